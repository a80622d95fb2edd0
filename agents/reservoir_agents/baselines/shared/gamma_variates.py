"""A stream of Gamma variates, by the rejection method of Marsaglia and Tsang (2000).

Each attempt takes one normal and one uniform, whatever the shape. So attempts are prepared in bulk,
which spares the processor a branch that it cannot predict at each one. With attempts made one at a
time, `pool-thompson` takes 2.1 times as long.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.random_stream import (
    RANDOM_STREAM,
    final_verdict,
    proposal,
    quick_verdict,
)
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.random_numbers import fill_uniforms
from reservoir_gym.core.records import Record, record_dtype, single_record

_BULK = 512  # uniforms that are turned into attempts at once
_ROUNDING = 1e-13  # bounds the error of the exact test, for each unit of d

_STATE = record_dtype(
    used=np.int64,  # how many of the prepared attempts are spent
    ready=np.int64,  # how many were prepared
    **RANDOM_STREAM,
)
SHAPE = record_dtype(d=np.float64, spread=np.float64)  # the method's constants d and c


class Gammas(NamedTuple):
    """A random stream, and the attempts at Gamma variates that have been prepared from it."""

    state: np.ndarray  # one _STATE record
    rolls: np.ndarray  # scratch: the stream's next uniforms
    zones: np.ndarray  # scratch: the `quick_verdict` on the proposal that each of those would start
    normals: np.ndarray  # by attempt
    uniforms: np.ndarray  # by attempt, on (0, 1]

    @classmethod
    def of(cls, key: np.uint64) -> "Gammas":
        """Start the stream that has this key."""
        size = _BULK + 2  # an attempt that starts at the last uniform takes two more
        return cls(
            state=single_record(_STATE, key=key),
            rolls=np.zeros(size),
            zones=np.zeros(_BULK, np.int64),
            normals=np.zeros(size),
            uniforms=np.zeros(size),
        )


@inlined
def restart_stream(stream: Gammas, key: np.uint64) -> None:
    """Start again with this key, and drop the prepared attempts."""
    state = stream.state[0]
    state.key = key
    state.rolls = 0
    state.used = 0
    state.ready = 0


@kernel
def _prepare_attempts(stream: Gammas) -> None:
    """Prepare the attempts that `next_gaussian` and `next_uniform` would give in turn."""
    state = stream.state[0]
    rolls = stream.rolls
    fill_uniforms(state.key, state.rolls + 1, rolls)
    for start in range(_BULK):
        stream.zones[start] = quick_verdict(*proposal(rolls[start], rolls[start + 1]))

    taken = 0  # uniforms
    ready = 0  # attempts
    while taken < _BULK:
        u, v = proposal(rolls[taken], rolls[taken + 1])
        accepted = final_verdict(u, v, stream.zones[taken])
        # A rejected proposal is written too, in place of a branch. The next one overwrites it.
        stream.normals[ready] = v / u
        stream.uniforms[ready] = 1.0 - rolls[taken + 2]
        ready += accepted
        taken += 2 + accepted
    state.used = 0
    state.ready = ready
    state.rolls += taken


@inlined
def set_shape(shape: Record, value: float) -> None:
    """Fill in a `SHAPE` record for a Gamma distribution whose shape is `value`, at least 1."""
    shape.d = value - 1.0 / 3.0
    shape.spread = 1.0 / math.sqrt(9.0 * shape.d)


@inlined
def _passes_squeeze(d: float, t: float, u: float) -> bool:
    """Test an attempt without logarithms. One that passes would pass the exact test too.

    The exact bound on ln u is 3d times the tail of the series of ln(1 + t), from its fourth term.
    Without this shortcut `pool-thompson` takes 2.3 times as long.
    """
    return (1.0 - u - _ROUNDING * d) * min(1.0, 1.0 + t) > 0.75 * d * t**4


@inlined
def _passes_exact_test(d: float, z: float, v: float, u: float) -> bool:
    return math.log(u) < 0.5 * z * z + d * (1.0 - v + math.log(v))


@inlined
def fill_gammas(stream: Gammas, shapes: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with Gamma variates of scale 1, each with the `SHAPE` at its index in `shapes`."""
    state = stream.state[0]
    used = state.used
    ready = state.ready
    filled = 0
    while filled < len(out):
        while used == ready:
            _prepare_attempts(stream)
            used = 0
            ready = state.ready
        z = stream.normals[used]
        u = stream.uniforms[used]
        used += 1

        d = shapes[filled].d
        t = shapes[filled].spread * z
        v = (1.0 + t) ** 3
        out[filled] = d * v
        if v > 0.0 and (_passes_squeeze(d, t, u) or _passes_exact_test(d, z, v, u)):
            filled += 1
    state.used = used
