"""Optimal stopping for an oracle that sees each pulled arm's mean: draw, then stay with the best.

With r pulls left and the best mean so far y, the oracle draws while y is below the top and
(r - 1)·E[(X - y)⁺] ≥ y - E[X] for the next arm X. Drawing only gets worse with time, so it never
starts again.

A draw's "level" is its α for an instance of types, and its depletion factor d for a population.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reservoir_gym.core.dynamics import alpha_at
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.populations.population import Atoms, Population
from reservoir_gym.problem.instance import Alpha

_KNOT_RATIO = 1.01  # between the levels at which expectations are exact; others are interpolated
_NEGLIGIBLE_REGRET = 1e-18
_TINY = 1e-300  # stands for 0 in a divisor or a logarithm


class Stopping(NamedTuple):
    """The oracle's stopping rule and its regret.

    Attributes:
        means: The means that an arm can have, in rising order.
        last_draw: For each mean, the last step at which to draw while that mean is the best so far.
        regret: The rule's expected pseudo-regret.
    """

    means: np.ndarray
    last_draw: np.ndarray
    regret: float


class _Reservoir(NamedTuple):
    """The law of a new arm's mean X: P(X ≤ means[j]) is (1 - α)·base_cdf[j], or base_cdf[j]^d."""

    means: np.ndarray
    base_cdf: np.ndarray
    log_base_cdf: np.ndarray
    top: float
    of_population: bool
    c: float
    decay: float
    schedule: np.ndarray


class _Knot(NamedTuple):
    """How a new arm's mean X compares with each of the means, at one level."""

    chance_above: np.ndarray  # P(X > means[j])
    excess: np.ndarray  # E[(X - means[j])⁺]


def base_cdf_of(atoms: Atoms, alpha: Alpha) -> np.ndarray:
    """Return the CDF that depletion acts on: the population's, or that of the suboptimal types."""
    if alpha.of_population:
        return atoms.below
    suboptimal_chance = max(atoms.below[-2], _TINY)
    return np.append(np.minimum(atoms.below[:-1] / suboptimal_chance, 1.0), 1.0)


@lru_cache(256)
def best_stopping(population: Population, alpha: Alpha, horizon: int) -> Stopping:
    """Solve the oracle's stopping problem for arms from `population`, which depletes by `alpha`."""
    atoms = population.atoms
    base_cdf = base_cdf_of(atoms, alpha)
    reservoir = _Reservoir(
        means=atoms.means,
        base_cdf=base_cdf,
        log_base_cdf=np.log(np.maximum(base_cdf, _TINY)),
        top=population.top,
        of_population=alpha.of_population,
        c=alpha.c,
        decay=alpha.decay,
        schedule=alpha.table(horizon),
    )
    last_draw = np.where(atoms.means < population.top, horizon, 0)
    size = len(atoms.means)
    upper = _Knot(np.zeros(size), np.zeros(size))
    lower = _Knot(np.zeros(size), np.zeros(size))
    regret = _solve(reservoir, horizon, last_draw, upper, lower)
    return Stopping(atoms.means, last_draw, float(regret))


@kernel
def _solve(
    reservoir: _Reservoir, horizon: int, last_draw: np.ndarray, upper: _Knot, lower: _Knot
) -> float:
    """Fill in `last_draw`, and return the expected pseudo-regret.

    The oracle draws on while its best mean is at most means[j], and j only falls. Its best mean is
    that low with probability all_missed·base_cdf[j]^exponent. `upper` and `lower` are scratch
    space for the two knots around the current level.
    """
    means = reservoir.means
    top = reservoir.top
    j = len(means) - 1
    while j > 0 and means[j] >= top:
        j -= 1
    regret = 0.0
    exponent = 0.0
    all_missed = 1.0
    upper_level = 0.0
    lower_level = math.inf
    lower_is_filled = False
    for step in range(1, horizon + 1):
        left = horizon - step + 1
        level = alpha_at(reservoir.c, reservoir.decay, reservoir.schedule, step)
        if level < lower_level:
            upper_level = level
            lower_level = level / _KNOT_RATIO
            _fill_knot(reservoir, upper_level, upper)
            lower_is_filled = False
        elif level < upper_level and not lower_is_filled:  # a quickly falling level needs none
            _fill_knot(reservoir, lower_level, lower)
            lower_is_filled = True
        share = 0.0  # of the way from the upper knot to the lower
        if upper_level > lower_level:
            share = (upper_level - level) / (upper_level - lower_level)

        new_mean = means[0] + _interpolate(upper.excess, lower.excess, share, 0)
        drawing = all_missed * reservoir.base_cdf[j] ** exponent
        excess = _interpolate(upper.excess, lower.excess, share, j)
        while j > 0 and (left - 1) * excess < means[j] - new_mean:
            # From this step on, an oracle whose best mean is means[j] stays with it.
            still_drawing = all_missed * reservoir.base_cdf[j - 1] ** exponent
            regret += (drawing - still_drawing) * left * (top - means[j])
            last_draw[j] = step - 1
            drawing = still_drawing
            j -= 1
            excess = _interpolate(upper.excess, lower.excess, share, j)
        if excess == 0.0 and j == 0:  # every later arm has the lowest mean
            return regret + drawing * left * (top - means[0])
        if drawing * left < _NEGLIGIBLE_REGRET:
            break

        # A new arm above means[j] is kept, and costs its gap at each later step too.
        chance_above = _interpolate(upper.chance_above, lower.chance_above, share, j)
        kept_gap = (top - means[j]) * chance_above - excess
        regret += drawing * (top - new_mean + (left - 1) * kept_gap)
        if reservoir.of_population:
            exponent += level
        else:
            exponent += 1.0
            all_missed *= 1.0 - level
    return regret


@inlined
def _fill_knot(reservoir: _Reservoir, level: float, knot: _Knot) -> None:
    means = reservoir.means
    for j in range(len(means) - 2, -1, -1):
        if reservoir.of_population:
            knot.chance_above[j] = -math.expm1(level * reservoir.log_base_cdf[j])
        else:
            knot.chance_above[j] = 1.0 - (1.0 - level) * reservoir.base_cdf[j]
        knot.excess[j] = knot.excess[j + 1] + (means[j + 1] - means[j]) * knot.chance_above[j]


@inlined
def _interpolate(start: np.ndarray, end: np.ndarray, share: float, j: int) -> float:
    return start[j] + share * (end[j] - start[j])
