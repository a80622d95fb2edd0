"""`env=` as users make it: agents behind wrappers, and models that remember theirs."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from by_hand import BRIEF, bare, halved, two_draws
from gymnasium import wrappers
from gymnasium.envs.registration import WrapperSpec
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor
from test_any_policy import SMALL, Patient, PatientBatch, uniform

from helpers import FIXED, RANDOM, assert_same, wander
from reservoir_agents import CannotPlay, compare, evaluate, run_episode
from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy
from reservoir_gym import ReservoirBanditEnv
from reservoir_gym.wrappers import MaskInObservation, PseudoRegretReward


def test_built_in_agents_play_the_bare_env_and_regret_comes_from_it():
    env = wrappers.TransformReward(halved(bare()), lambda reward: 1 - reward)
    wrapped, plain = (compare([Patient, "learned"], each, runs=6) for each in (env, bare()))
    for name in ("alg2", "learned"):
        assert_same(wrapped[name].curves, plain[name].curves)
    misled = wrapped["Patient"]
    assert misled.difference(plain["Patient"]).low > 0
    assert misled.final_regret[3] == run_episode(env, Patient, misled.seeds[3]).pseudo_regret
    assert "behind TransformReward, TransformObservation" in wrapped.title


def test_each_run_starts_from_a_copy_so_the_order_does_not_matter(folder):
    env = wrappers.NormalizeObservation(Monitor(bare(), "log"))
    env.reset(seed=1)
    wander(env, 9)
    before = pickle.dumps([env.obs_rms, env.unwrapped]), Path("log.monitor.csv").read_bytes()

    def policy(observations, masks):
        return observations[:, :5] * 9

    whole = evaluate(policy, env, runs=6)
    assert_same(evaluate(policy, env, runs=2, first_run=4).curves, whole.curves[4:])
    assert (
        pickle.dumps([env.obs_rms, env.unwrapped]),
        Path("log.monitor.csv").read_bytes(),
    ) == before


def test_an_id_may_carry_wrappers(monkeypatch):
    spec = bare().spec
    spec.additional_wrappers = (
        WrapperSpec("Mask", "reservoir_gym.wrappers:MaskInObservation", {"form": "rllib"}),
    )
    monkeypatch.setitem(gym.registry, "Wrapped-v0", spec)
    result = evaluate(lambda seen, _: seen["action_mask"] * 0, "Wrapped-v0", runs=3)
    assert_same(result.curves, evaluate(uniform, FIXED, SMALL, 3).curves)


@pytest.mark.parametrize("agent", [uniform, "model"])
def test_a_users_mask_holds_even_if_it_refers_to_the_original_env(agent):
    inner = bare()
    env = ActionMasker(inner, lambda _: two_draws(inner))
    agent = MaskablePPO(SlotPolicy, env, **BRIEF) if agent == "model" else agent
    assert evaluate(agent, env, runs=9).arms_drawn.max() == 2
    assert run_episode(env, agent, 0).arms_drawn <= 2
    assert run_episode(env, "learned", 3).arms_drawn <= 2


def test_the_mask_in_the_observation_is_the_users_own():
    env = MaskInObservation(ActionMasker(bare(), two_draws), "tianshou")
    env.reset(seed=0)
    assert [env.step(0)[0]["mask"][0] for _ in range(2)] == [True, False]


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


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make_vec(RANDOM, 2, **SMALL),
        lambda: gym.make_vec(RANDOM, 2, "sync", **SMALL),
        lambda: VecMonitor(ReservoirVecEnv(RANDOM, 2, stagger=True, **SMALL)),
    ],
)
def test_a_vector_env_stands_for_one_of_its_envs(make):
    assert_same(
        evaluate(Patient, make(), runs=3).curves, evaluate(Patient, RANDOM, SMALL, 3).curves
    )
