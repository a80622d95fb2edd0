"""Staggered first episodes."""

import numpy as np

from helpers import FIXED
from reservoir_agents.learning import ReservoirVecEnv


def test_stagger_cuts_only_the_first_episodes_that_are_played():
    def first_ends(envs):
        envs.reset()
        return np.argmax([envs.step(np.zeros(4, int))[2] for _ in range(8)], axis=0) + 1

    envs = ReservoirVecEnv(FIXED, 4, stagger=True, horizon=8)
    envs.reset()
    assert [first_ends(envs).tolist() for _ in range(2)] == [[2, 4, 6, 8], [8, 8, 8, 8]]
