"""The compiled entry points of the envs: a whole reset or step in one call."""

import numpy as np

from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, is_masked, last_action, pull, start
from reservoir_gym.core.instances import draw_instance
from reservoir_gym.core.jit import entry_point, inlined
from reservoir_gym.core.observation import PER_SLOT, View, clear, show_pull
from reservoir_gym.core.prefetch import prefetch

ALLOWED = -1  # what `step_many` returns when it has refused no action
_PREFETCH_DISTANCE = 4  # in bandits


@entry_point
def begin(
    world: World, view: View, source: np.ndarray, indices: np.ndarray, keys: np.ndarray
) -> None:
    """Begin an episode in each of these bandits, from its key."""
    for place in range(len(indices)):
        clear(view, indices[place], world.bandits[indices[place]].held)
        begin_one(world, source, indices[place], keys[place])


@inlined
def begin_one(world: World, source: np.ndarray, i: int, key: np.uint64) -> None:
    """Begin an episode in bandit i, without touching its view."""
    world.bandits[i].key = key
    draw_instance(world, i, source[0])
    start(world, i)


@entry_point
def step_one(world: World, view: View, action: int) -> float:
    """Step the only bandit, and return its reward."""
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
    """Step all but the resting bandits, fill in their rewards, and return `ALLOWED`.

    A bandit rests if its episode has ended. If an action is refused, step none, and return the
    index of that bandit.
    """
    for i in range(len(actions)):
        outside = not 0 <= actions[i] < world.arms.shape[1]
        if not resting[i] and (outside or (strict and is_masked(world.bandits[i], actions[i]))):
            return i
    for i in range(len(actions)):
        soon = min(i + _PREFETCH_DISTANCE, len(actions) - 1)
        _prefetch_pull(world, view, soon, actions[soon])
        if not resting[i]:
            rewards[i] = pull(world, i, actions[i])
            show_pull(view, world, i)
    return ALLOWED


@entry_point
def fill_last_actions(world: World, actions: np.ndarray) -> None:
    """Write each bandit's `last_action`."""
    for i in range(len(actions)):
        actions[i] = last_action(world, i)


@inlined
def _prefetch_pull(world: World, view: View, i: int, action: int) -> None:
    """Ask early for the memory that this pull will touch, since a large batch outgrows the cache.

    Without this, a step of 1,024 envs takes 10% to 20% longer, and one of 8,192 envs 65% longer.
    """
    bandit = world.bandits[i]
    slot = bandit.held + 1 if (action == NEW_ARM) | is_masked(bandit, action) else action
    for arm in (slot, bandit.slot, 0):
        prefetch(world.arms, i, arm)
        prefetch(world.arms, i, arm + 1)  # an arm may lie across two cache lines
    for value in (PER_SLOT * (slot - 1), PER_SLOT * slot - 1, view.observations.shape[1] - 1):
        prefetch(view.observations, i, value)
