"""Families of populations. A new one is one function here, from its parameters to its means.

Each takes `depths`, the values of -ln F at which the means are wanted, and then its parameters.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.quantiles import CURVE, fill_means

Family: TypeAlias = Callable[..., np.ndarray]
Floats: TypeAlias = Sequence[float] | np.ndarray

FAMILIES: dict[str, Family] = {}
DEEPEST = 200  # a ppf is not asked below F = e^-200, where many fail
_TINY = 1e-300  # keeps a logarithm finite


def family(means_at: Family) -> Family:
    """Register a family under its function's name, so that "name:1,2" is a population."""
    FAMILIES[means_at.__name__] = means_at
    return means_at


@family
def uniform(depths: np.ndarray) -> np.ndarray:
    """Means that are uniform on [0, 1]."""
    return np.exp(-depths)


@family
def flat(depths: np.ndarray, low: float, high: float) -> np.ndarray:
    """Means that are uniform between two ends."""
    low = checks.number("the low end", low, 0, 1)
    high = checks.number("the high end", high, low, 1)
    return high + (high - low) * np.expm1(-depths)


@family
def beta(depths: np.ndarray, a: float, b: float) -> np.ndarray:
    """Means from Beta(a, b)."""
    from scipy import special

    a, b = _checked_shape(a, b)
    upper = depths < np.log(2)  # each half is worked out from its own end, where it is precise
    means = np.empty(len(depths))
    means[upper] = special.betainccinv(a, b, -np.expm1(-depths[upper]))
    means[~upper] = special.betaincinv(a, b, np.exp(-np.minimum(depths[~upper], DEEPEST)))
    return means


@family
def humps(depths: np.ndarray, share: float, a: float, b: float, c: float, d: float) -> np.ndarray:
    """This share of the means from Beta(a, b), and the rest from Beta(c, d)."""
    share = checks.number("the first hump's share", share, 0, 1)
    a, b = _checked_shape(a, b)
    c, d = _checked_shape(c, d)
    return beta_mixture(depths, (share, 1 - share), (a, c), (b, d))


def beta_mixture(depths: np.ndarray, weights: Floats, a: Floats, b: Floats) -> np.ndarray:
    """Return the means of a mixture of Betas, by inverting its CDF on a grid of means."""
    from scipy import special

    coarse_depths = np.append(depths[:: 2 * len(weights)], depths[-1])
    grid = np.unique([beta(coarse_depths, *shape) for shape in zip(a, b, strict=True)])[::-1]
    above = special.betaincc(a, b, grid[:, None]) @ weights
    below = special.betainc(a, b, grid[:, None]) @ weights
    grid_depths = -np.where(above < 0.5, np.log1p(-np.minimum(above, 0.5)), np.log(below + _TINY))
    return np.interp(np.log(depths + _TINY), np.log(grid_depths + _TINY), grid)


@family
def curve(
    depths: np.ndarray, centre: float, lower: float, upper: float, step: float, step_at: float
) -> np.ndarray:
    """The populations of WideReservoirBandit-v0. `core.quantiles.curve_at` has the formula."""
    means = np.empty(len(depths))
    fill_means(CURVE, np.array([centre, lower, upper, step, step_at]), depths, means)
    return np.where((depths == 0) & (upper > 0), 1.0, means)


def _checked_shape(a: float, b: float) -> tuple[float, float]:
    return checks.number("a Beta's a", a, 1e-3, 1e7), checks.number("a Beta's b", b, 1e-3, 1e7)
