"""An env's wrappers, and the mask that holds behind them."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from reservoir_gym.envs.single import ReservoirBanditEnv


def wrapper_stack(env: Any) -> Iterator[Any]:
    """An env's wrappers from the outside in, and last the bare env."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env
    yield env


def custom_mask_method(env: gymnasium.Env) -> Callable[[], Any] | None:
    """The `action_masks` of the outermost wrapper that has one, or of a subclass of our env."""
    for layer in wrapper_stack(env):
        if method := getattr(layer, "action_masks", None):
            is_ours = getattr(method, "__func__", None) is ReservoirBanditEnv.action_masks
            return None if is_ours else method
    return None


def mask_reader(env: gymnasium.Env) -> Callable[[dict[str, Any]], np.ndarray]:
    """From a step's info to the int8 mask that holds behind all of the env's wrappers."""
    if method := custom_mask_method(env):
        return lambda info: np.array(method(), np.int8)
    core: Any = env.unwrapped
    actions = getattr(env.action_space, "n", None)

    def read(info: dict[str, Any]) -> np.ndarray:
        mask = info["action_mask"] if "action_mask" in info else core.action_masks()
        if actions not in (None, len(mask)):  # a wrapper has actions of its own, and masks none
            return np.ones(actions or 0, np.int8)
        return np.asarray(mask, np.int8)

    return read
