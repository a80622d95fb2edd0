"""Whatever is set on an env takes effect, or warns."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXED, RANDOM, needs_torch
from reservoir_agents import learning
from reservoir_gym import ReservoirBanditEnv
from reservoir_gym.wrappers import PseudoRegretReward


def make_sb3(*arguments, **keywords):
    return learning.ReservoirVecEnv(*arguments, **keywords)


def sb3_options(envs):
    envs.set_options({"horizon": 10})
    envs.reset()


ROUTES = [
    (gym.make, lambda env: env.reset(options={"means": (0.9, 0.1)})),
    (gym.make, lambda env: setattr(env.unwrapped, "horizon", 10)),
    (gym.make, lambda env: setattr(env.unwrapped, "decay", 0)),
    (gym.make, lambda env: setattr(env.unwrapped, "render_mode", "ansi")),
    (gym.make, lambda env: env.set_wrapper_attr("decay", 0)),
    (gym.make_vec, lambda envs: envs.reset(options={"horizon": 10})),
    (gym.make_vec, lambda envs: setattr(envs, "horizon", 10)),
    (gym.make_vec, lambda envs: envs.set_attr("means", (0.9, 0.1))),
    (lambda *a, **k: gym.make_vec(*a, 2, "sync", **k), lambda envs: envs.set_attr("c", 0.1)),
    pytest.param(make_sb3, lambda envs: envs.set_attr("horizon", 10), marks=needs_torch),
    pytest.param(
        make_sb3, lambda envs: envs.env_method("set_wrapper_attr", "horizon", 10), marks=needs_torch
    ),
    pytest.param(make_sb3, lambda envs: setattr(envs, "horizon", 10), marks=needs_torch),
    pytest.param(make_sb3, sb3_options, marks=needs_torch),
]


@pytest.mark.parametrize(("make", "change"), ROUTES)
def test_an_argument_cannot_be_changed_and_the_warning_says_what_works(make, change):
    env = make(FIXED, horizon=50)
    with pytest.warns(UserWarning, match=r"no effect.*gym\.make\(id, horizon=100\)"):
        change(env)
    assert (env.get_attr("horizon")[0] if hasattr(env, "get_attr") else env.unwrapped.horizon) == 50


def test_a_subclass_may_use_an_arguments_name_for_its_own_ends():
    class Logged(ReservoirBanditEnv):
        def __init__(self):
            self.rewards = []
            super().__init__()

    with warnings.catch_warnings(action="error"):
        assert Logged().rewards == []


@needs_torch
def test_an_assigned_generator_decides_the_next_episodes():
    def instances(seed):
        single, one, many = gym.make(RANDOM), gym.make_vec(RANDOM, 1), gym.make_vec(RANDOM, 3)
        for env in (single, one, many):
            env.np_random = np.random.default_rng(seed)
            env.reset()
        sb3 = make_sb3(RANDOM, 1)
        sb3.set_attr("np_random", np.random.default_rng(seed))
        sb3.reset()
        assert single.unwrapped.instance == one.instance[0] == sb3.get_attr("instance")[0]
        return many.instance

    assert instances(1) == instances(1) != instances(2)
    assert len(set(instances(1))) == 3


def test_the_shaped_reward_pays_nothing_back_across_any_reset():
    inner = gym.make(FIXED, horizon=3, schedule=[0])
    env = PseudoRegretReward(gym.wrappers.Autoreset(inner))
    env.reset(seed=0)
    assert [env.step(0)[1] for _ in range(6)] == pytest.approx([-0.4, -0.4, -0.4, 0, -0.4, -0.4])
    inner.reset()
    assert env.step(0)[1] == pytest.approx(-0.4)
