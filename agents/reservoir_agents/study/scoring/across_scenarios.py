"""Comparing agents over scenarios, as if those were a sample of all the problems one might meet."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.study.scoring.results import StudyResults


class Duel(NamedTuple):
    """One agent against another.

    Attributes:
        won: The scenarios in which its score is the higher.
        scenarios: Those in which both have a score, or have refused.
        difference: The mean difference in score, with Student's 95% interval across scenarios.
    """

    won: int
    scenarios: int
    difference: Estimate


class WorstRatio(NamedTuple):
    """An agent's greatest ratio of mean pseudo-regret to the best agent's, and where that is."""

    ratio: float
    scenario: str


def duel(results: StudyResults, agent: str, other: str) -> Duel | None:
    """Compare two agents scenario by scenario. None unless both have an overall score."""
    if agent == other or results.score(agent) is None or results.score(other) is None:
        return None
    differences = _scores(results, agent) - _scores(results, other)
    differences = differences[~np.isnan(differences)]
    return Duel(int((differences > 0).sum()), len(differences), estimate(differences))


def worst_ratio(results: StudyResults, agent: str) -> WorstRatio | None:
    """Measure an agent in each scenario by the best one there that is not told the instance."""
    ratios = []
    for scenario in results.store.scenarios:
        means = {label: result.mean for label, result in results.played(scenario).items()}
        untold = [
            mean for label, mean in means.items() if not results.store.is_told_the_instance(label)
        ]
        if agent in means and untold and (means[agent] or min(untold)):
            ratios.append(
                WorstRatio(means[agent] / min(untold) if min(untold) else math.inf, scenario)
            )
    return max(ratios, default=None)


def _scores(results: StudyResults, agent: str) -> np.ndarray:
    """A refusal counts as 0, and a scenario with no scale is NaN."""
    scores = (results.scenario_score(scenario, agent) for scenario in results.store.scenarios)
    return np.array([0.0 if score is None else score.mean for score in scores])
