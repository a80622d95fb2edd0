"""Comparing agents over scenarios, as if those were a sample of all the problems one might meet."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.study.scoring.results import StudyResults


class Duel(NamedTuple):
    """How one agent's scores compare with another's, scenario by scenario.

    Attributes:
        won: The scenarios in which the first agent's score is strictly the higher.
        scenarios: How many were compared: those in which each agent has a score or has refused.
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
    """Find where an agent's regret is the greatest multiple of the best untold agent's.

    An untold agent is one that is not told the instance. Scenarios that the agent did not play are
    left out, also those that it refused. None if no scenario is left.
    """
    ratios = []
    for scenario in results.store.scenarios:
        means = {label: result.mean for label, result in results.played(scenario).items()}
        untold = [
            mean for label, mean in means.items() if not results.store.is_told_the_instance(label)
        ]
        if agent not in means or not untold:
            continue
        least = min(untold)
        if least:
            ratios.append(WorstRatio(means[agent] / least, scenario))
        elif means[agent]:  # if neither has any regret, there is no ratio
            ratios.append(WorstRatio(math.inf, scenario))
    return max(ratios, default=None)


def _scores(results: StudyResults, agent: str) -> np.ndarray:
    """Return an agent's score in each scenario: 0 if it refused, and NaN if there is no scale."""
    scores = (results.scenario_score(scenario, agent) for scenario in results.store.scenarios)
    return np.array([0.0 if score is None else score.mean for score in scores])
