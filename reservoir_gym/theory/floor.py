"""A lower bound on the regret of every agent that learns from Bernoulli rewards.

The bound is a Lagrangian relaxation. Give each pull a price λ. The arms' pulls sum to n, so for
every λ the regret is at least nλ + Σⱼ Wⱼ(λ), where Wⱼ is the least that any stopping rule can make
of E[arm j's regret - λ·pulls].

An arm's "level" is its α for an instance of types, and its depletion factor d for a population.
"""

import math
from functools import lru_cache

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.jit import kernel
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory.binomial import binomial_pmf
from reservoir_gym.theory.exact_regret import oracle_regret
from reservoir_gym.theory.stopping import base_cdf_of

_PRICES_PER_ROUND = 8
_ROUNDS = 4  # of the search for the best price
_FEW_LEVELS = 4  # with fewer a round is cheap, so the search can afford more
_ROUNDS_FOR_FEW_LEVELS = 6
_LEVEL_RATIO = 1.15  # between the levels at which W is computed
_SAFETY_MARGIN = 2e-3  # far more than merging a population into atoms can add to the bound
_ARMS_PER_BLOCK = 2**20  # bounds the memory that a long horizon takes


def regret_floor(instance: Instance, horizon: int) -> float:
    """Compute a lower bound on the expected pseudo-regret of any agent that learns from rewards.

    The bound holds even for an agent that knows the instance, so long as only Bernoulli rewards
    tell it which arm has which mean. It is never below `oracle_regret`.

    Args:
        instance: An instance with Bernoulli rewards.
        horizon: The number of pulls, from 1 to 10^8.

    Returns:
        The lower bound.

    Raises:
        ValueError: If the rewards are not Bernoulli, or `horizon` is not a whole number in range.

    Example:
        >>> from reservoir_gym import Instance, theory
        >>> round(theory.regret_floor(Instance(population="uniform"), horizon=1000), 1)
        46.3
    """
    if instance.rewards != "bernoulli":
        raise checks.refusal("the instance's rewards", instance.rewards, "bernoulli")
    return _floor(instance, checks.whole_number("horizon", horizon, 1, MAX_HORIZON))


@lru_cache(256)
def _floor(instance: Instance, horizon: int) -> float:
    oracle = oracle_regret(instance, horizon)
    relaxation = _Relaxation(instance, horizon)
    bound = relaxation.best_bound(oracle)
    # Some regret is certain, since the very best arms are too rare to meet. The safety margin is
    # taken off only the rest of the bound.
    best_in_reach = np.searchsorted(instance.undepleted.atoms.below, 1 - 0.01 / horizon)
    unavoidable = horizon * relaxation.gaps[best_in_reach]
    margin = _SAFETY_MARGIN * max(bound - unavoidable, 0.0)
    return float(max(bound - margin, oracle))


