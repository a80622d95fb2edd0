"""The parameters of the paper's ALG1, which the agent shares, and ALG1's exact regret.

In each epoch ALG1 draws two new arms and pulls each m times. If one leads by δm successes or more,
ALG1 commits to it for good. Otherwise it discards both.
"""

import math

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.binomial import binomial_pmf

MIN_DELTA = 1e-6  # below this, one epoch outlasts any horizon
_DEFAULT_SHARE_OF_GAP = 0.75
_GAP_ROUNDING = 1e-12  # lets δ = 0.4 pass for a gap of 0.7 - 0.3, which is just under 0.4
_FLOAT_PRECISION = 1e-16


def default_delta(gap: float) -> float:
    """Return the δ that ALG1 uses when none is given."""
    return max(_DEFAULT_SHARE_OF_GAP * gap, MIN_DELTA)


def checked_delta(instance: Instance, delta: float | None, most: float) -> float:
    """Return `delta` if it is from `MIN_DELTA` to `most`, or the instance's default for None."""
    if delta is None:
        return default_delta(instance.gap)
    return checks.number("delta", delta, MIN_DELTA, most + _GAP_ROUNDING)


@inlined
def pulls_per_arm(horizon: int, delta: float) -> int:
    """Return the paper's m = ⌈2 δ^-2 log n⌉, or 1 if that is 0."""
    return max(1, math.ceil(2.0 * math.log(horizon) / delta**2))


@inlined
def lead_needed(m: int, delta: float) -> float:
    """Return the lead δm at which ALG1 commits.

    The value is a hair low, so that a lead of exactly δm commits however δm is rounded.
    """
    return delta * m * (1.0 - 1e-8)


def alg1_regret(instance: Instance, horizon: int, delta: float | None = None) -> float:
    """Compute the exact expected pseudo-regret of the paper's ALG1, by a recursion over epochs.

    Args:
        instance: An instance with finitely many types and Bernoulli rewards.
        horizon: The number of pulls, from 1 to 10^8.
        delta: ALG1's lower bound δ on the gap, from 10^-6 to 1. The default is the agent's own,
            three quarters of the instance's gap.

    Returns:
        The expected pseudo-regret after `horizon` pulls.

    Raises:
        ValueError: If the instance has a population or other rewards, or a number is out of range.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> round(theory.alg1_regret(Instance(), horizon=1000), 1)
        153.3
    """
    if instance.rewards != "bernoulli":
        raise checks.refusal("the instance's rewards", instance.rewards, "bernoulli")
    if instance.population:
        allowed = "one with finitely many types (given by means)"
        raise checks.refusal("the instance", instance.population, allowed)
    horizon = checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
    delta = checked_delta(instance, delta, most=1.0)
    m = int(pulls_per_arm(horizon, delta))
    means = np.array(instance.means)
    gaps = means[0] - means
    if 2 * m < horizon:
        lead_chances = _lead_chances(means, m, delta)
    else:  # no pull is left after the first epoch
        lead_chances = np.zeros((len(means), len(means)))

    regret = 0.0
    chance_of_epoch = 1.0  # that ALG1 has not committed before this epoch
    for epoch, steps_done in enumerate(range(0, horizon, 2 * m)):
        first = _type_chances(instance, horizon, steps_done + 1, arms_drawn=2 * epoch)
        second = _type_chances(instance, horizon, steps_done + 2, arms_drawn=2 * epoch + 1)
        length = min(2 * m, horizon - steps_done)
        # These three have one entry for each type.
        commit_chances = first * (lead_chances @ second) + second * (lead_chances @ first)
        exploring_pulls = (length + 1) // 2 * first + length // 2 * second
        committed_pulls = (horizon - steps_done - length) * commit_chances
        regret += chance_of_epoch * float((exploring_pulls + committed_pulls) @ gaps)
        chance_of_epoch *= 1.0 - commit_chances.sum()
        if chance_of_epoch * horizon < _FLOAT_PRECISION * regret:
            break
    return float(regret)


def _type_chances(instance: Instance, horizon: int, step: int, arms_drawn: int) -> np.ndarray:
    """Return the probability of each type, for an arm drawn at `step` after `arms_drawn` others."""
    alpha = instance.alpha(min(step, horizon), min(arms_drawn, horizon - 1))
    return np.array([alpha, *((1 - alpha) * weight for weight in instance.weights)])


def _lead_chances(means: np.ndarray, m: int, delta: float) -> np.ndarray:
    """Return, at [a, b], the probability that type a leads type b by δm after m pulls of each."""
    lead = math.ceil(lead_needed(m, delta))
    pmf = binomial_pmf(m, means).T
    cdf = pmf.cumsum(axis=1)
    return pmf[:, lead:] @ cdf[:, : m + 1 - lead].T
