"""The table that earns most on average over all the populations that some data leaves possible."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from reservoir_agents.rule.candidates import Rows, candidate_tables
from reservoir_agents.rule.earnings import rewards_of
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.fitting.plausible import Plausible

_GLOOMY = 0.2  # the quantile of the populations for which a second plan is made
_MOST_ROUNDS = 6
_STEP = 0.3  # standard deviations of the successes at a check
_LEAST_GAIN = 1e-5  # relative


def cautious_table(plausible: Plausible, horizon: int) -> Rows:
    """Start from plans for an average and for a poor population, and improve on the best."""

    @cache
    def rewards(rows: tuple[tuple[int, int], ...]) -> np.ndarray:
        return rewards_of(list(rows), plausible, horizon)

    def worth(rows: Rows) -> float:
        return float(rewards(tuple(rows)).mean())

    best = max(candidate_tables(plausible.population(), horizon), key=worth)
    gloomy = rewards(tuple(best)).argsort()[int(_GLOOMY * len(plausible.chances))]
    best = max([best, *candidate_tables(plausible.population(gloomy), horizon)], key=worth)
    report = progress_reporter("improving the table", _MOST_ROUNDS)
    for done in range(_MOST_ROUNDS):
        before = best
        for check in range(len(best)):
            other = max(_neighbours(best, check), key=worth, default=best)
            if worth(other) > worth(best) * (1 + _LEAST_GAIN):
                best = other
        if best is before:
            break
        report(done + 1)
    return best


def _neighbours(rows: Rows, check: int) -> Iterator[Rows]:
    """Yield the table with one check a little harder or easier, or later or sooner."""
    if check >= len(rows):
        return
    pulls, needed = rows[check]
    successes = max(1, round(_STEP * math.sqrt(needed * (1 - needed / pulls))))
    delay = max(1, round(_STEP * math.sqrt(pulls * (pulls - needed) / needed)))
    for sign in (-1, 1):
        for changed in ((pulls, needed + sign * successes), (pulls + sign * delay, needed)):
            if 0 < changed[1] <= changed[0]:
                yield _without_idle_checks([*rows[:check], changed, *rows[check + 1 :]])


def _without_idle_checks(rows: Rows) -> Rows:
    kept: Rows = []
    for pulls, needed in sorted(rows, key=lambda row: (row[0], -row[1])):
        if not kept or needed > kept[-1][1]:
            kept.append((pulls, needed))
    return kept
