"""The best play for one who sees each pulled arm's mean: draw, and at the right time stay.

With r pulls left and the best mean so far y, it draws while (r - 1)·E[(X - y)⁺] ≥ y - E[X] for the
next arm X, and y is below the top. Drawing only gets worse with time, so it never starts again.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reservoir_gym.core.dynamics import alpha_at
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.populations.population import Atoms, Population
from reservoir_gym.problem.instance import Alpha

_KNOT_RATIO = 1.01  # between the values of d at which expectations are worked out
_NEGLIGIBLE = 1e-18


class Stopping(NamedTuple):
    means: np.ndarray  # rising
    last_draw: np.ndarray  # the last step at which it draws while that mean is the best so far
    regret: float


class _Reservoir(NamedTuple):
    """An arm is at most means[j] with the chance (1 - α)·base[j], or base[j]^d."""

    means: np.ndarray
    base: np.ndarray
    top: float
    of_population: bool
    c: float
    decay: float
    schedule: np.ndarray


def base_of(atoms: Atoms, law: Alpha) -> np.ndarray:
    """For types, the chances among those that are not optimal."""
    if law.of_population:
        return atoms.below
    return np.append(np.minimum(atoms.below[:-1] / max(atoms.below[-2], 1e-300), 1.0), 1.0)


@lru_cache(256)
def best_stopping(population: Population, law: Alpha, horizon: int) -> Stopping:
    atoms = population.atoms
    reservoir = _Reservoir(
        atoms.means,
        base_of(atoms, law),
        population.top,
        law.of_population,
        law.c,
        law.decay,
        law.table(horizon),
    )
    last_draw = np.where(atoms.means < population.top, horizon, 0)
    knots = np.zeros((2, 2, len(atoms.means)))
    return Stopping(atoms.means, last_draw, float(_solve(reservoir, horizon, last_draw, knots)))


@inlined
def _fill(of: _Reservoir, level: float, knot: np.ndarray) -> None:
    """knot[0, j] = P(X > means[j]) and knot[1, j] = E[(X - means[j])⁺]."""
    for j in range(len(of.means) - 2, -1, -1):
        if of.of_population:
            knot[0, j] = -math.expm1(level * math.log(max(of.base[j], 1e-300)))
        else:
            knot[0, j] = 1.0 - (1.0 - level) * of.base[j]
        knot[1, j] = knot[1, j + 1] + (of.means[j + 1] - of.means[j]) * knot[0, j]


@kernel
def _solve(of: _Reservoir, horizon: int, last_draw: np.ndarray, knots: np.ndarray) -> float:
    """Fills in `last_draw`, and returns the expected pseudo-regret.

    While it is still drawing, its best is at most means[j] with the chance misses·base[j]^power.
    """
    j = len(of.means) - 1
    while j > 0 and of.means[j] >= of.top:
        j -= 1
    regret, power, misses, high, low = 0.0, 0.0, 1.0, 0.0, math.inf
    for step in range(1, horizon + 1):
        left, level = horizon - step + 1, alpha_at(of.c, of.decay, of.schedule, step)
        if level < low:
            high, low = level, level / _KNOT_RATIO
            _fill(of, high, knots[0])
            _fill(of, low, knots[1])
        share = (high - level) / (high - low) if high > low else 0.0  # of the lower knot
        mean = of.means[0] + _mixed(knots, share, 1, 0)
        drawing = misses * of.base[j] ** power
        while j > 0 and (left - 1) * _mixed(knots, share, 1, j) < of.means[j] - mean:
            lower = misses * of.base[j - 1] ** power
            regret += (drawing - lower) * left * (of.top - of.means[j])
            last_draw[j], drawing, j = step - 1, lower, j - 1
        gain = _mixed(knots, share, 1, j)
        if gain == 0.0 and j == 0:  # every arm from now on is the worst
            return regret + drawing * left * (of.top - of.means[0])
        if drawing * left < _NEGLIGIBLE:
            break
        kept = (of.top - of.means[j]) * _mixed(knots, share, 0, j) - gain
        regret += drawing * (of.top - mean + (left - 1) * kept)
        power += level if of.of_population else 1.0
        misses *= 1.0 if of.of_population else 1.0 - level
    return regret


@inlined
def _mixed(knots: np.ndarray, share: float, row: int, j: int) -> float:
    return knots[0, row, j] + share * (knots[1, row, j] - knots[0, row, j])
