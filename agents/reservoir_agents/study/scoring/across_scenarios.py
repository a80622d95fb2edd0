"""Comparing agents over scenarios, as if those were a sample of all the problems one might meet."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.spec.study_file import suite_least_regrets
from reservoir_agents.study.store.folder import Cell, Store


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
    """Find where an agent's regret is the greatest multiple of the scenario's least.

    Scenarios that the agent did not play are left out, also those that it refused. None if no
    scenario is left.
    """
    ratios = []
    least_regrets = fixed_least_regrets(results.store) or least_untold_regrets(results)
    for scenario, least in least_regrets.items():
        regret = _mean_regret(results, scenario, agent)
        if regret is not None and least:
            ratios.append(WorstRatio(regret / least, scenario))
        elif regret:  # if neither has any regret, there is no ratio
            ratios.append(WorstRatio(math.inf, scenario))
    return max(ratios, default=None)


def least_untold_regrets(results: StudyResults) -> dict[str, float]:
    """Return each scenario's least mean regret among the agents that are not told the instance."""
    store = results.store
    untold = [label for label in store.lineups if not store.is_told_the_instance(label)]
    least = {}
    for scenario in store.scenarios:
        regrets = [_mean_regret(results, scenario, label) for label in untold]
        if known := [regret for regret in regrets if regret is not None]:
            least[scenario] = min(known)
    return least


def fixed_least_regrets(store: Store) -> dict[str, float] | None:
    """Return the least regrets that come with the study's suite, if it is a suite that has them."""
    least = suite_least_regrets(store.name)
    return least if least and store.is_of_suite(store.name) else None


def _mean_regret(results: StudyResults, scenario: str, label: str) -> float | None:
    agents = results._finished_agents(scenario, label)
    means = [results.finished[Cell(scenario, agent)].mean for agent in agents]
    return float(np.mean(means)) if means else None


def _scores(results: StudyResults, agent: str) -> np.ndarray:
    """Return an agent's score in each scenario: 0 if it refused, and NaN if there is no scale."""
    scores = (results.scenario_score(scenario, agent) for scenario in results.store.scenarios)
    return np.array([0.0 if score is None else score.mean for score in scores])
