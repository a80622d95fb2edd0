"""The exponential and the logarithm as plain arithmetic.

A loop that calls these runs in vector registers, which it cannot do around the C library's.
With the C library's, `posterior` takes 1.7 times as long.
"""

import math

import numpy as np

from reservoir_gym.core.jit import fused

# The layout of IEEE 754 floats.
_FLOAT64_BIAS = 1023
_FLOAT64_FRACTION_BITS = 52
_FLOAT32_BIAS = 127
_FLOAT32_FRACTION_BITS = 23

# ln 2 in two parts, of which the first times any exponent is exact.
_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2.0)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_ROUGH_POWER = np.float32(-100.0)  # of 2: keeps the result a normal float32

# Taylor coefficients for Horner's rule, highest power first: of e^x, of 2 artanh(x) / x, of 2^x.
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_LOG_SERIES = np.array([2 / k for k in range(21, 0, -2)])
_ROUGH_SERIES = np.array(
    [math.log(2.0) ** k / math.factorial(k) for k in range(5, -1, -1)], np.float32
)


@fused
def exp(x: float) -> float:
    """Return e^x for x from -700 to 700, good to the last bit or two."""
    exponent = np.floor(x * _LOG2_E + 0.5)
    rest = x - exponent * _LN2_HIGH - exponent * _LN2_LOW  # e^x = e^rest · 2^exponent
    total = 0.0
    for k in range(len(_EXP_SERIES)):
        total = total * rest + _EXP_SERIES[k]
    power_bits = (np.int64(exponent) + _FLOAT64_BIAS) << _FLOAT64_FRACTION_BITS
    return total * np.int64(power_bits).view(np.float64)


@fused
def log(x: float) -> float:
    """Return ln x for a positive x that is not subnormal, good to the last few bits."""
    # x = near_one · 2^exponent, with near_one from √½ to √2.
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FLOAT64_FRACTION_BITS
    near_one = np.int64(bits - (exponent << _FLOAT64_FRACTION_BITS)).view(np.float64)
    ratio = (near_one - 1.0) / (near_one + 1.0)  # ln near_one = 2 artanh(ratio)
    total = 0.0
    for k in range(len(_LOG_SERIES)):
        total = total * ratio * ratio + _LOG_SERIES[k]
    return exponent * _LN2_HIGH + (total * ratio + exponent * _LN2_LOW)


@fused
def rough_exp(x: np.float32) -> np.float32:
    """Return e^x in float32 for x up to 80, good to 1 part in 10^5, and never below 2^-100."""
    power = max(x * np.float32(_LOG2_E), _LEAST_ROUGH_POWER)
    exponent = np.floor(power + np.float32(0.5))
    rest = power - exponent  # e^x = 2^rest · 2^exponent
    total = _ROUGH_SERIES[0]
    for k in range(1, len(_ROUGH_SERIES)):
        total = total * rest + _ROUGH_SERIES[k]
    power_bits = (np.int32(exponent) + _FLOAT32_BIAS) << _FLOAT32_FRACTION_BITS
    return total * np.int32(power_bits).view(np.float32)
