"""Families of populations. A new one is one function here: from its parameters to its means.

Each takes `depths`, the values of -ln F at which the means are wanted, and then its parameters.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.quantiles import CURVE, fill_means

FAMILIES: dict[str, Callable[..., np.ndarray]] = {}


def family(means_at: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    FAMILIES[means_at.__name__] = means_at
    return means_at


@family
def uniform(depths: np.ndarray) -> np.ndarray:
    return np.exp(-depths)


@family
def beta(depths: np.ndarray, a: float, b: float) -> np.ndarray:
    from scipy import special

    a, b = _shape(a, b)
    upper = depths < np.log(2)  # each half from its own end, where it is precise
    means = np.empty(len(depths))
    means[upper] = special.betainccinv(a, b, -np.expm1(-depths[upper]))
    means[~upper] = special.betaincinv(a, b, np.exp(-np.minimum(depths[~upper], 200)))
    return means


@family
def humps(depths: np.ndarray, share: float, a: float, b: float, c: float, d: float) -> np.ndarray:
    """This share of the arms from Beta(a, b), and the rest from Beta(c, d)."""
    share = checks.number("the first hump's share", share, 0, 1)
    return beta_mixture(depths, (share, 1 - share), *zip(_shape(a, b), _shape(c, d), strict=True))


def beta_mixture(depths: np.ndarray, weights: Any, a: Any, b: Any) -> np.ndarray:
    from scipy import special

    some = np.append(depths[:: 2 * len(weights)], depths[-1])
    means = np.unique([beta(some, *shape) for shape in zip(a, b, strict=True)])[::-1]
    above, below = (
        part(a, b, means[:, None]) @ weights for part in (special.betaincc, special.betainc)
    )
    own = -np.where(above < 0.5, np.log1p(-np.minimum(above, 0.5)), np.log(below + 1e-300))
    return np.interp(np.log(depths + 1e-300), np.log(own + 1e-300), means)


@family
def curve(
    depths: np.ndarray, centre: float, lower: float, upper: float, step: float, step_at: float
) -> np.ndarray:
    """The populations of WideReservoirBandit-v0."""
    means = np.empty(len(depths))
    fill_means(CURVE, np.array([centre, lower, upper, step, step_at]), depths, means)
    return np.where((depths == 0) & (upper > 0), 1.0, means)


def _shape(a: float, b: float) -> tuple[float, float]:
    return checks.number("a Beta's a", a, 1e-3, 1e7), checks.number("a Beta's b", b, 1e-3, 1e7)
