"""exp and log as plain arithmetic, good to a float's last bit or two.

A loop that calls them runs in vector registers, which it cannot do around the C library's.
"""

import math

import numpy as np

from reservoir_gym.core.jit import fused

_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_LOG_SERIES = np.array([2 / k for k in range(21, 0, -2)])
_ROUGH_SERIES = np.array([math.log(2.0) ** k / math.factorial(k) for k in range(5, -1, -1)], "f4")
_LOG2_E, _LEAST_POWER = np.float32(1 / math.log(2.0)), np.float32(-100.0)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@fused
def exp(x: float) -> float:
    """For x from -700 to 700."""
    doublings = np.floor(x * (1 / math.log(2.0)) + 0.5)
    rest, total = x - doublings * _LN2_HIGH - doublings * _LN2_LOW, 0.0
    for k in range(14):
        total = total * rest + _EXP_SERIES[k]
    return total * np.int64((np.int64(doublings) + 1023) << 52).view(np.float64)


@fused
def log(x: float) -> float:
    """For a positive, normal x."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (doublings << 52)).view(np.float64)
    ratio, total = (near_one - 1.0) / (near_one + 1.0), 0.0
    for k in range(11):
        total = total * ratio * ratio + _LOG_SERIES[k]
    return doublings * _LN2_HIGH + (total * ratio + doublings * _LN2_LOW)


@fused
def rough_exp(x: np.float32) -> np.float32:
    """For x up to 80, and good to 1 part in 10^5. Twice as many fit in a register."""
    power = max(x * _LOG2_E, _LEAST_POWER)
    doublings = np.floor(power + np.float32(0.5))
    rest, total = power - doublings, _ROUGH_SERIES[0]
    for k in range(1, 6):
        total = total * rest + _ROUGH_SERIES[k]
    return total * np.int32((np.int32(doublings) + 127) << 23).view(np.float32)
