"""An agent's own random numbers inside kernels.

A stream is any record that has the fields of `RANDOM_STREAM`. Normal variates come from Leva's
ratio-of-uniforms method (1992), whose constants appear below.
"""

import math

import numpy as np

from reservoir_gym.core.jit import inlined
from reservoir_gym.core.random_numbers import uniform
from reservoir_gym.core.records import Record

RANDOM_STREAM = {
    "key": np.uint64,
    "rolls": np.int64,  # how many uniforms have been taken
}

# The verdicts on a proposal. The first two are also its count of normal variates.
_REJECT, _ACCEPT, _UNSURE = range(3)
# Two ellipses enclose the edge of the region of acceptance.
_INNER_ELLIPSE = 0.27597
_OUTER_ELLIPSE = 0.27846


@inlined
def next_uniform(stream: Record) -> float:
    """Return the stream's next uniform variate on [0, 1)."""
    stream.rolls += 1
    return uniform(stream.key, stream.rolls)


@inlined
def next_gaussian(stream: Record) -> float:
    """Return the stream's next standard normal variate."""
    while True:
        u, v = proposal(next_uniform(stream), next_uniform(stream))
        if final_verdict(u, v, quick_verdict(u, v)):
            return v / u


@inlined
def proposal(first: float, second: float) -> tuple[float, float]:
    """Turn two uniforms into a point (u, v). If the point is accepted, v / u is normal."""
    return 1.0 - first, 1.7156 * (second - 0.5)


@inlined
def quick_verdict(u: float, v: float) -> int:
    """Judge a proposal without a logarithm, unless it lies in the thin band between the ellipses.

    Without this step `pool-thompson` takes 3.4 times as long.
    """
    x = u - 0.449871
    y = abs(v) + 0.386595
    ellipse = x * x + y * (0.19600 * y - 0.25472 * x)
    if ellipse < _INNER_ELLIPSE:
        return _ACCEPT
    return _UNSURE if ellipse <= _OUTER_ELLIPSE else _REJECT


@inlined
def final_verdict(u: float, v: float, quick: int) -> int:
    """Return 1 to accept a proposal or 0 to reject it, given its `quick_verdict`."""
    if quick == _UNSURE:
        return int(v * v <= -4.0 * u * u * math.log(u))
    return quick
