"""The log score, ln(always-new / agent) / ln(always-new / oracle), on made-up regrets."""

import math
from pathlib import Path

import numpy as np
import pytest

from helpers import FIXED
from reservoir_agents.study import StudyResults
from reservoir_agents.study.spec.plan import Scenario
from reservoir_agents.study.store.chunks import StoredResult
from reservoir_agents.study.store.folder import Cell, Failure, Store


def runs_with(regrets, always_new=64, oracle=4):
    """By default the scale has four halvings: 64, 32, 16, 8, 4."""
    count = len(regrets)
    zeros = np.zeros(count)
    return StoredResult(
        agent="mine",
        knows="nothing",
        seeds=list(range(count)),
        steps=np.array([1000]),
        curves=np.array(regrets, float)[:, None],
        realised_regret=zeros,
        arms_drawn=zeros,
        invalid_actions=zeros,
        instances=[],
        max_arms=2,
        runs=np.arange(count),
        reference_regrets=np.column_stack([zeros + always_new, zeros + oracle]),
        stakes=zeros,
        population_tops=zeros,
    )


def results_of(refused=(), **played):
    store = Store(Path(), "made up", seed=0, score="log")
    for label, runs in played.items():
        store.scenarios[label] = Scenario(FIXED, {}, len(runs.runs))
    for label in refused:
        store.scenarios[label] = Scenario(FIXED, {}, 2)
        store.failures.append(Failure(label, "mine", refused=True, message="no"))
    return StudyResults(store, {Cell(label, "mine"): runs for label, runs in played.items()})


def score_of(*arguments, **reference_regrets):
    return results_of(only=runs_with(*arguments, **reference_regrets)).scenario_score(
        "only", "mine"
    )


@pytest.mark.parametrize(
    ("regret", "score"), [(64, 0), (32, 0.25), (16, 0.5), (8, 0.75), (4, 1), (2, 1.25), (0.25, 2)]
)
def test_each_halving_of_regret_is_worth_the_same(regret, score):
    assert score_of([regret, regret]) == pytest.approx((score, score, score))


def test_an_agent_worse_than_always_new_scores_0():
    assert score_of([128, 256]) == (0, 0, 0)


def test_an_agent_with_no_regret_at_all_scores_as_the_oracle():
    assert score_of([0, 0]) == (1, 1, 1)


def test_regrets_are_averaged_before_their_logarithm_is_taken():
    assert score_of([0, 32], always_new=[28, 100], oracle=[1, 7]).mean == pytest.approx(0.5)


@pytest.mark.parametrize("oracle", [0, 64])
def test_there_is_no_scale_if_the_oracle_has_no_regret_or_that_of_always_new(oracle):
    assert math.isnan(score_of([16, 16], oracle=oracle).mean)


def test_the_overall_score_counts_a_refusal_as_0_and_leaves_out_what_has_no_scale():
    results = results_of(
        refused=["declined"],
        half=runs_with([16, 16]),
        whole=runs_with([4, 4]),
        no_scale=runs_with([16, 16], oracle=0),
    )
    assert results.score("mine").mean == pytest.approx((0 + 0.5 + 1) / 3)


def test_the_interval_is_that_of_the_mean_regret_on_the_log_scale():
    # The mean is 16, with a standard error of 8 / sqrt(400) = 0.4.
    mean, low, high = score_of([8, 24] * 200)
    margin = 1.96 * (0.4 / 16) / math.log(16)
    assert mean == pytest.approx(0.5)
    assert (mean - low, high - mean) == pytest.approx((margin, margin), rel=0.07)
