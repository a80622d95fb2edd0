"""The index of UCB1 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math

import numpy as np

from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record

_SMALL_LOGS = np.array([math.log(max(t, 1)) for t in range(256)])


@inlined
def ucb_log(t: int) -> float:
    """log t. Most of ALG2's epochs are a few steps long, so small values come from a table."""
    return _SMALL_LOGS[t] if t < len(_SMALL_LOGS) else math.log(t)


@inlined
def ucb_index(arm: Record, log_t: float) -> float:
    return arm.total_reward / arm.pulls + math.sqrt(2.0 * log_t / arm.pulls)
