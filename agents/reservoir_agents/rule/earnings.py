"""What a keep-or-drop table earns on each of many populations, worked out without simulation.

Each dropped arm renews the play. So with r pulls left, the expected reward is that of the arm in
hand, plus that of r - t pulls times the chance that the arm is dropped after t. This is exact up to
r = 500, and beyond that r is spaced geometrically and interpolated.
"""

import math

import numpy as np

from reservoir_agents.rule.candidates import Rows
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.fitting.plausible import Plausible
from reservoir_gym.theory.planning import geometric_grid

_GROWTH = 1.004  # from each r to the next
_NEGLIGIBLE = 1e-14
_REACH = 8.0  # standard deviations of a binomial


def rewards_of(rows: Rows, plausible: Plausible, horizon: int) -> np.ndarray:
    """Return a table's expected reward per step on each population."""
    pulls, needed = np.array([(0, 0), *rows], np.int64).T.copy()
    survival = np.zeros((len(plausible.means), len(pulls)))
    _fill_survival(plausible.means, pulls, needed, np.zeros((3, pulls[-1] + 2)), survival)
    kept = np.ascontiguousarray((plausible.chances @ survival).T)
    earning = np.ascontiguousarray(((plausible.chances * plausible.means) @ survival).T)
    left = np.array(geometric_grid(horizon, _GROWTH), np.int64)
    totals = np.zeros((len(left), len(plausible.chances)))
    _fill_totals(pulls, kept, earning, left, np.zeros(len(plausible.chances)), totals)
    return totals[-1] / horizon


@kernel
def _fill_survival(
    means: np.ndarray, pulls: np.ndarray, needed: np.ndarray, room: np.ndarray, survival: np.ndarray
) -> None:
    """Fill in, by [mean, check], the chance that an arm has passed all checks up to that one.

    `room` is scratch space: three rows, each with a place for every count of successes.
    """
    chances = room[0]  # of each count of successes from `low` to `high`, and of being kept so far
    following = room[1]
    gains = room[2]
    for arm in range(len(means)):
        low = 0
        high = 0
        chances[0] = 1.0
        survival[arm, 0] = 1.0
        for check in range(1, len(pulls)):
            least, most = _fill_binomial(pulls[check] - pulls[check - 1], means[arm], gains)
            following[low + least : high + most + 1] = 0.0
            for before in range(low, high + 1):
                for gain in range(max(least, needed[check] - before), most + 1):
                    following[before + gain] += chances[before] * gains[gain]
            low += least
            high += most
            while low <= high and following[low] < _NEGLIGIBLE:
                low += 1
            while low <= high and following[high] < _NEGLIGIBLE:
                high -= 1
            if low > high:
                break
            for count in range(low, high + 1):
                chances[count] = following[count]
                survival[arm, check] += following[count]


@inlined
def _fill_binomial(trials: int, mean: float, chances: np.ndarray) -> tuple[int, int]:
    """Fill in the chance of each count that matters, and return the least and the greatest."""
    reach = _REACH * (math.sqrt(trials * mean * (1.0 - mean)) + 1.0)
    least = max(int(trials * mean - reach), 0)
    most = min(int(trials * mean + reach), trials)
    for count in range(least, most + 1):
        ways = (
            math.lgamma(trials + 1.0) - math.lgamma(count + 1.0) - math.lgamma(trials - count + 1.0)
        )
        chances[count] = math.exp(
            ways + count * math.log(mean) + (trials - count) * math.log1p(-mean)
        )
    return least, most


@kernel
def _fill_totals(
    pulls: np.ndarray,
    kept: np.ndarray,
    earning: np.ndarray,
    left: np.ndarray,
    own_share: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Fill in, by [pulls left, population], the expected total reward.

    By [check, population], `kept` is the chance that an arm has passed that check, and `earning` is
    the same weighted by the arm's mean.
    """
    for row in range(1, len(left)):
        own_share[:] = 0.0  # of this row's total in itself, through interpolation
        for check in range(len(pulls)):
            if pulls[check] >= left[row]:
                break
            until = min(pulls[check + 1], left[row]) if check + 1 < len(pulls) else left[row]
            for each in range(totals.shape[1]):
                totals[row, each] += (until - pulls[check]) * earning[check, each]
            if check == 0:
                continue
            rest = left[row] - pulls[check]
            below = np.searchsorted(left, rest, side="right") - 1
            share = (rest - left[below]) / (left[below + 1] - left[below])
            for each in range(totals.shape[1]):
                dropped = kept[check - 1, each] - kept[check, each]
                totals[row, each] += dropped * (1.0 - share) * totals[below, each]
                if below + 1 < row:
                    totals[row, each] += dropped * share * totals[below + 1, each]
                else:
                    own_share[each] += dropped * share
        for each in range(totals.shape[1]):
            totals[row, each] /= 1.0 - own_share[each]
