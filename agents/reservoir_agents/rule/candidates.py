"""Shortening the plan of the `planner` agent to tables of at most a dozen checks."""

from typing import TypeAlias

import numpy as np

from reservoir_gym.populations.population import Population
from reservoir_gym.theory.planning import Plan, plan_for

Rows: TypeAlias = list[tuple[int, int]]
"""A keep-or-drop table, as (pulls, successes needed) in rising order."""

_MOST_CHECKS = 12
_EARLY_BIAS = 1.25  # above 1, the checks are closer early on than even spacing in log(pulls) gives
# As shares of the horizon: where a table's checks end, and the pulls left that it is planned for.
_LAST_CHECK_SHARES = (1 / 2, 1 / 8)
_PULLS_LEFT_SHARES = (1.0, 0.75, 0.5)


def candidate_tables(population: Population, horizon: int) -> list[Rows]:
    """Return distinct short tables, among which a simulation can choose.

    The full plan depends on the pulls that are left, and a table cannot. So the candidates differ
    in how many pulls left they are planned for, and in how soon their checks end.
    """
    plan = plan_for(population, horizon)
    rises_at = plan.pulls[1:][np.diff(plan.needed[-1]) > 0].tolist()
    if not rises_at:  # the plan never drops an arm
        return [[]]
    tables = []
    for last_share in _LAST_CHECK_SHARES:
        last_check = max(last_share * horizon, rises_at[0])
        check_at = _thinned([pulls for pulls in rises_at if pulls <= last_check])
        short_plan = plan_for(population, horizon, check_at)
        for left_share in _PULLS_LEFT_SHARES:
            table = _table_of(short_plan, left_share * horizon)
            if table not in tables:
                tables.append(table)
    return tables


def _table_of(plan: Plan, pulls_left: float) -> Rows:
    """Return the checks at which the plan asks for more successes, in the row nearest the count."""
    row = np.abs(plan.left - pulls_left).argmin()
    needed = np.maximum.accumulate(plan.needed[row])
    rises = np.flatnonzero(np.diff(needed) > 0) + 1
    return list(zip(plan.pulls[rises].tolist(), needed[rises].tolist(), strict=True))


def _thinned(pull_counts: list[int]) -> list[int]:
    """Keep a dozen of the pull counts, ever further apart, since late checks decide little."""
    if len(pull_counts) <= _MOST_CHECKS:
        return pull_counts
    logs = np.log(pull_counts)
    kept = []
    index = -1
    for check, share in enumerate(np.linspace(0, 1, _MOST_CHECKS) ** _EARLY_BIAS):
        nearest = int(np.abs(logs - logs[0] - share * (logs[-1] - logs[0])).argmin())
        latest = len(pull_counts) - _MOST_CHECKS + check  # leaves one for each later check
        index = min(max(nearest, index + 1), latest)
        kept.append(pull_counts[index])
    return kept
