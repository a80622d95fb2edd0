"""An agent's own randomness inside kernels. `me` is any record with the fields `DICE`."""

import math

import numpy as np

from reservoir_gym.core.jit import inlined
from reservoir_gym.core.random_numbers import uniform
from reservoir_gym.core.records import Record

RANDOM_STREAM = {"key": np.uint64, "rolls": np.int64}
_UNSURE = 2


@inlined
def next_uniform(me: Record) -> float:
    """Uniform on [0, 1)."""
    me.rolls += 1
    return uniform(me.key, me.rolls)


@inlined
def next_gaussian(me: Record) -> float:
    """Standard normal, by Leva's ratio of uniforms (1992), which seldom needs a logarithm."""
    while True:
        u, v = proposal(next_uniform(me), next_uniform(me))
        if is_gaussian(u, v, zone_of(u, v)):
            return v / u


@inlined
def proposal(first: float, second: float) -> tuple[float, float]:
    return 1.0 - first, 1.7156 * (second - 0.5)


@inlined
def zone_of(u: float, v: float) -> int:
    """1 to accept at once, 0 to reject, and `_UNSURE` in the thin band between."""
    x, y = u - 0.449871, abs(v) + 0.386595
    ellipse = x * x + y * (0.19600 * y - 0.25472 * x)
    return 1 if ellipse < 0.27597 else _UNSURE if ellipse <= 0.27846 else 0


@inlined
def is_gaussian(u: float, v: float, zone: int) -> int:
    return int(v * v <= -4.0 * u * u * math.log(u)) if zone == _UNSURE else zone
