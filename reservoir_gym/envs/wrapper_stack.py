"""An env's wrappers, and the action mask that holds behind them."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym.envs.single import ReservoirBanditEnv


def wrapper_stack(env: gymnasium.Env) -> Iterator[gymnasium.Env]:
    """Yield an env's wrappers from the outside in, and last the bare env."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env
    yield env


def custom_mask_method(env: gymnasium.Env) -> Callable[[], ArrayLike] | None:
    """Return the outermost `action_masks` method of a wrapper or subclass. None if it is ours."""
    for layer in wrapper_stack(env):
        if method := getattr(layer, "action_masks", None):
            is_ours = getattr(method, "__func__", None) is ReservoirBanditEnv.action_masks
            return None if is_ours else method
    return None


def mask_reader(env: gymnasium.Env) -> Callable[[dict[str, Any]], np.ndarray]:
    """Return a function from a step's info to the int8 mask that holds behind all the wrappers."""
    if method := custom_mask_method(env):
        return lambda info: np.array(method(), np.int8)
    actions = getattr(env.action_space, "n", None)

    def read(info: dict[str, Any]) -> np.ndarray:
        mask = (
            info["action_mask"] if "action_mask" in info else env.get_wrapper_attr("action_masks")()
        )
        if actions is not None and actions != len(mask):
            return np.ones(actions, np.int8)  # a wrapper has actions of its own, and masks none
        return np.asarray(mask, np.int8)

    return read
