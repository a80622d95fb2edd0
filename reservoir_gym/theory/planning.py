"""The best rule that never returns to an arm, by dynamic programming over Bernoulli rewards.

V(r) is the expected count of failures with r pulls left and a new arm. An arm drawn then is dropped
after t pulls if going on would cost more than V(r - t). Both t and r are spaced geometrically.
"""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.populations.population import Population
from reservoir_gym.theory.arm_states import Chain, chain_of

_PULL_GROWTH, _LEFT_GROWTH = 1.04, 1.05
_LAST_CHECK = 2**18  # an arm that lasts this many pulls is kept for good
_PLANNING = threading.Lock()  # so that threads share one plan


class Plan(NamedTuple):
    left: np.ndarray  # rising: the pulls left at an arm's draw, for which there is a row
    pulls: np.ndarray  # rising from 0: the arm's pulls at which it is checked
    needed: np.ndarray  # [row, check]: the fewest successes with which it is kept
    failures: np.ndarray  # V at each of `left`


def spaced(last: int, growth: float) -> list[int]:
    """0, 1, 2, ..., and later by this factor, up to `last`."""
    points = [0]
    while points[-1] < last:
        points.append(min(max(points[-1] + 1, int(points[-1] * growth)), last))
    return points


def plan_for(population: Population, horizon: int, checks: Sequence[int] = ()) -> Plan:
    """`checks` may name some of a plan's `pulls`, as the only ones at which to drop an arm."""
    with _PLANNING:
        return _plan(population, horizon, tuple(checks))


@lru_cache(1)
def _chain(population: Population, pulls: tuple[int, ...]) -> Chain:
    return chain_of(population.atoms, pulls)


@lru_cache(16)
def _plan(population: Population, horizon: int, checks: tuple[int, ...]) -> Plan:
    pulls = spaced(min(horizon, _LAST_CHECK), _PULL_GROWTH)
    left = np.array(spaced(horizon, _LEFT_GROWTH), np.int64)
    chain, checked = _chain(population, tuple(pulls)), np.isin(pulls, checks or pulls[1:])
    plan = Plan(left, chain.pulls, np.zeros((len(left), len(pulls)), np.int64), np.zeros(len(left)))
    scratch = np.zeros((2, len(chain.successes)))
    _solve_row(chain, checked, plan, 1, scratch[0], scratch[1])  # compiling is no progress to show
    reach = progress_reporter(f"planning for {horizon:,} pulls", len(left))
    for row in range(2, len(left)):
        _solve_row(chain, checked, plan, row, scratch[0], scratch[1])
        reach(row + 1)
    return plan


@kernel
def _solve_row(
    chain: Chain, checked: np.ndarray, plan: Plan, row: int, costs: np.ndarray, slopes: np.ndarray
) -> None:
    """By Newton's method, since just below this row's r, V is interpolated from V(r) itself."""
    left, failures = plan.left, plan.failures
    rate = (
        (failures[row - 1] - failures[row - 2]) / (left[row - 1] - left[row - 2])
        if row > 1
        else 1.0
    )
    failures[row] = failures[row - 1] + rate * (left[row] - left[row - 1])
    for _ in range(12):
        _sweep(chain, checked, plan, row, costs, slopes)
        change = (costs[0] - failures[row]) / (1.0 - slopes[0])
        failures[row] += change
        if (
            abs(change) < 1e-3 * (failures[row] - failures[row - 1]) / math.sqrt(left[row])
            or slopes[0] == 0.0
        ):
            break


@inlined
def _sweep(
    chain: Chain, checked: np.ndarray, plan: Plan, row: int, costs: np.ndarray, slopes: np.ndarray
) -> None:
    """Each state's cost to go, and its slope in V(r), from the last check back to the draw."""
    pulls, r, below = chain.pulls, plan.left[row], 0
    last = np.searchsorted(pulls, r) - 1
    for stage in range(last, -1, -1):
        remaining = r - pulls[stage]
        while plan.left[below + 1] < remaining:
            below += 1
        share = (remaining - plan.left[below]) / (plan.left[below + 1] - plan.left[below])
        drop = plan.failures[below] + share * (plan.failures[below + 1] - plan.failures[below])
        drop_slope = share if below + 1 == row else 0.0
        first, needed, margin = chain.first[stage], 0, 0.0
        for state in range(chain.first[stage + 1] - 1, first - 1, -1):
            if needed == 0:
                cost, slope = remaining * chain.failing[state], 0.0
                if stage < last:
                    cost = (pulls[stage + 1] - pulls[stage]) * chain.failing[state]
                    to = chain.target[state] - chain.offset[state]
                    for index in range(chain.offset[state], chain.offset[state + 1]):
                        cost += chain.chances[index] * costs[to + index]
                        slope += chain.chances[index] * slopes[to + index]
                if not checked[stage] or cost <= drop * (1.0 + 1e-12):
                    costs[state], slopes[state], margin = cost, slope, drop - cost
                    continue
                needed = chain.successes[state] + 1
                if state + 1 < chain.first[stage + 1]:  # where the two costs cross, between states
                    between = chain.successes[state + 1] - needed
                    needed += int(between * (cost - drop) / (cost - drop + max(margin, 0.0)) + 0.5)
            costs[state], slopes[state] = drop, drop_slope
        plan.needed[row, stage] = needed
