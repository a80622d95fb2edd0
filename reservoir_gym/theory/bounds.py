"""The theorems of Kalvit and Zeevi (2022).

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
    """Test Theorem 1's necessary condition for sublinear regret.

    The condition is that an agent that keeps drawing is sure to meet an optimal arm. That is so if
    the sum of α diverges or, with finitely many types, if the first α is 1. A schedule given as a
    sequence repeats its last value for ever, so its sum diverges if that value is positive.

    Args:
        instance: The instance to test.

    Returns:
        Whether the condition holds.

    Raises:
        ValueError: If the answer depends on the sum of a schedule that is given as a function.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> theory.is_learnable(Instance(decay=1.0)), theory.is_learnable(Instance(decay=1.5))
        (True, False)
    """
    if instance.schedule is None:
        return instance.alpha.decay <= 1
    if instance.c == 1 and not instance.population:
        return True
    if callable(instance.schedule.source):
        raise checks.refusal("schedule", instance.schedule.source, "a sequence, to judge its sum")
    return bool(instance.schedule.table[-1] > 0)


def t0(gap: float) -> int:
    """Compute the constant T0 = ⌈(64 / Δ²) log²(64 / Δ²)⌉ of Proposition 1.

    Args:
        gap: The difference Δ between the two types' means, from 10^-6 to 1.

    Returns:
        T0, a number of pulls.

    Raises:
        ValueError: If `gap` is out of range.

    Example:
        >>> from reservoir_gym import theory
        >>> theory.t0(1.0)
        1107
    """
    scale = 64 / checks.number("gap", gap, _MIN_GAP, 1) ** 2
    return math.ceil(scale * math.log(scale) ** 2)


def log10_beta(gap: float) -> float:
    """Compute the base-10 logarithm of the constant β of Proposition 1.

    β is a lower bound on the probability that ALG2 never discards a pair that has one arm of each
    type. It is far too small for a float.

    Args:
        gap: The difference Δ between the two types' means, from 10^-6 to 1.

    Returns:
        log10 β.

    Raises:
        ValueError: If `gap` is out of range.

    Example:
        >>> from reservoir_gym import theory
        >>> round(theory.log10_beta(1.0))
        -462463
    """
    steps = t0(gap)
    threshold = steps + 4 * math.sqrt(steps * math.log(steps))
    return float(special.log_ndtr(-threshold) - math.log(2)) / _LN10


def log10_alg1_bound(instance: Instance, horizon: float, delta: float | None = None) -> float:
    """Compute the base-10 logarithm of ALG1's asymptotic regret bound.

    The bound is that of Theorem 2 for an exogenous reservoir, and of Theorem 4 for an endogenous
    one. It promises nothing at a finite horizon.

    Args:
        instance: An instance with two types, no schedule, and a `decay` below 1.
        horizon: The number of pulls, at least 2. It may be far more than can be played.
        delta: ALG1's lower bound δ on the gap, from 10^-6 to the instance's gap. The default is
            the agent's own, three quarters of the gap.

    Returns:
        log10 of the bound on the expected regret.

    Raises:
        ValueError: If the theorems do not cover the instance, or a number is out of range.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> round(theory.log10_alg1_bound(Instance(), horizon=1e6), 2)
        5.28
    """
    gap = _gap_of_two_types(instance)
    decay = _power_law_decay(instance)
    log_n = math.log(checks.number("horizon", horizon, 2))
    delta = checked_delta(instance, delta, most=gap)
    power = 1 / (1 - decay)
    # ⌈γ / (1 - γ)⌉!, rounded first so that 0.8 / 0.2 gives 4 and not 5.
    log_factorial = math.lgamma(math.ceil(round(decay * power, 9)) + 1)
    if instance.exogenous:
        log_rest = math.log(24 * gap) + power * math.log(8 * log_n / (delta**2 * instance.c))
    else:
        log_rest = math.log(48 * gap * log_n / delta**2) + power * math.log(4 / instance.c)
    return (log_rest + log_factorial) / _LN10


def log10_alg2_bound(instance: Instance, horizon: float) -> float:
    """Compute the base-10 logarithm of ALG2's asymptotic regret bound.

    The bound is that of Theorem 3 for an exogenous reservoir, and of Theorem 5 for an endogenous
    one. It promises nothing at a finite horizon.

    Args:
        instance: An instance with two types. If it is endogenous, it must have no schedule, and a
            `decay` below 1.
        horizon: The number of pulls, at least 2. It may be far more than can be played.

    Returns:
        log10 of the bound on the expected regret. It is infinite if α is 0 at the horizon.

    Raises:
        ValueError: If the theorems do not cover the instance, or `horizon` is below 2.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> round(theory.log10_alg2_bound(Instance(), horizon=1e6))
        109008303
    """
    gap = _gap_of_two_types(instance)
    horizon = checks.number("horizon", horizon, 2)
    if instance.exogenous:
        log10_alpha_beta = _log10_alpha(instance, horizon) + log10_beta(gap)
        return math.log10(8 * math.log(horizon) / gap) - log10_alpha_beta
    log_series = _log_series(log10_beta(gap) * _LN10, instance.c, _power_law_decay(instance))
    return math.log10(16 * instance.c * math.log(horizon) / gap) + log_series / _LN10


def _log10_alpha(instance: Instance, step: float) -> float:
    """Return log10 α at any step that a float can hold, far past any horizon that can be played."""
    if instance.schedule is None:
        return math.log10(instance.c) - instance.alpha.decay * math.log10(step)
    alpha = instance.schedule.at(int(step))
    return math.log10(alpha) if alpha else -math.inf


def _log_series(log_beta: float, c: float, decay: float) -> float:
    """Return log Σ_k exp(-β Σ_{j<k} g(2j)), the series of Theorem 5.

    β is so small that both sums equal their integrals to far beyond a float's precision. The inner
    is c (2k)^(1-γ) / (2 (1-γ)), which makes the outer a gamma function.
    """
    power = 1 / (1 - decay)
    return math.lgamma(1 + power) - power * (log_beta + math.log(c * power / 2)) - math.log(2)


def _gap_of_two_types(instance: Instance) -> float:
    if len(instance.means) != 2:
        allowed = "two numbers, as the theorems assume"
        raise checks.refusal("the instance's means", instance.means, allowed)
    return instance.gap


def _power_law_decay(instance: Instance) -> float:
    if instance.decay is None:
        allowed = "left out for this bound, which assumes a power law (c and decay)"
        raise checks.refusal("the instance's schedule", instance.schedule, allowed)
    return checks.number("the instance's decay", instance.decay, 0, 1, "[)")
