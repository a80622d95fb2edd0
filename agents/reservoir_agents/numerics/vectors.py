"""Loops over 1-D arrays for kernels, which cannot use NumPy's versions since those allocate.

The sums may be taken in any order, so that they run in vector registers. Agents' results depend on
that order in their last bits.
"""

import numpy as np

from reservoir_gym.core.jit import vectorised


@vectorised
def sum_of(values: np.ndarray) -> float:
    """Return the sum of the values, in their own precision."""
    total = values.dtype.type(0)
    for i in range(len(values)):
        total += values[i]
    return total


@vectorised
def two_dots(shared: np.ndarray, one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    """Return the dot products of `shared` with `one` and with `other`, over its own length."""
    first = second = shared.dtype.type(0)
    for i in range(len(shared)):
        first += shared[i] * one[i]
        second += shared[i] * other[i]
    return first, second


@vectorised
def add_product(total: np.ndarray, one: np.ndarray, other: np.ndarray) -> None:
    """Do `total += one * other`, over the length of `total`."""
    for i in range(len(total)):
        total[i] += one[i] * other[i]


@vectorised
def multiply(values: np.ndarray, factors: np.ndarray) -> None:
    """Do `values *= factors`, over the length of `factors`."""
    for i in range(len(factors)):
        values[i] *= factors[i]


@vectorised
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy `source` to the start of `target`."""
    for i in range(len(source)):
        target[i] = source[i]
