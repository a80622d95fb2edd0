"""Envs behind the wrappers of Stable-Baselines3."""

import pickle
from pathlib import Path

import gymnasium as gym
import pytest
from by_hand import BRIEF, bare, two_draws
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecMonitor
from test_any_policy import SMALL, Patient, uniform

from helpers import RANDOM, assert_same, wander
from reservoir_agents import evaluate, run_episode
from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy
from reservoir_gym.wrappers import MaskInObservation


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
