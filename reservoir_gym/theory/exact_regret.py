"""The exact regrets that scores are measured between: the oracle's and always-new's."""

from typing import Any

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.stopping import best_stopping

_BLOCK = 2**18
_KNOTS_PER_E = 8


def oracle_regret(instance: Instance, horizon: Any) -> Any:
    """The exact expected pseudo-regret of the best agent that sees each pulled arm's mean.

    No agent has less. `horizon` may be an array. Both reservoir models give the same value.
    """
    ends = _ends(horizon)
    if instance.type_count == 2:  # it draws until an arm is optimal, whatever the horizon
        return _shaped(_sums(instance, ends, stays=True), horizon)
    population, law = instance.undepleted, instance.alpha
    return _shaped(np.array([best_stopping(population, law, int(n)).regret for n in ends]), horizon)


def always_new_regret(instance: Instance, horizon: Any) -> Any:
    """The exact expected pseudo-regret of drawing at every step. `horizon` may be an array."""
    return _shaped(_sums(instance, _ends(horizon), stays=False), horizon)


def _ends(horizon: Any) -> np.ndarray:
    return np.array(
        [checks.whole_number("horizon", n, 1, MAX_HORIZON) for n in np.ravel(horizon)], np.int64
    )


def _shaped(regrets: np.ndarray, horizon: Any) -> Any:
    return regrets.reshape(np.shape(horizon)) if np.ndim(horizon) else float(regrets[0])


def _sums(instance: Instance, ends: np.ndarray, stays: bool) -> np.ndarray:
    totals, total, unlucky = np.zeros(len(ends)), 0.0, 1.0
    for done in range(0, ends.max(), _BLOCK):
        levels = instance.alpha.between(done, min(done + _BLOCK, ends.max()))
        if instance.population:
            costs = _costs_of_draws(instance.population, levels)
        else:
            misses = unlucky * np.cumprod(1 - levels) if stays else 1 - levels
            costs, unlucky = instance.shortfall * misses, misses[-1]
        sums, later = total + np.cumsum(costs), ends > done
        totals[later], total = sums[np.minimum(ends[later] - done, len(sums)) - 1], sums[-1]
        if stays and unlucky < 1e-30:
            break
    return totals


def _costs_of_draws(population: Population, levels: np.ndarray) -> np.ndarray:
    """Top - E[X] = ∫ F^d. It is smooth in ln d, so a cubic through a few values gives the rest."""
    from scipy.interpolate import CubicSpline

    means, below = population.fine_atoms

    def exact(factors: np.ndarray) -> np.ndarray:
        return population.top - means[-1] + below[:-1] ** factors[:, None] @ np.diff(means)

    logs = np.log(np.maximum(levels, 1e-12))
    if logs[0] - logs[-1] < 1e-9:
        return np.full(len(levels), exact(levels[:1])[0])
    knots = np.linspace(logs[-1], logs[0], 4 + int(_KNOTS_PER_E * (logs[0] - logs[-1])))
    return CubicSpline(knots, exact(np.exp(knots)))(logs)
