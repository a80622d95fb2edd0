"""A stream of Gamma variates, by Marsaglia and Tsang (2000).

Each attempt takes one normal and one uniform, whatever its shape. So attempts are prepared in bulk,
which spares the processor a branch that it cannot predict at each one.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.random_stream import (
    RANDOM_STREAM,
    is_gaussian,
    proposal,
    zone_of,
)
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.random_numbers import fill_uniforms
from reservoir_gym.core.records import Record, record_dtype, single_record

_ROLLS = 512  # prepared at once
_STATE = record_dtype(used=np.int64, ready=np.int64, **RANDOM_STREAM)
SHAPE = record_dtype(d=np.float64, spread=np.float64)  # the method's two constants


class Gammas(NamedTuple):
    state: np.ndarray
    rolls: np.ndarray
    zones: np.ndarray  # of the proposal that each roll would start
    normals: np.ndarray
    uniforms: np.ndarray

    @classmethod
    def of(cls, key: np.uint64) -> "Gammas":
        rolls, normals, uniforms = np.zeros((3, _ROLLS + 2))
        return cls(
            single_record(_STATE, key=key), rolls, np.zeros(_ROLLS, np.int64), normals, uniforms
        )


@kernel
def _prepare(stream: Gammas) -> None:
    me, rolls, zones = stream.state[0], stream.rolls, stream.zones
    key, done = me.key, me.rolls
    fill_uniforms(key, done + 1, rolls)
    for k in range(_ROLLS):
        zones[k] = zone_of(*proposal(rolls[k], rolls[k + 1]))
    at = ready = np.uint64(0)
    while at < _ROLLS:
        u, v = proposal(rolls[at], rolls[at + np.uint64(1)])
        accepted = np.uint64(is_gaussian(u, v, zones[at]))
        stream.normals[ready], stream.uniforms[ready] = v / u, 1.0 - rolls[at + np.uint64(2)]
        ready, at = ready + accepted, at + np.uint64(2) + accepted
    me.used, me.ready, me.rolls = 0, ready, done + np.int64(at)


@inlined
def set_shape(shape: Record, value: float) -> None:
    """For a value of at least 1."""
    shape.d = value - 1.0 / 3.0
    shape.spread = 1.0 / math.sqrt(9.0 * shape.d)


@inlined
def fill_gammas(stream: Gammas, shapes: np.ndarray, out: np.ndarray) -> None:
    me, done = stream.state[0], np.uint64(0)
    used, ready = np.uint64(me.used), np.uint64(me.ready)
    while done < len(out):
        while used == ready:
            _prepare(stream)
            used, ready = np.uint64(0), np.uint64(me.ready)
        z, u, d = stream.normals[used], stream.uniforms[used], shapes[done].d
        t = shapes[done].spread * z
        v = (1.0 + t) ** 3
        out[done], used = d * v, used + np.uint64(1)
        # The bound on ln u is 3d times the tail of the series of ln(1 + t), from its fourth term.
        is_sure = (v > 0.0) & ((1.0 - u - 1e-13 * d) * min(1.0, 1.0 + t) > 0.75 * d * t**4)
        if is_sure or (v > 0.0 and math.log(u) < 0.5 * z * z + d * (1.0 - v + math.log(v))):
            done += np.uint64(1)
    me.used = used
