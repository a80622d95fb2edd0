"""How fast regret grows with the horizon, in a study that sweeps it."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.result import Result, by_seed
from reservoir_agents.benchmark.statistics import (
    UNKNOWN,
    Estimate,
    estimate,
    sum_by_run,
    with_training_variance,
)
from reservoir_agents.comparison.summary import describe_env
from reservoir_agents.study.scoring.results import StudyResults


class Sweep(NamedTuple):
    """Scenarios that differ only in their horizon.

    Attributes:
        title: The env and the arguments that they share.
        results: For each row that has finished two or more of them, its results by rising horizon.
    """

    title: str
    results: dict[str, list[Result]]


def horizon_sweeps(results: StudyResults) -> list[Sweep]:
    """Find each set of scenarios that differ only in their horizon."""
    groups: dict[str, list[str]] = {}
    for label, scenario in results.store.scenarios.items():
        shared = _without_horizon(scenario.settings)
        groups.setdefault(json.dumps(shared, sort_keys=True), []).append(label)
    sweeps = []
    for labels in (labels for labels in groups.values() if len(labels) > 1):
        by_horizon: dict[str, dict[int, Result]] = {}
        for label in labels:
            for agent, result in results.played(label).items():
                by_horizon.setdefault(agent, {})[int(result.steps[-1])] = result
        swept = {
            agent: [each[horizon] for horizon in sorted(each)]
            for agent, each in by_horizon.items()
            if len(each) > 1
        }
        if swept:
            first = results.store.scenarios[labels[0]]
            sweeps.append(Sweep(describe_env(first.env, _without_horizon(first.env_kwargs)), swept))
    return sweeps


def fitted_slope(results: Sequence[Result]) -> Estimate:
    """Fit log mean pseudo-regret to log horizon by least squares, and return the slope.

    The interval is by the delta method, over the runs and any training seeds. It is that of the
    best straight line, and does not say that the points lie on one.
    """
    if min(result.mean for result in results) <= 0:
        return UNKNOWN
    log_horizons = np.log([result.steps[-1] for result in results])
    centred = log_horizons - log_horizons.mean()
    weights = centred / (centred @ centred)
    by_run = []
    seed_errors: dict[tuple[str, ...], np.ndarray] = {}
    for weight, result in zip(weights, results, strict=True):
        by_run.append(weight * (math.log(result.mean) + result.final_regret / result.mean - 1))
        agents = tuple(member.agent for member in result.members)
        seed_errors[agents] = seed_errors.get(agents, 0) + weight * by_seed(result) / result.mean
    return with_training_variance(estimate(sum_by_run(by_run)), *seed_errors.values())


def _without_horizon(settings: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in settings.items() if name != "horizon"}
