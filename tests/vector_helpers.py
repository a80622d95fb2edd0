"""Small vector envs, native and sync, and one way to play both."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

SMALL = {"horizon": 9, "max_arms": 3, "rewards": "mixed"}
each_mode = pytest.mark.parametrize("mode", list(AutoresetMode))


def native(env_id, mode, **settings):
    return gym.make_vec(env_id, 3, autoreset_mode=mode, **SMALL | settings)


def sync(env_id, mode, wrap=(), **settings):
    return gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, wrap, **SMALL | settings)


def play(envs, seed=4, steps=40):
    """Everything that the env returns. A partial reset puts its episodes out of step."""
    rng, log = np.random.default_rng(0), [envs.reset(seed=seed)]
    for t in range(steps):
        log.append(envs.step(rng.integers(4, size=3)))
        ended = log[-1][2] | log[-1][3]
        if ended.any() and envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            log.append(envs.reset(options={"reset_mask": ended}))
        if t in (1, 3):
            mask = np.array([False, True, t == 1])
            log.append(envs.reset(seed=None if t == 1 else 90, options={"reset_mask": mask}))
    return log
