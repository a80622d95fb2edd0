"""The exact regrets of the `oracle` and `always-new` agents, between which scores are measured."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym._support import checks
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.stopping import best_stopping

_STEPS_PER_BLOCK = 2**18  # bounds the memory that a long horizon takes
_NEGLIGIBLE_CHANCE = 1e-30
_LEAST_DEPLETION_FACTOR = 1e-12  # keeps the logarithm finite
_KNOTS_PER_E_FOLD = 8


@overload
def oracle_regret(instance: Instance, horizon: float) -> float: ...
@overload
def oracle_regret(instance: Instance, horizon: Sequence[float] | np.ndarray) -> np.ndarray: ...
def oracle_regret(instance: Instance, horizon: ArrayLike) -> float | np.ndarray:
    """Compute the exact expected pseudo-regret of the best agent that sees each pulled arm's mean.

    No agent has less. An exogenous and an endogenous reservoir give the same value.

    Args:
        instance: Any instance.
        horizon: The number of pulls, from 1 to 10^8, or an array of such numbers.

    Returns:
        The expected pseudo-regret: a float, or an array of the same shape as `horizon`.

    Raises:
        ValueError: If a horizon is not a whole number in range.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> round(theory.oracle_regret(Instance(), horizon=1000), 3)
        0.84
        >>> theory.oracle_regret(Instance(), horizon=[1, 10]).round(3).tolist()
        [0.2, 0.693]
    """
    horizons = _checked_horizons(horizon)
    if instance.type_count == 2:  # the oracle draws until an arm is optimal, whatever the horizon
        regrets = _regrets_of_drawing(instance, horizons, until_optimal=True)
    else:
        population = instance.undepleted
        alpha = instance.alpha
        regrets = np.array([best_stopping(population, alpha, int(n)).regret for n in horizons])
    return _shaped_like(horizon, regrets)


@overload
def always_new_regret(instance: Instance, horizon: float) -> float: ...
@overload
def always_new_regret(instance: Instance, horizon: Sequence[float] | np.ndarray) -> np.ndarray: ...
def always_new_regret(instance: Instance, horizon: ArrayLike) -> float | np.ndarray:
    """Compute the exact expected pseudo-regret of drawing a new arm at every step.

    Args:
        instance: Any instance.
        horizon: The number of pulls, from 1 to 10^8, or an array of such numbers.

    Returns:
        The expected pseudo-regret: a float, or an array of the same shape as `horizon`.

    Raises:
        ValueError: If a horizon is not a whole number in range.

    Example:
        Here half of all new arms fall short by 0.4.

        >>> from reservoir_gym import Instance, theory
        >>> instance = Instance(means=(0.7, 0.3), c=0.5, decay=0)
        >>> round(theory.always_new_regret(instance, horizon=1000), 6)
        200.0
    """
    regrets = _regrets_of_drawing(instance, _checked_horizons(horizon), until_optimal=False)
    return _shaped_like(horizon, regrets)


def _checked_horizons(horizon: ArrayLike) -> np.ndarray:
    horizons = [checks.whole_number("horizon", n, 1, MAX_HORIZON) for n in np.ravel(horizon)]
    return np.array(horizons, np.int64)


def _shaped_like(horizon: ArrayLike, regrets: np.ndarray) -> float | np.ndarray:
    return regrets.reshape(np.shape(horizon)) if np.ndim(horizon) else float(regrets[0])


def _regrets_of_drawing(
    instance: Instance, horizons: np.ndarray, until_optimal: bool
) -> np.ndarray:
    """Return the regret at each horizon of drawing for ever, or until an arm is optimal."""
    regrets = np.zeros(len(horizons))
    regret_so_far = 0.0
    all_missed = 1.0  # the probability that no arm of the earlier blocks was optimal
    longest = horizons.max()
    for steps_done in range(0, longest, _STEPS_PER_BLOCK):
        alphas = instance.alpha.between(steps_done, min(steps_done + _STEPS_PER_BLOCK, longest))
        if instance.population:
            costs = _costs_of_draws(instance.population, alphas)
        elif until_optimal:
            miss_chances = all_missed * np.cumprod(1 - alphas)
            costs = instance.shortfall * miss_chances
            all_missed = miss_chances[-1]
        else:
            costs = instance.shortfall * (1 - alphas)
        running = regret_so_far + np.cumsum(costs)
        unfinished = horizons > steps_done
        steps_in_block = np.minimum(horizons[unfinished] - steps_done, len(running))
        regrets[unfinished] = running[steps_in_block - 1]
        regret_so_far = running[-1]
        if all_missed < _NEGLIGIBLE_CHANCE:
            break
    return regrets


def _costs_of_draws(population: Population, factors: np.ndarray) -> np.ndarray:
    """Return a new arm's expected gap, top - E[X] = ∫ F^d, for each falling depletion factor d.

    The gap is smooth in ln d, so a cubic spline through a few exact values gives the rest.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    means, below = population.fine_atoms

    def exact_costs(some_factors: np.ndarray) -> np.ndarray:
        return population.top - means[-1] + below[:-1] ** some_factors[:, None] @ np.diff(means)

    log_factors = np.log(np.maximum(factors, _LEAST_DEPLETION_FACTOR))
    span = log_factors[0] - log_factors[-1]
    if span < 1e-9:  # the factor is constant
        return np.full(len(factors), exact_costs(factors[:1])[0])
    knots = np.linspace(log_factors[-1], log_factors[0], 4 + int(_KNOTS_PER_E_FOLD * span))
    return CubicSpline(knots, exact_costs(np.exp(knots)))(log_factors)