class _Relaxation:
    """The bound nλ + Σⱼ Wⱼ(λ) of one instance and horizon, as a function of the price λ."""

    def __init__(self, instance: Instance, horizon: int) -> None:
        atoms = instance.undepleted.atoms
        self.instance = instance
        self.horizon = horizon
        self.base_cdf = base_cdf_of(atoms, instance.alpha)
        self.gaps = instance.top - atoms.means
        # An arm's mean is revealed after this many pulls, which only helps the agent.
        self.pulls_to_reveal = min(horizon, 1000 + int(2 * math.sqrt(horizon)), 3000)
        self.likelihoods = binomial_pmf(self.pulls_to_reveal, atoms.means)
        self.levels, self.arm_counts = _levels_and_counts(instance, horizon)

    def best_bound(self, oracle: float) -> float:
        """Maximise the bound, which is concave in λ, on ever finer grids of prices.

        The best price is at least a tenth of the oracle's regret per step.
        """
        low = max(oracle, 1e-12) / self.horizon / 10
        high = max(self.gaps.max(), 1e-9)
        best = 0.0
        rounds = _ROUNDS_FOR_FEW_LEVELS if len(self.levels) < _FEW_LEVELS else _ROUNDS
        for _ in range(rounds):
            grid = np.geomspace(low, high, _PRICES_PER_ROUND + 2)
            bounds = self._bounds(grid[1:-1])
            best = max(best, bounds.max())
            peak = 1 + int(bounds.argmax())
            low = grid[peak - 1]
            high = grid[peak + 1]
        return best

    def _bounds(self, prices: np.ndarray) -> np.ndarray:
        bounds = self.horizon * prices
        for level, count in zip(self.levels, self.arm_counts, strict=True):
            net_costs = self._net_costs(level, prices)
            bounds += count * net_costs
            if not net_costs.any():  # no later arm is worth a pull either
                break
        return bounds

    def _net_costs(self, level: float, prices: np.ndarray) -> np.ndarray:
        """Return W(λ) at each price, for one arm of this level."""
        if self.instance.population:
            cdf = self.base_cdf**level
        else:
            cdf = np.append((1 - level) * self.base_cdf[:-1], 1.0)
        prior = np.diff(cdf, prepend=0.0)
        # Once revealed, an arm is pulled to the end if its gap is below the price, or else dropped.
        pulls_left = self.horizon - self.pulls_to_reveal
        once_revealed = np.minimum(self.gaps[:, None] - prices, 0.0) * pulls_left
        net_costs = np.ascontiguousarray(self.likelihoods @ (prior[:, None] * once_revealed))
        _induct_backwards(self.likelihoods @ prior, net_costs, self.instance.top - prices)
        return net_costs[0]


def _levels_and_counts(instance: Instance, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a falling grid of levels, and how many of the n arms each level stands for.

    An arm is shared between the two levels around its own. For types that errs downwards, since W
    is concave in the prior; for a population this is only checked, in the tests. An exogenous j-th
    arm comes at a step of at least j, so it is no better: docs/floor.md has the proof.
    """
    levels = _level_grid(instance, horizon)
    counts = np.zeros(len(levels) + 1)
    for arms_done in range(0, horizon, _ARMS_PER_BLOCK):
        own_levels = instance.alpha.between(arms_done, min(arms_done + _ARMS_PER_BLOCK, horizon))
        positions = np.interp(own_levels, levels, np.arange(len(levels)))
        below, share_above = np.divmod(positions, 1)
        counts += np.bincount(below.astype(int), 1 - share_above, len(counts))
        counts += np.bincount(below.astype(int) + 1, share_above, len(counts))
    used = np.flatnonzero(counts[:-1] > 1e-9)[::-1]
    return levels[used], counts[used]


def _level_grid(instance: Instance, horizon: int) -> np.ndarray:
    """Return geometrically spaced levels, rising from the last arm's to the first arm's."""
    first = instance.alpha(1, 0)
    last = instance.alpha(horizon, horizon - 1)
    if first == 0:
        return np.zeros(1)
    lowest = max(last, first * 1e-3 / horizon)  # the last level may be 0
    size = 1 if last == first else 2 + int(math.log(first / lowest) / math.log(_LEVEL_RATIO))
    return np.unique([last, *np.geomspace(lowest, first, size)])


@kernel
def _induct_backwards(chances: np.ndarray, net_costs: np.ndarray, break_even: np.ndarray) -> None:
    """Solve one arm's stopping problem in place, from its last pull back to none.

    `chances[s]` is the probability of s successes so far, and `net_costs[s, price]` the least
    expected cost from there on, times that probability. `break_even[price]` is the mean at which a
    pull's regret equals its price.
    """
    for pulls in range(len(chances) - 1, 0, -1):
        share = 1.0 / pulls
        for wins in range(pulls):
            # Given the count after `pulls` pulls, the probability that the last one won, or lost.
            last_won = (wins + 1) * share
            last_lost = (pulls - wins) * share
            chance_and_win = chances[wins + 1] * last_won
            chance = chance_and_win + chances[wins] * last_lost
            chances[wins] = chance
            for price in range(_PRICES_PER_ROUND):
                now = chance * break_even[price] - chance_and_win
                later = net_costs[wins + 1, price] * last_won + net_costs[wins, price] * last_lost
                net_costs[wins, price] = min(now + later, 0.0)
