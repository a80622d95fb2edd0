"""What an agent sees: the layout of the observation, its upkeep and its decoding."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym.core.dynamics import World
from reservoir_gym.core.jit import inlined

# An observation holds these values for each slot, and then the totals.
PER_SLOT = 5
PULLS, MEAN_REWARD, STEP_DRAWN, DRAW_NUMBER, STEP_LAST_PULLED = range(PER_SLOT)
TOTALS = 3
STEPS, ARMS_DRAWN, HORIZON_USED = range(-TOTALS, 0)
COUNT_SCALE = 20.0  # a count x is stored as log1p(x) / COUNT_SCALE

# A step of 1,024 envs takes 30% longer without this table.
_SMALL_COUNTS = np.array([math.log1p(x) / COUNT_SCALE for x in range(2048)], dtype=np.float32)


class View(NamedTuple):
    """What is shown of a batch of bandits, kept up to date step by step."""

    observations: np.ndarray  # [bandit, value]
    masks: np.ndarray  # [bandit, action], int8
    trace: np.ndarray  # [bandit, sample, (pseudo-regret, arms drawn)]; empty unless rendering


class DecodedObservation(NamedTuple):
    """An observation's values by name. For a batch, each has the batch's axes first.

    In the first five, slot k is at index k - 1, and an empty slot has 0.

    Attributes:
        pulls: How often each arm has been pulled.
        mean_reward: Each arm's average reward.
        step_drawn: The step at which each arm was drawn, counted from 1.
        draw_number: Which draw each arm came from, counted from 1.
        step_last_pulled: The step at which each arm was last pulled.
        steps: The steps taken.
        arms_drawn: The arms drawn, retired ones too.
        horizon_used: The share of the episode that has passed.
    """

    pulls: np.ndarray
    mean_reward: np.ndarray
    step_drawn: np.ndarray
    draw_number: np.ndarray
    step_last_pulled: np.ndarray
    steps: np.ndarray | np.int64
    arms_drawn: np.ndarray | np.int64
    horizon_used: np.ndarray | np.float64


def observation_size(max_arms: int) -> int:
    """Return the number of values in an observation."""
    return PER_SLOT * max_arms + TOTALS


def decode_observation(observation: ArrayLike) -> DecodedObservation:
    """Turn the env's flat observation back into named counts and mean rewards.

    Args:
        observation: One observation, or a batch with observations along its last axis.

    Returns:
        A named tuple. `pulls`, `mean_reward`, `step_drawn`, `draw_number` and `step_last_pulled`
        have slot k at index k - 1, and 0 for an empty slot. `steps`, `arms_drawn` and
        `horizon_used` are totals. Counts are exact up to 10^5.

    Raises:
        ValueError: If the last axis has a length that no `max_arms` gives.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("reservoir_gym:ReservoirBandit-v0", max_arms=3)
        >>> observation, info = env.reset(seed=0)
        >>> for action in (0, 0, 1):
        ...     observation, *_ = env.step(action)
        >>> decode_observation(observation).pulls
        array([2, 1, 0])
    """
    values = np.asarray(observation, dtype=np.float64)
    if values.ndim == 0 or values.shape[-1] % PER_SLOT != TOTALS:
        raise ValueError(
            f"observation has shape {values.shape}; its last axis must hold "
            f"{PER_SLOT} * max_arms + {TOTALS} values"
        )
    counts = np.rint(np.expm1(values * COUNT_SCALE)).astype(np.int64)
    return DecodedObservation(
        pulls=counts[..., PULLS:-TOTALS:PER_SLOT],
        mean_reward=values[..., MEAN_REWARD:-TOTALS:PER_SLOT],
        step_drawn=counts[..., STEP_DRAWN:-TOTALS:PER_SLOT],
        draw_number=counts[..., DRAW_NUMBER:-TOTALS:PER_SLOT],
        step_last_pulled=counts[..., STEP_LAST_PULLED:-TOTALS:PER_SLOT],
        steps=counts[..., STEPS][()],
        arms_drawn=counts[..., ARMS_DRAWN][()],
        horizon_used=values[..., HORIZON_USED][()],
    )


def nearest_observation(values: np.ndarray) -> np.ndarray:
    """Move each value into [0, 1], and each count to the nearest whole number."""
    inside = values.clip(0, 1)
    place = np.arange(values.shape[-1])
    is_count = (place % PER_SLOT != MEAN_REWARD) & (place != place[HORIZON_USED])
    return np.where(
        is_count, np.log1p(np.rint(np.expm1(inside * COUNT_SCALE))) / COUNT_SCALE, inside
    )


def is_observation(values: np.ndarray) -> bool:
    """Tell whether these could be the env's own observations, and not some transform of them."""
    if values.shape[-1] % PER_SLOT != TOTALS or not ((values >= 0) & (values <= 1)).all():
        return False
    decoded = decode_observation(values)
    last_step = decoded.step_last_pulled.max(axis=-1)
    return np.allclose(nearest_observation(values), values) and np.array_equal(
        last_step, decoded.steps
    )


@inlined
def _encode(count: int) -> np.float32:
    if count < len(_SMALL_COUNTS):
        return _SMALL_COUNTS[count]
    return np.float32(math.log1p(count) / COUNT_SCALE)


@inlined
def clear(view: View, i: int, held: int) -> None:
    """Blank the view of bandit i, whose first `held` slots are full."""
    for index in range(-TOTALS, PER_SLOT * held):
        view.observations[i, index] = 0.0
    for slot in range(1, held + 1):
        view.masks[i, slot] = 0


@inlined
def show_pull(view: View, world: World, i: int) -> None:
    """Bring the view of bandit i up to date with its last pull."""
    bandit = world.bandits[i]
    arm = world.arms[i, bandit.slot]
    values = view.observations
    first = PER_SLOT * (bandit.slot - 1)
    now = _encode(bandit.steps)
    if arm.pulls == 1:
        values[i, first + STEP_DRAWN] = now
        values[i, first + DRAW_NUMBER] = values[i, ARMS_DRAWN] = _encode(bandit.drawn)
        view.masks[i, bandit.slot] = 1
    values[i, first + PULLS] = _encode(arm.pulls)
    values[i, first + MEAN_REWARD] = arm.total_reward / arm.pulls
    values[i, first + STEP_LAST_PULLED] = values[i, STEPS] = now
    values[i, HORIZON_USED] = bandit.steps / bandit.horizon

    samples = view.trace.shape[1]
    if samples:
        sample = (bandit.steps - 1) * samples // bandit.horizon
        view.trace[i, sample, 0] = bandit.pseudo_regret
        view.trace[i, sample, 1] = bandit.drawn
