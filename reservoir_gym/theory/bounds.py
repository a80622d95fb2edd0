"""The paper's theorems.

The bounds of Theorems 2 to 5 are asymptotic: each limits a ratio as the horizon grows. The
functions give that limit times the ratio's denominator, which promises nothing at a finite
horizon. Numbers that can leave the range of a float are given as base-10 logarithms.
"""

import math

from scipy import special

from reservoir_gym._support import checks
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.alg1 import checked_delta

_LN10 = math.log(10)
_MIN_GAP = 1e-6


def is_learnable(instance: Instance) -> bool:
    """Theorem 1's necessary condition for sublinear regret: an optimal arm is sure to be drawn.

    That is so if the sum of α diverges, or if the first α is 1. A schedule given as a sequence
    passes if its last value, which holds on, is positive.
    """
    if instance.schedule is None or (instance.c == 1 and not instance.population):
        return instance.alpha.decay <= 1
    if callable(instance.schedule.source):
        raise checks.refusal("schedule", instance.schedule.source, "a sequence, to judge its sum")
    return bool(instance.schedule.table[-1] > 0)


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
    delta, power = checked_delta(instance, delta, most=gap), 1 / (1 - decay)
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
        rarity = _log10_alpha(instance, horizon) + log10_beta(gap)
        return math.log10(8 * math.log(horizon) / gap) - rarity
    series = _log_series(log10_beta(gap) * _LN10, instance.c, _power_law_decay(instance))
    return math.log10(16 * instance.c * math.log(horizon) / gap) + series / _LN10


def _log10_alpha(instance: Instance, step: float) -> float:
    """At any step that a float can hold, far past the horizons that can be played."""
    if instance.schedule is None:
        return math.log10(instance.c) - instance.alpha.decay * math.log10(step)
    alpha = instance.schedule.at(int(step))
    return math.log10(alpha) if alpha else -math.inf


def _log_series(log_beta: float, c: float, decay: float) -> float:
    """Log Σ_k exp(-β Σ_{j<k} g(2j)), for Theorem 5.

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
