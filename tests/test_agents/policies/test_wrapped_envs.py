"""`env=` as users make it: agents behind wrappers, and models that remember theirs."""

import gymnasium as gym
import numpy as np
import pytest
from by_hand import bare, halved
from gymnasium import wrappers
from gymnasium.envs.registration import WrapperSpec
from test_any_policy import SMALL, Patient, PatientBatch, uniform

from helpers import FIXED, assert_same
from reservoir_agents import CannotPlay, compare, evaluate, run_episode
from reservoir_gym import ReservoirBanditEnv
from reservoir_gym.wrappers import PseudoRegretReward


def test_built_in_agents_play_the_bare_env_and_regret_comes_from_it():
    env = wrappers.TransformReward(halved(bare()), lambda reward: 1 - reward)
    wrapped, plain = (compare([Patient, "learned"], each, runs=6) for each in (env, bare()))
    for name in ("alg2", "learned"):
        assert_same(wrapped[name].curves, plain[name].curves)
    misled = wrapped["Patient"]
    assert misled.difference(plain["Patient"]).low > 0
    assert misled.final_regret[3] == run_episode(env, Patient, misled.seeds[3]).pseudo_regret
    assert "behind TransformReward, TransformObservation" in wrapped.title


def test_an_id_may_carry_wrappers(monkeypatch):
    spec = bare().spec
    spec.additional_wrappers = (
        WrapperSpec("Mask", "reservoir_gym.wrappers:MaskInObservation", {"form": "rllib"}),
    )
    monkeypatch.setitem(gym.registry, "Wrapped-v0", spec)
    result = evaluate(lambda seen, _: seen["action_mask"] * 0, "Wrapped-v0", runs=3)
    assert_same(result.curves, evaluate(uniform, FIXED, SMALL, 3).curves)


@pytest.mark.parametrize("agent", [Patient, PatientBatch])
def test_curves_are_right_behind_a_wrapper_that_repeats_actions(agent):
    class Twice(gym.Wrapper):
        def step(self, action):
            step = self.env.step(action)
            return step if step[2] else self.env.step(step[4]["slot"])

    result = evaluate(agent, Twice(bare(schedule=[0], horizon=31)), runs=2)
    np.testing.assert_allclose(result.curves, [0.4 * result.steps] * 2)


def test_a_wrapper_may_have_actions_of_its_own():
    space = gym.spaces.Discrete(2)
    env = wrappers.TransformAction(bare(), lambda action: 1 - action, space)
    assert set(evaluate(lambda _, masks: masks * [0.0, 99], env, runs=3).arms_drawn) == {30}
    with pytest.raises(CannotPlay, match="TransformAction changes"):
        run_episode(env, "learned")


def test_built_in_agents_keep_the_rules_of_a_subclass():
    class NoDraws(ReservoirBanditEnv):
        def step(self, action):
            return super().step(1)

    assert set(evaluate("always-new", NoDraws(**SMALL), runs=2).arms_drawn) == {1}


def test_what_would_not_compare_is_refused():
    class GivesUp(gym.Wrapper):
        def step(self, action):
            *outcome, _, info = self.env.step(action)
            return *outcome, True, info

    class Reseeds(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=0)

    for agent in (Patient, uniform):
        with pytest.raises(CannotPlay, match="ended the episode after 1 of 30 steps"):
            evaluate(agent, GivesUp(bare()), runs=2)
        with pytest.raises(CannotPlay, match="changed the seed"):
            evaluate(agent, Reseeds(bare()), runs=2)
    with pytest.raises(ValueError, match="env_kwargs must be left out"):
        evaluate(Patient, bare(), {"horizon": 5})
    with pytest.raises(ValueError, match="pass one env with the same wrappers"):
        evaluate(Patient, wrappers.vector.NormalizeObservation(gym.make_vec(FIXED, 2)))


def test_an_agent_that_hears_pseudo_regret_says_so():
    env = PseudoRegretReward(bare())
    assert evaluate(Patient, env, runs=1).knows == "each step's pseudo-regret"
    assert evaluate(uniform, env, runs=1).knows == "nothing"
