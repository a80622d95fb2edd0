"""The results of Kalvit and Zeevi (2022) as functions, and two exact regrets.

The bounds of Theorems 2 to 5 are asymptotic: each limits a ratio as the horizon grows. The
functions give that limit times the ratio's denominator, which promises nothing at a finite
horizon. Numbers that can leave the range of a float are given as base-10 logarithms.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from reservoir_gym import checks
from reservoir_gym.core.epochs import DELTA_SHARE, MIN_DELTA, pulls_per_arm
from reservoir_gym.instance import MAX_HORIZON, Instance

__all__ = [
    "alg1_regret",
    "always_new_regret",
    "is_learnable",
    "log10_alg1_bound",
    "log10_alg2_bound",
    "log10_beta",
    "oracle_regret",
    "t0",
]

_BLOCK = 2**18
_LN10 = math.log(10)
_MIN_GAP = 1e-6


def is_learnable(instance: Instance) -> bool:
    """Theorem 1's necessary condition for sublinear regret: the sum of α diverges.

    A schedule given as a sequence passes if its last value, which holds on, is positive.
    """
    if instance.schedule is None:
        return instance.alpha.decay <= 1
    if callable(instance.schedule.source):
        raise checks.refusal("schedule", instance.schedule.source, "a sequence, to judge its sum")
    return bool(instance.schedule.table[-1] > 0)


def oracle_regret(instance: Instance, horizon: Any) -> Any:
    """The exact expected pseudo-regret of drawing until an arm is optimal, then staying.

    `horizon` may be an array. Both reservoir models give the same value.
    """
    return _cost_of_misses(instance, horizon, stays=True)


def always_new_regret(instance: Instance, horizon: Any) -> Any:
    """The exact expected pseudo-regret of drawing at every step. `horizon` may be an array."""
    return _cost_of_misses(instance, horizon, stays=False)


def alg1_regret(instance: Instance, horizon: int, delta: float | None = None) -> float:
    """ALG1's exact expected pseudo-regret under Bernoulli rewards, by a recursion over epochs."""
    if instance.rewards != "bernoulli":
        raise checks.refusal("the instance's rewards", instance.rewards, "bernoulli")
    horizon = checks.count("horizon", horizon, 1, MAX_HORIZON)
    delta = _delta(instance, delta, most=1.0)
    m = int(pulls_per_arm(horizon, delta))
    means = np.array(instance.means)
    costs = means[0] - means
    # first_wins[a, b]: the chance that an arm of type a leads one of type b by δm or more.
    first_wins = _lead_chances(means, m, delta) if 2 * m < horizon else np.zeros((len(means),) * 2)

    regret, reached = 0.0, 1.0
    for epoch, done in enumerate(range(0, horizon, 2 * m)):
        first, second = (
            _type_chances(instance, min(done + 1 + i, horizon), min(2 * epoch + i, horizon - 1))
            for i in (0, 1)
        )
        length = min(2 * m, horizon - done)
        commits = first * (first_wins @ second) + second * (first_wins @ first)  # by type
        exploring = (length + 1) // 2 * first + length // 2 * second
        regret += reached * float((exploring + (horizon - done - length) * commits) @ costs)
        reached *= 1.0 - commits.sum()
        if reached * horizon < 1e-16 * regret:  # what is left cannot change the float
            break
    return regret


def t0(gap: float) -> int:
    """Proposition 1's T0 = ⌈(64 / Δ²) log²(64 / Δ²)⌉."""
    scale = 64 / checks.number("gap", gap, _MIN_GAP, 1) ** 2
    return math.ceil(scale * math.log(scale) ** 2)


def log10_beta(gap: float) -> float:
    """Proposition 1's β, a lower bound on the chance that ALG2 never discards a mixed pair."""
    steps = t0(gap)
    level = steps + 4 * math.sqrt(steps * math.log(steps))
    return float(special.log_ndtr(-level) - math.log(2)) / _LN10


def log10_alg1_bound(instance: Instance, horizon: float, delta: float | None = None) -> float:
    """ALG1's asymptotic bound: Theorem 2 if the instance is exogenous, Theorem 4 if endogenous."""
    gap, decay = _paper_gap(instance), _power_law_decay(instance)
    log_n = math.log(checks.number("horizon", horizon, 2))
    delta, power = _delta(instance, delta, most=gap), 1 / (1 - decay)
    factorial = math.lgamma(math.ceil(round(decay * power, 9)) + 1)  # 0.8 / 0.2 must give 4
    if instance.exogenous:
        rest = math.log(24 * gap) + power * math.log(8 * log_n / (delta**2 * instance.c))
    else:
        rest = math.log(48 * gap * log_n / delta**2) + power * math.log(4 / instance.c)
    return (rest + factorial) / _LN10


