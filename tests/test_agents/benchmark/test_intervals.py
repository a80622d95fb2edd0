"""Intervals cover the truth as often as they say, or are marked."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import FIXED, RANDOM
from reservoir_agents import compare, evaluate
from reservoir_agents.benchmark.result import PER_RUN
from reservoir_agents.study import StudyResults, run_study

RUNS, GROUPS = 60, 100
# The first scenario has almost no noise, so an interval built on it alone is far too narrow.
SCENARIOS = {
    "quiet": {"c": 0.99, "decay": 0, "means": [1, 0]},
    "random": {"env": RANDOM},
    "rare": {"c": 0.1},
    "rare again": {"c": 0.1, "rewards": "deterministic"},
}


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    study = {"agents": ["oracle", "pool-greedy"], "horizon": 40, "runs": RUNS * GROUPS}
    return run_study(study | {"scenarios": SCENARIOS}, tmp_path_factory.mktemp("pool"), workers=1)


def scored_by(score, pool):
    return StudyResults(replace(pool.store, score=score), pool.cells)


def groups_of(pool):
    """Small studies on disjoint runs."""
    store = replace(
        pool.store, scenarios={n: replace(s, runs=RUNS) for n, s in pool.store.scenarios.items()}
    )
    for rows in np.split(np.arange(RUNS * GROUPS), GROUPS):
        names = (*PER_RUN, "runs", "reference_regrets")
        cells = {
            c: replace(r, **{n: getattr(r, n)[rows] for n in names}) for c, r in pool.cells.items()
        }
        yield StudyResults(store, cells)


def assert_calibrated(estimates, truth):
    means, lows, highs = np.array(estimates).T
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.87
    assert 0.8 < np.sqrt(np.mean((highs - means) ** 2)) / (2 * means.std()) < 1.25


@pytest.mark.parametrize("score", ["linear", "log"])
def test_a_paired_difference_has_its_coverage_and_no_more_width(pool, score):
    pool, agents = scored_by(score, pool), ("oracle", "pool-greedy")
    differences = [each.score_difference(*agents) for each in groups_of(pool)]
    assert_calibrated(differences, pool.score_difference(*agents).mean)


@pytest.mark.parametrize(
    ("score", "agent"), [("linear", "oracle"), ("linear", "pool-greedy"), ("log", "pool-greedy")]
)
def test_a_scores_interval_has_its_coverage_and_no_more_width(pool, score, agent):
    pool = scored_by(score, pool)
    groups = list(groups_of(pool))
    assert_calibrated([each.score(agent) for each in groups], pool.score(agent).mean)
    in_one = [each.scenario_score("random", agent) for each in groups]
    assert_calibrated(in_one, pool.scenario_score("random", agent).mean)


def test_a_mean_that_rests_on_a_few_runs_is_marked():
    comparison = compare(["pool-greedy", "alg1"], FIXED, {"horizon": 10_000}, runs=100)
    marked = {line.split()[0] for line in str(comparison).splitlines()[2:] if "‡" in line}
    assert marked == {"pool-greedy", "‡"}
    assert [row["agent"] for row in comparison.table() if row["fragile"]] == ["pool-greedy"]
    assert not evaluate("pool-greedy", runs=1000).fragile
