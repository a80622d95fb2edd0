"""Scores on resampled runs. All agents and scenarios share seeds, so a run is resampled whole."""

import itertools
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate
from reservoir_agents.study.store.chunks import StoredResult

_RESAMPLES = 1000
_MOST_GROUPS = 2500  # more runs than this are resampled in groups
_NORMAL_QUANTILE = 1.96


def resampled_scores(runs: StoredResult, scale: str, counts: Iterable[int]) -> np.ndarray:
    """The score, and then its value in each resample. `counts` has each scenario's runs."""
    values = np.column_stack([runs.final_regret, runs.yardsticks])
    ends = sorted({0, *(count for count in counts if count <= len(values))})
    totals = np.zeros((1 + _RESAMPLES, 3))
    for first, stop in itertools.pairwise(ends):  # each stretch belongs to the same scenarios
        starts, weights = _weights(first, stop)
        totals += weights @ np.add.reduceat(values[first:stop], starts)
    agent, worst, best = totals.T
    if worst[0] - best[0] <= 1e-12 * worst[0] or (scale == "log" and best[0] == 0):
        return np.full(len(agent), np.nan)  # no agent can differ from another here
    with np.errstate(divide="ignore", invalid="ignore"):
        if scale == "linear":
            return np.nan_to_num((worst - agent) / (worst - best))
        # A few lucky runs may have no regret at all, which says only that the agent is good.
        scores = np.log(worst / np.where(agent > 0, agent, best)) / np.log(worst / best)
    return np.nan_to_num(scores).clip(min=0)


@lru_cache(8)
def _weights(first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    starts = np.unique(np.linspace(0, stop - first, _MOST_GROUPS, endpoint=False).astype(np.int64))
    chances = np.full(len(starts), 1 / len(starts))
    drawn = np.random.default_rng([first, stop]).multinomial(len(starts), chances, _RESAMPLES)
    return starts, np.vstack([np.ones(len(starts)), drawn])


def resampled_estimate(scores: np.ndarray, runs: int) -> Estimate:
    half = float(_NORMAL_QUANTILE * scores[1:].std()) if runs > 1 else np.nan
    return Estimate(float(scores[0]), float(scores[0]) - half, float(scores[0]) + half)