def log10_alg2_bound(instance: Instance, horizon: float) -> float:
    """ALG2's asymptotic bound: Theorem 3 if the instance is exogenous, Theorem 5 if endogenous."""
    gap, horizon = _paper_gap(instance), checks.number("horizon", horizon, 2)
    if instance.exogenous:
        alpha = instance.alpha(int(horizon), 0)
        if alpha == 0:
            return math.inf
        return math.log10(8 * math.log(horizon) / gap) - math.log10(alpha) - log10_beta(gap)
    series = _log_series(log10_beta(gap) * _LN10, instance.c, _power_law_decay(instance))
    return math.log10(16 * instance.c * math.log(horizon) / gap) + series / _LN10


def _log_series(log_beta: float, c: float, decay: float) -> float:
    """log Σ_k exp(-β Σ_{j<k} g(2j)), for Theorem 5.

    β is so small that both sums equal their integrals to far beyond a float's precision. The inner
    is c (2k)^(1-γ) / (2 (1-γ)), which makes the outer a gamma function.
    """
    power = 1 / (1 - decay)
    return math.lgamma(1 + power) - power * (log_beta + math.log(c * power / 2)) - math.log(2)


def _paper_gap(instance: Instance) -> float:
    if len(instance.means) != 2:
        raise checks.refusal("the instance's means", instance.means, "two, as the theorems assume")
    return instance.gap


def _power_law_decay(instance: Instance) -> float:
    if instance.decay is None:
        raise checks.refusal(
            "the instance's schedule", instance.schedule, "left out for this bound"
        )
    return checks.number("the instance's decay", instance.decay, 0, 1, "[)")


def _delta(instance: Instance, delta: float | None, most: float) -> float:
    if delta is None:
        return max(DELTA_SHARE * instance.gap, MIN_DELTA)
    return checks.number("delta", delta, MIN_DELTA, most + 1e-12)  # 0.7 - 0.3 is just under 0.4


def _type_chances(instance: Instance, step: int, arms_drawn: int) -> np.ndarray:
    alpha = instance.alpha(step, arms_drawn)
    return np.array([alpha, *((1 - alpha) * weight for weight in instance.weights)])


def _lead_chances(means: np.ndarray, m: int, delta: float) -> np.ndarray:
    lead = math.ceil(delta * m)
    successes, mu = np.arange(m + 1), means[:, None]
    ways = -math.log(m + 1) - special.betaln(successes + 1, m - successes + 1)
    pmf = np.exp(ways + special.xlogy(successes, mu) + special.xlog1py(m - successes, -mu))
    return pmf[:, lead:] @ pmf.cumsum(axis=1)[:, : m + 1 - lead].T


def _alpha_blocks(instance: Instance, last: int) -> Iterator[tuple[int, np.ndarray]]:
    for done in range(0, last, _BLOCK):
        k = np.arange(done + 1, min(done + _BLOCK, last) + 1)
        table = instance.alpha.table(int(k[-1]))
        if len(table):
            yield done, table[np.minimum(k, len(table)) - 1]
        else:
            yield done, instance.c * k**-instance.alpha.decay


def _cost_of_misses(instance: Instance, horizon: Any, stays: bool) -> Any:
    ends = np.array([checks.count("horizon", n, 1, MAX_HORIZON) for n in np.ravel(horizon)])
    totals, total, unlucky = np.zeros(len(ends)), 0.0, 1.0
    for done, alpha in _alpha_blocks(instance, int(ends.max())):
        misses = unlucky * np.cumprod(1 - alpha) if stays else 1 - alpha
        sums = total + np.cumsum(misses)
        later = ends > done
        totals[later] = sums[np.minimum(ends[later] - done, len(sums)) - 1]
        total, unlucky = sums[-1], misses[-1]
        if stays and unlucky < 1e-30:
            break
    shortfall = float(np.dot(instance.weights, instance.means[0] - np.array(instance.means[1:])))
    regret = shortfall * totals
    return regret.reshape(np.shape(horizon)) if np.ndim(horizon) else float(regret[0])
