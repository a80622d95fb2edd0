"""Scores and their bootstrap intervals.

All agents and scenarios share seeds, so a run is resampled whole, with its results in all of them.
"""

import itertools
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate
from reservoir_agents.study.store.chunks import NEGLIGIBLE_SPAN, StoredResult

_RESAMPLES = 1000
_MAX_GROUPS = 2500  # more runs than this are resampled in groups
_NORMAL_QUANTILE = 1.96  # for a 95% interval


def resampled_scores(result: StoredResult, scale: str, run_counts: Iterable[int]) -> np.ndarray:
    """Score one agent in one scenario, on its runs and on each resample of them.

    Args:
        result: The agent's runs in the scenario.
        scale: "linear" or "log".
        run_counts: The number of runs of each scenario in the study.

    Returns:
        The score, followed by its value in each resample. All are NaN if the scenario has no
        scale: the oracle is no better than always-new or, for "log", it has no regret.
    """
    agent, always_new, oracle = _resampled_totals(result, run_counts).T
    has_no_span = always_new[0] - oracle[0] <= NEGLIGIBLE_SPAN * always_new[0]
    if has_no_span or (scale == "log" and oracle[0] == 0):
        return np.full(len(agent), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if scale == "linear":
            return np.nan_to_num((always_new - agent) / (always_new - oracle))
        return _log_scores(agent, always_new, oracle)


def resampled_estimate(scores: np.ndarray, runs: int) -> Estimate:
    """Return a score with its 95% interval, from an array such as `resampled_scores` returns."""
    score = float(scores[0])
    margin = float(_NORMAL_QUANTILE * scores[1:].std()) if runs > 1 else np.nan
    return Estimate(score, score - margin, score + margin)


def _log_scores(agent: np.ndarray, always_new: np.ndarray, oracle: np.ndarray) -> np.ndarray:
    """Return ln(always-new / agent) / ln(always-new / oracle) of regrets, and never below 0."""
    # A few lucky runs may have no regret at all, which says only that the agent is good.
    agent = np.where(agent > 0, agent, oracle)
    scores = np.log(always_new / agent) / np.log(always_new / oracle)
    return np.nan_to_num(scores).clip(min=0)


def _resampled_totals(result: StoredResult, run_counts: Iterable[int]) -> np.ndarray:
    """Sum the regrets of the agent, always-new and the oracle: as played, then in each resample.

    The runs are cut wherever some scenario's runs end, and each stretch is resampled by itself. So
    a run has the same weight in every scenario that has it.
    """
    regrets = np.column_stack([result.final_regret, result.reference_regrets])
    cuts = sorted({0, *(count for count in run_counts if count <= len(regrets))})
    totals = np.zeros((1 + _RESAMPLES, regrets.shape[1]))
    for first, stop in itertools.pairwise(cuts):
        group_starts, weights = _resampling_weights(first, stop)
        totals += weights @ np.add.reduceat(regrets[first:stop], group_starts)
    return totals


@lru_cache(8)
def _resampling_weights(first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each group of these runs starts, and how often each resample draws each group.

    The first row of weights is all ones, for the runs as they were played.
    """
    starts = np.unique(np.linspace(0, stop - first, _MAX_GROUPS, endpoint=False).astype(np.int64))
    chances = np.full(len(starts), 1 / len(starts))
    drawn = np.random.default_rng([first, stop]).multinomial(len(starts), chances, _RESAMPLES)
    return starts, np.vstack([np.ones(len(starts)), drawn])
