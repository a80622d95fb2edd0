"""A subclass of the env is scored by what it reports, or refused by name."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from helpers import WIDE
from reservoir_agents import CannotPlay, compare, evaluate, run_episode
from reservoir_gym import ReservoirBanditEnv

SMALL = {"horizon": 60}


class PricedDraws(ReservoirBanditEnv):
    def step(self, action):
        observation, reward, terminated, truncated, info = super().step(action)
        info["pseudo_regret"] += 0.25 * info["arms_drawn"]
        return observation, reward - 0.25 * (action == 0), terminated, truncated, info


class HalvedRewards(ReservoirBanditEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward / 2, *rest


class Float32Rewards(ReservoirBanditEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, np.float32(reward), *rest


def always_draw(observations):
    return np.zeros(len(observations), int)


@pytest.mark.parametrize("agent", ["always-new", always_draw])
def test_a_variant_is_scored_by_its_own_pseudo_regret_at_every_step(agent):
    plain = evaluate(agent, env_kwargs=SMALL, runs=3)
    priced = evaluate(agent, PricedDraws, SMALL, runs=3)
    assert priced.curves == pytest.approx(plain.curves + 0.25 * plain.steps)
    assert priced.realised_regret == pytest.approx(plain.realised_regret + 15)

    env = PricedDraws(**SMALL)
    episode = run_episode(env, agent, priced.seeds[0])
    assert episode[:2] == pytest.approx((priced.final_regret[0], priced.realised_regret[0]))
    assert "step" not in vars(env)


def test_a_wrapper_around_a_variant_does_not_change_its_score():
    shaped = gym.wrappers.TransformReward(PricedDraws(**SMALL), lambda reward: 9 * reward)
    expected = evaluate(always_draw, PricedDraws, SMALL, runs=3).curves
    assert evaluate(always_draw, shaped, runs=3).curves.tolist() == expected.tolist()


def test_a_variant_that_changes_only_the_reward_is_refused_by_name():
    with pytest.raises(CannotPlay, match="HalvedRewards changes the reward but not"):
        evaluate("alg2", HalvedRewards, SMALL, runs=2)
    with pytest.raises(CannotPlay, match="HalvedRewards changes the reward but not"):
        run_episode(HalvedRewards(**SMALL), "alg2", seed=0)


def test_rounding_is_no_change():
    graded = SMALL | {"rewards": "beta"}
    plain = evaluate("always-new", env_kwargs=graded, runs=2)
    assert evaluate("always-new", Float32Rewards, graded, runs=2).mean == plain.mean


def test_a_comparison_on_a_variant_says_so_and_claims_no_floor():
    comparison = compare(["always-new"], PricedDraws, SMALL, runs=2)
    assert "as PricedDraws reports it" in str(comparison)
    assert comparison.floor is None
    assert not [line for line in comparison.plot().lines if "floor" in line.get_label()]


def test_an_episode_with_fewer_slots_than_evaluate_gives_says_so():
    result = evaluate("generalist-v2", WIDE, {"horizon": 400}, runs=1)
    with pytest.warns(UserWarning, match="has 32 slots here.*max_arms=60"):
        run_episode(gym.make(WIDE, horizon=400), "generalist-v2", result.seeds[0])
    with warnings.catch_warnings(action="error"):
        env = gym.make(WIDE, horizon=400, max_arms=60)
        assert run_episode(env, "generalist-v2", result.seeds[0])[0] == result.final_regret[0]
