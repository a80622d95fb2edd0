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
_GRID_SIZE = 300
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
def quick_beta(depths: np.ndarray, a: float, b: float) -> np.ndarray:
    """Means from Beta(a, b), by interpolation. It suits a sampler, which makes one each episode."""
    return _interpolated_mixture(depths, [(1.0, *_checked_shape(a, b))])


@family
def quick_humps(
    depths: np.ndarray, share: float, a: float, b: float, c: float, d: float
) -> np.ndarray:
    """Means from a mixture of two Betas, as in `humps`, but by interpolation."""
    share = checks.number("the first hump's share", share, 0, 1)
    parts = [(share, *_checked_shape(a, b)), (1 - share, *_checked_shape(c, d))]
    return _interpolated_mixture(depths, parts)


def _interpolated_mixture(
    depths: np.ndarray, parts: list[tuple[float, float, float]]
) -> np.ndarray:
    """Invert the CDF of a mixture of Betas, each given as (weight, a, b), on a few hundred means.

    The log-odds of the CDF are nearly linear in those of the mean, above all in the tails.
    """
    from scipy import special

    grid = np.unique([_log_odds_grid(a, b) for _, a, b in parts])
    below = np.zeros(len(grid))
    above = np.zeros(len(grid))
    for weight, a, b in parts:
        # Each side is worked out from its own end, where it is precise.
        middle = np.searchsorted(grid, np.log(a / b))
        low = special.betainc(a, b, special.expit(grid[:middle]))
        high = special.betainc(b, a, special.expit(-grid[middle:]))
        below += weight * np.append(low, 1 - high)
        above += weight * np.append(1 - low, high)
    grid_odds = np.log(below + _TINY) - np.log(above + _TINY)
    odds = -depths - np.log(_TINY - np.expm1(-depths))
    means = special.expit(np.interp(odds, np.maximum.accumulate(grid_odds), grid))
    return np.where(depths == 0, 1.0, means)


def _log_odds_grid(a: float, b: float) -> np.ndarray:
    """Return log-odds of means that span a Beta, most densely where its chance lies."""
    centre = np.log(a / b)
    scale = min(np.sqrt(1 / a + 1 / b), 2.0)
    reach = np.minimum(np.array([DEEPEST / a + 25 * scale, 35 / b + 10 * scale]), 600.0)
    first, last = np.arcsinh(reach / scale)
    return centre + scale * np.sinh(np.linspace(-first, last, _GRID_SIZE))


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
