"""The compiled entry points of the envs: a whole reset or step in one call."""

import numpy as np

from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, is_masked, pull, start
from reservoir_gym.core.instances import draw_instance
from reservoir_gym.core.jit import entry_point, inlined
from reservoir_gym.core.observation import PER_SLOT, View, clear, show_pull
from reservoir_gym.core.prefetch import prefetch

ALLOWED = -1
_AHEAD = 4  # bandits


@entry_point
def begin(
    world: World, view: View, source: np.ndarray, indices: np.ndarray, keys: np.ndarray
) -> None:
    for place in range(len(indices)):
        clear(view, indices[place], world.bandits[indices[place]].held)
        begin_one(world, source, indices[place], keys[place])


@inlined
def begin_one(world: World, source: np.ndarray, i: int, key: np.uint64) -> None:
    world.bandits[i].key = key
    draw_instance(world, i, source[0])
    start(world, i)


@entry_point
def step_one(world: World, view: View, action: int) -> float:
    reward = pull(world, 0, action)
    show_pull(view, world, 0)
    return float(reward)


@entry_point
def step_many(
    world: World,
    view: View,
    actions: np.ndarray,
    resting: np.ndarray,
    strict: bool,
    rewards: np.ndarray,
) -> int:
    """Step all but the resting bandits; or step none, and name one whose action is refused."""
    for i in range(len(actions)):
        outside = not 0 <= actions[i] < world.arms.shape[1]
        if not resting[i] and (outside or (strict and is_masked(world.bandits[i], actions[i]))):
            return i
    for i in range(len(actions)):
        soon = min(i + _AHEAD, len(actions) - 1)
        _fetch(world, view, soon, actions[soon])
        if not resting[i]:
            rewards[i] = pull(world, i, actions[i])
            show_pull(view, world, i)
    return ALLOWED


@inlined
def _fetch(world: World, view: View, i: int, action: int) -> None:
    """A large batch outgrows the cache, so ask early for what this pull is likely to touch."""
    bandit = world.bandits[i]
    slot = bandit.held + 1 if (action == NEW_ARM) | is_masked(bandit, action) else action
    for arm in (slot, bandit.slot, 0):
        prefetch(world.arms, i, arm)
        prefetch(world.arms, i, arm + 1)  # an arm may lie across two cache lines
    for value in (PER_SLOT * (slot - 1), PER_SLOT * slot - 1, view.observations.shape[1] - 1):
        prefetch(view.observations, i, value)
