"""The length of ALG1's epochs, which the agent shares, and its exact regret."""

import math

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.binomial import binomial

MIN_DELTA = 1e-6  # below this, one epoch outlasts any horizon


def default_delta(gap: float) -> float:
    return max(0.75 * gap, MIN_DELTA)


def checked_delta(instance: Instance, delta: float | None, most: float) -> float:
    if delta is None:
        return default_delta(instance.gap)
    return checks.number("delta", delta, MIN_DELTA, most + 1e-12)  # 0.7 - 0.3 is just under 0.4


@inlined
def pulls_per_arm(horizon: int, delta: float) -> int:
    """M = ⌈2 δ^-2 log n⌉, and at least 1."""
    return max(1, math.ceil(2.0 * math.log(horizon) / delta**2))


@inlined
def lead_needed(m: int, delta: float) -> float:
    """δm, less enough that rounding never turns a tie, which commits, into a discard."""
    return delta * m * (1.0 - 1e-8)


def alg1_regret(instance: Instance, horizon: int, delta: float | None = None) -> float:
    """ALG1's exact expected pseudo-regret under Bernoulli rewards, by a recursion over epochs."""
    if instance.rewards != "bernoulli":
        raise checks.refusal("the instance's rewards", instance.rewards, "bernoulli")
    if instance.population:
        raise checks.refusal("the instance", instance.population, "one of types")
    horizon = checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
    delta = checked_delta(instance, delta, most=1.0)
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


def _type_chances(instance: Instance, step: int, arms_drawn: int) -> np.ndarray:
    alpha = instance.alpha(step, arms_drawn)
    return np.array([alpha, *((1 - alpha) * weight for weight in instance.weights)])


def _lead_chances(means: np.ndarray, m: int, delta: float) -> np.ndarray:
    lead = math.ceil(lead_needed(m, delta))
    pmf = binomial(m, means).T
    return pmf[:, lead:] @ pmf.cumsum(axis=1)[:, : m + 1 - lead].T
