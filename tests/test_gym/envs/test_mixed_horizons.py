"""A horizon of its own for each episode."""

import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import FIXED, RANDOM, WIDE, assert_same, needs_torch, wander
from reservoir_agents import evaluate, run_episode
from reservoir_gym import decode_observation

MIXED = [{"horizons": [3, 8, 20]}, {"horizon_range": (3, 20)}]


@pytest.mark.parametrize("mixed", MIXED)
def test_an_episode_is_that_of_a_fixed_env_with_its_horizon(mixed, env_id):
    env = gym.make(env_id, **mixed)
    for seed in range(5):
        env.reset(seed=seed)
        horizon = env.unwrapped.horizon
        fixed = gym.make(env_id, horizon=horizon)
        fixed.reset(seed=seed)
        copy = pickle.loads(pickle.dumps(env))
        steps = wander(env, horizon)
        assert_same(steps, wander(fixed, horizon))
        assert_same(steps, wander(copy, horizon))
        assert steps[-1][2]
        assert decode_observation(steps[0][0]).horizon_used == pytest.approx(1 / horizon)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_equals_its_single_envs(mode):
    arguments = {"sampler": lambda rng: {"means": rng.random(2)}, "horizon_range": (2, 9)}
    ours = gym.make_vec(RANDOM, 4, autoreset_mode=mode, **arguments)
    modes = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
    theirs = gym.make_vec(RANDOM, 4, "sync", vector_kwargs=modes, **arguments)
    assert_same(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for _ in range(30):
        assert_same(ours.step(np.zeros(4, int))[:4], theirs.step(np.zeros(4, int))[:4])
        assert ours.get_attr("horizon") == theirs.get_attr("horizon") == tuple(ours.horizon)


@needs_torch
def test_stable_baselines3s_env_ends_each_episode_at_its_own_horizon():
    from reservoir_agents.learning import ReservoirVecEnv

    envs = ReservoirVecEnv(WIDE, 8, stagger=True, horizons=[4, 7])
    envs.seed(0)
    envs.reset()
    lengths = set()
    for _ in range(30):
        for info in envs.step(np.zeros(8, int))[3]:
            if "terminal_observation" in info and not info["TimeLimit.truncated"]:
                lengths.add(int(decode_observation(info["terminal_observation"]).steps))
    assert lengths == {4, 7}


def test_a_list_is_uniform_and_a_range_is_uniform_in_its_logarithm():
    def horizons(**mixed):
        envs = gym.make_vec(FIXED, 3000, max_arms=2, **mixed)
        envs.reset(seed=0)
        return envs.horizon

    counts = Counter(horizons(horizons=[5, 5, 900]).tolist())
    assert stats.binomtest(counts[5], 3000, 2 / 3).pvalue > 0.01
    assert (
        stats.kstest(horizons(horizon_range=(1e3, 1e6)), stats.loguniform(1e3, 1e6).cdf)[1] > 0.01
    )
    assert set(horizons(horizon_range=(1, 3))) == {1, 2, 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizons": []}, r"horizons must be a list of 1 to 10,000 numbers, not \[\]"),
        ({"horizons": [10, 2.5]}, "each of horizons must be a whole number"),
        ({"horizon_range": (100, 10)}, r"horizon_range must be \(low, high\) with low <= high"),
        ({"horizons": [5], "horizon": 5}, "horizon must be left out when horizons is given"),
    ],
)
def test_faulty_horizons_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make(FIXED, **arguments)


@pytest.mark.parametrize("mixed", MIXED)
def test_runs_of_mixed_horizons_are_not_scored_but_one_can_be_played_and_rendered(mixed):
    with pytest.raises(ValueError, match="runs of several horizons do not compare"):
        evaluate("alg2", WIDE, mixed)
    env = gym.make(FIXED, render_mode="ansi", **mixed)
    episode = run_episode(env, "pool-greedy", seed=3)
    horizon = env.unwrapped.horizon
    assert episode == run_episode(gym.make(FIXED, horizon=horizon), "pool-greedy", seed=3)
    assert f"step {horizon} of {horizon}" in env.render()
