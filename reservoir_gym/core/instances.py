"""The instances that the random ids draw, written straight into a bandit's state."""

import math

import numpy as np

from reservoir_gym.core.dynamics import World
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.quantiles import (
    CENTRE,
    CURVE,
    CURVE_SIZE,
    LOWER_SPREAD,
    STEP_HEIGHT,
    STEP_PLACE,
    TYPES,
    UPPER_SPREAD,
)
from reservoir_gym.core.random_numbers import child_key, uniform
from reservoir_gym.core.records import Record, record_dtype

# Where each episode's instance comes from.
LOADED = 0  # Python code has already written it into the bandit
RANGED = 1  # uniform ranges of two-type instances, as in RandomReservoirBandit-v0
WIDE = 2  # the distribution of WideReservoirBandit-v0
WIDE_TYPES = 4  # the most types that a wide instance has
_RANGE = (np.float64, 2)
SOURCE = record_dtype(
    kind=np.int64, gap_range=_RANGE, mean_range=_RANGE, c_range=_RANGE, decay_range=_RANGE
)


@inlined
def draw_instance(world: World, i: int, source: Record) -> None:
    """Write into bandit i the instance that its key draws from a `SOURCE` record."""
    key = child_key(world.bandits[i].key, 0)  # arms take the indices from 1
    if source.kind == RANGED:
        _draw_from_ranges(world, i, source, key)
    elif source.kind == WIDE:
        world.bandits[i].exogenous = uniform(key, 0) < 1 / 3
        if uniform(key, 1) < 0.55:
            _draw_wide_types(world, i, key)
        else:
            _draw_wide_population(world, i, key)


@inlined
def _between(low: float, high: float, share: float) -> float:
    return low + (high - low) * share


@inlined
def _log_between(low: float, high: float, share: float) -> float:
    return low * math.exp(math.log(high / low) * share)


@inlined
def _draw_from_ranges(world: World, i: int, ranges: Record, key: np.uint64) -> None:
    bandit = world.bandits[i]
    floor = ranges.mean_range[0]
    ceiling = ranges.mean_range[1]
    gap = _between(ranges.gap_range[0], ranges.gap_range[1], uniform(key, 0))
    lower = _between(floor, max(floor, ceiling - gap), uniform(key, 1))
    world.types[i, 0].true_mean = min(lower + gap, ceiling)
    world.types[i, 1].true_mean = lower
    if not len(world.schedule):
        bandit.c = _between(ranges.c_range[0], ranges.c_range[1], uniform(key, 2))
        bandit.decay = _between(ranges.decay_range[0], ranges.decay_range[1], uniform(key, 3))


@inlined
def _draw_wide_types(world: World, i: int, key: np.uint64) -> None:
    bandit = world.bandits[i]
    bandit.form = TYPES
    random_draw = uniform(key, 2)
    bandit.type_count = 2 + int(random_draw > 0.75) + int(random_draw > 0.9)
    bandit.c = _between(0.02, 0.7, uniform(key, 3) ** 1.5)
    bandit.decay = 1.6 * uniform(key, 4) ** 2
    # In one instance out of eight all rates are low, by a factor of up to 50.
    scale = _log_between(0.02, 1.0, 8.0 * uniform(key, 5)) if uniform(key, 5) < 1 / 8 else 1.0
    gap = _between(0.05, 0.6, uniform(key, 6))
    mean = _between(1e-3, 1.0 - gap, uniform(key, 7))
    world.types[i, 0].true_mean = scale * (mean + gap)
    for kind in range(1, bandit.type_count):
        world.types[i, kind].true_mean = scale * mean
        world.types[i, kind].cumulative_weight = kind / (bandit.type_count - 1)
        mean *= _between(0.1, 0.9, uniform(key, 7 + kind))


@inlined
def _draw_wide_population(world: World, i: int, key: np.uint64) -> None:
    bandit = world.bandits[i]
    first = i * CURVE_SIZE
    bandit.form = CURVE
    bandit.first_number = first
    bandit.number_count = CURVE_SIZE
    bandit.type_count = 0
    bandit.c = 1.0
    bandit.decay = uniform(key, 2) ** 5
    world.types[i, 0].true_mean = 1.0
    low_rate = uniform(key, 3) < 0.25
    humped = uniform(key, 4) < 0.2
    spread = _between(0.25, 1.3, uniform(key, 5))
    if low_rate or humped:
        spread = _log_between(0.1, 0.6, uniform(key, 5))
    lowest, highest = (-5.0, -2.0) if low_rate else (-1.5, 1.2)
    world.numbers[first + CENTRE] = _between(lowest, highest, uniform(key, 6))
    world.numbers[first + LOWER_SPREAD] = spread * _log_between(0.7, 2.5, uniform(key, 7))
    world.numbers[first + UPPER_SPREAD] = spread
    world.numbers[first + STEP_HEIGHT] = 1.5 * uniform(key, 8) if humped and not low_rate else 0.0
    world.numbers[first + STEP_PLACE] = _between(0.3, 0.95, uniform(key, 9))
