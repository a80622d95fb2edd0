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

_PULL_GROWTH = 1.04  # from each t to the next
_LEFT_GROWTH = 1.05  # from each r to the next
_LAST_CHECK = 2**18  # an arm that lasts this many pulls is kept for good
_MOST_NEWTON_STEPS = 12
_NEWTON_TOLERANCE = 1e-3
_TIE = 1e-12  # costs this close, in ratio, differ by rounding alone, and the arm is kept
_PLANNING = threading.Lock()  # so that threads wait for one plan, and do not each make their own


class Plan(NamedTuple):
    """When to drop an arm, with a row for each of several counts of pulls left at its draw.

    Attributes:
        left: By row, the pulls left at the arm's draw, rising.
        pulls: By check, the arm's pulls at that check, rising from 0.
        needed: By [row, check], the fewest successes with which the arm is kept.
        failures: By row, the expected count of failures V.
    """

    left: np.ndarray
    pulls: np.ndarray
    needed: np.ndarray
    failures: np.ndarray


class _CostsToGo(NamedTuple):
    """By state of the arm: the expected failures from there on, and their derivative in V(r)."""

    cost: np.ndarray
    slope: np.ndarray


def plan_for(population: Population, horizon: int, check_at: Sequence[int] = ()) -> Plan:
    """Plan for a population that does not deplete. Plans are cached.

    Args:
        population: The distribution of arms' means.
        horizon: The number of pulls.
        check_at: If not empty, the only pull counts at which an arm may be dropped. They must be
            among the `pulls` of the plan without this limit.
    """
    with _PLANNING:
        return _plan(population, horizon, tuple(check_at))


def geometric_grid(last: int, growth: float) -> list[int]:
    """Return 0, 1, 2, ... up to `last`, growing by the factor `growth` once that is the faster."""
    points = [0]
    while points[-1] < last:
        following = max(points[-1] + 1, int(points[-1] * growth))
        points.append(min(following, last))
    return points


@lru_cache(1)
def _chain(population: Population, pulls: tuple[int, ...]) -> Chain:
    return chain_of(population.atoms, pulls)


@lru_cache(16)
def _plan(population: Population, horizon: int, check_at: tuple[int, ...]) -> Plan:
    pulls = geometric_grid(min(horizon, _LAST_CHECK), _PULL_GROWTH)
    left = np.array(geometric_grid(horizon, _LEFT_GROWTH), np.int64)
    chain = _chain(population, tuple(pulls))
    may_drop = np.isin(pulls, check_at or pulls[1:])
    needed = np.zeros((len(left), len(pulls)), np.int64)
    plan = Plan(left, chain.pulls, needed, failures=np.zeros(len(left)))
    to_go = _CostsToGo(np.zeros(len(chain.successes)), np.zeros(len(chain.successes)))
    # The first row may compile the kernel, which must not set off the progress report.
    _solve_row(chain, may_drop, plan, 1, to_go)
    report = progress_reporter(f"planning for {horizon:,} pulls", len(left))
    for row in range(2, len(left)):
        _solve_row(chain, may_drop, plan, row, to_go)
        report(row + 1)
    return plan


@kernel
def _solve_row(chain: Chain, may_drop: np.ndarray, plan: Plan, row: int, to_go: _CostsToGo) -> None:
    """Fill in one row of the plan, given the earlier rows.

    Just below this row's r, V is interpolated from V(r) itself. So V(r) is a fixed point, which
    Newton's method finds from a linear extrapolation.
    """
    left = plan.left
    failures = plan.failures
    rate = 1.0
    if row > 1:
        rate = (failures[row - 1] - failures[row - 2]) / (left[row - 1] - left[row - 2])
    failures[row] = failures[row - 1] + rate * (left[row] - left[row - 1])
    for _ in range(_MOST_NEWTON_STEPS):
        _induct_backwards(chain, may_drop, plan, row, to_go)
        change = (to_go.cost[0] - failures[row]) / (1.0 - to_go.slope[0])
        failures[row] += change
        tolerance = _NEWTON_TOLERANCE * (failures[row] - failures[row - 1]) / math.sqrt(left[row])
        if abs(change) < tolerance or to_go.slope[0] == 0.0:
            break


@inlined
def _induct_backwards(
    chain: Chain, may_drop: np.ndarray, plan: Plan, row: int, to_go: _CostsToGo
) -> None:
    """Fill in `to_go` and the row of `plan.needed`, from the arm's last check back to its draw."""
    last_stage = np.searchsorted(chain.pulls, plan.left[row]) - 1
    below = 0  # the row just below the pulls that remain
    for stage in range(last_stage, -1, -1):
        remaining = plan.left[row] - chain.pulls[stage]
        while plan.left[below + 1] < remaining:
            below += 1
        share = (remaining - plan.left[below]) / (plan.left[below + 1] - plan.left[below])
        drop_cost = plan.failures[below] + share * (plan.failures[below + 1] - plan.failures[below])
        drop_slope = share if below + 1 == row else 0.0

        # From the most successes down: once one state is dropped, so are all the rest.
        needed = 0
        saving = 0.0  # of keeping the arm, in the lowest state so far in which it is kept
        for state in range(chain.first_state[stage + 1] - 1, chain.first_state[stage] - 1, -1):
            if needed == 0:
                if stage == last_stage:
                    cost = remaining * chain.failure_chance[state]
                    slope = 0.0
                else:
                    cost, slope = _cost_of_keeping(chain, stage, state, to_go)
                if not may_drop[stage] or cost <= drop_cost * (1.0 + _TIE):
                    to_go.cost[state] = cost
                    to_go.slope[state] = slope
                    saving = drop_cost - cost
                    continue
                needed = _successes_needed(chain, stage, state, cost - drop_cost, saving)
            to_go.cost[state] = drop_cost
            to_go.slope[state] = drop_slope
        plan.needed[row, stage] = needed


@inlined
def _cost_of_keeping(
    chain: Chain, stage: int, state: int, to_go: _CostsToGo
) -> tuple[float, float]:
    """Return the cost to go, and its slope, if the arm is pulled until the next stage."""
    cost = (chain.pulls[stage + 1] - chain.pulls[stage]) * chain.failure_chance[state]
    slope = 0.0
    to_target = chain.first_target[state] - chain.row_start[state]
    for entry in range(chain.row_start[state], chain.row_start[state + 1]):
        cost += chain.transitions[entry] * to_go.cost[to_target + entry]
        slope += chain.transitions[entry] * to_go.slope[to_target + entry]
    return cost, slope


@inlined
def _successes_needed(chain: Chain, stage: int, dropped: int, loss: float, saving: float) -> int:
    """Return the count of successes at which keeping the arm starts to pay.

    Keeping costs `loss` in the state `dropped`, and saves `saving` in the next state up. The counts
    between those two states are interpolated.
    """
    needed = chain.successes[dropped] + 1
    if dropped + 1 < chain.first_state[stage + 1]:
        between = chain.successes[dropped + 1] - needed
        needed += int(between * loss / (loss + max(saving, 0.0)) + 0.5)
    return needed
