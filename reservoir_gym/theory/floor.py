"""A lower bound on the regret of every agent that learns from Bernoulli rewards.

Give each pull a price λ. The arms' pulls sum to n, so for every λ the regret is at least
nλ + Σⱼ Wⱼ(λ), where Wⱼ is the least that any stopping rule can make of E[arm j's regret - λ·pulls].
"""

import math
from functools import lru_cache

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.jit import kernel
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.binomial import binomial
from reservoir_gym.theory.exact_regret import oracle_regret
from reservoir_gym.theory.stopping import base_of

_PRICES = 8  # tried at once
_ROUNDS = 4
_LEVEL_RATIO = 1.15  # between the values of α or d at which W is worked out
_SAFETY = 2e-3  # far more than merging a population into atoms can add to the bound


def regret_floor(instance: Instance, horizon: int) -> float:
    """No agent that learns arms' means from rewards has less, even if it knows the instance."""
    if instance.rewards != "bernoulli":
        raise checks.refusal("the instance's rewards", instance.rewards, "bernoulli")
    return _floor(instance, checks.whole_number("horizon", horizon, 1, MAX_HORIZON))


@lru_cache(256)
def _floor(instance: Instance, horizon: int) -> float:
    least = oracle_regret(instance, horizon)
    atoms = instance.undepleted.atoms
    base, gaps = base_of(atoms, instance.alpha), instance.top - atoms.means
    # An arm's mean is revealed after this many pulls, which only helps the agent.
    pulls = min(horizon, 1000 + int(2 * math.sqrt(horizon)), 3000)
    likelihoods = binomial(pulls, atoms.means)
    levels, counts = _levels(instance, horizon)

    def bounds(prices: np.ndarray) -> np.ndarray:
        total = horizon * prices
        for level, count in zip(levels, counts, strict=True):
            below = base**level if instance.population else np.append((1 - level) * base[:-1], 1.0)
            prior = np.diff(below, prepend=0.0)
            revealed = np.minimum(gaps[:, None] - prices, 0.0) * (horizon - pulls)
            worth = np.ascontiguousarray(likelihoods @ (prior[:, None] * revealed))
            _stop_best(likelihoods @ prior, worth, instance.top - prices)
            total += count * worth[0]
            if not worth[0].any():  # later arms are worth still less
                break
        return total

    # The bound is concave in λ, which is at least a tenth of the oracle's regret per step.
    low, high, best = max(least, 1e-12) / horizon / 10, max(gaps.max(), 1e-9), 0.0
    for _ in range(_ROUNDS + 2 * (len(levels) < 4)):
        prices = np.geomspace(low, high, _PRICES + 2)
        found = bounds(prices[1:-1])
        at = int(found.argmax())
        low, high, best = prices[at], prices[at + 2], max(best, found[at])
    unavoidable = horizon * gaps[np.searchsorted(atoms.below, 1 - 0.01 / horizon)]
    return float(max(best - _SAFETY * max(best - unavoidable, 0.0), least))


def _levels(instance: Instance, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Falling levels, and how many of the n arms each stands for.

    An arm is shared between the two levels around its own. W is concave in the prior, so that
    errs downwards. An exogenous j-th arm comes at a step of at least j, so it is no better.
    """
    first, last = instance.alpha(1, 0), instance.alpha(horizon, horizon - 1)
    lowest = max(last, first * 1e-3 / horizon)
    size = 1 if last == first else 2 + int(math.log(first / lowest) / math.log(_LEVEL_RATIO))
    levels = np.unique([last, *np.geomspace(lowest, first, size)]) if first else np.zeros(1)
    counts = np.zeros(len(levels) + 1)
    for done in range(0, horizon, 2**20):
        own = instance.alpha.between(done, min(done + 2**20, horizon))
        whole, part = np.divmod(np.interp(own, levels, np.arange(len(levels))), 1)
        for places, weights in ((whole, 1 - part), (whole + 1, part)):
            counts += np.bincount(places.astype(int), weights, len(counts))
    used = np.flatnonzero(counts[:-1] > 1e-9)[::-1]
    return levels[used], counts[used]


@kernel
def _stop_best(chances: np.ndarray, worth: np.ndarray, break_even: np.ndarray) -> None:
    """From the last pull back to none, in place. Row s is for s successes, times its own chance."""
    for pulls in range(len(chances) - 1, 0, -1):
        share = 1.0 / pulls
        for wins in range(pulls):
            up, down = (wins + 1) * share, (pulls - wins) * share
            winning = chances[wins + 1] * up
            chance = chances[wins] = winning + chances[wins] * down
            for price in range(_PRICES):
                later = worth[wins + 1, price] * up + worth[wins, price] * down
                worth[wins, price] = min(chance * break_even[price] - winning + later, 0.0)
