"""The loop that a user would write, to check the benchmark by; and small envs to play it on."""

import gymnasium as gym
import numpy as np

from helpers import FIXED, RANDOM
from reservoir_gym import decode_observation

SMALL = {"horizon": 30, "max_arms": 4}
BRIEF = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def bare(**settings):
    return gym.make(FIXED, **SMALL | settings)


def two_draws(env):
    mask = env.unwrapped.action_masks()
    mask[0] = mask[1:].sum() < 2
    return mask


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda seen: seen / 2, env.observation_space)


def small_env(**changes):
    return gym.make(RANDOM, **{"horizon": 40, "max_arms": 4, **changes})


def regrets_by_hand(env, make_chooser, seeds):
    """`make_chooser()` is called for each episode, and gives a function of one observation."""
    regrets = []
    for seed in seeds:
        choose = make_chooser()
        observation, info = env.reset(seed=seed)
        ended = False
        while not ended:
            observation, _, ended, _, info = env.step(int(choose(observation)))
        regrets.append(float(info["pseudo_regret"]))
    return regrets


def assert_as_by_hand(result, env, choose):
    expected = regrets_by_hand(env, lambda: choose, result.seeds)
    np.testing.assert_allclose(result.final_regret, expected, rtol=1e-6)


def scores(observations):
    """Prefer the best held arm if its mean is above 0.55, and else a draw. Any batch shape."""
    seen = decode_observation(np.asarray(observations))
    of_arms = np.where(seen.pulls > 0, seen.mean_reward - 0.55, -1.0)
    return np.concatenate([np.zeros((*of_arms.shape[:-1], 1)), of_arms], axis=-1)


def best_action(observations):
    return scores(observations).argmax(axis=-1)


class DrawLast(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % self.action_space.n
