"""The agents for a continuum of means."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

from helpers import FIXED, INFINITE, reference_cases, within_errors
from reservoir_agents import CannotPlay, Knowledge, evaluate, make_agent, run_episode
from reservoir_gym import Instance, Population, theory
from reservoir_gym.theory.planning import plan_for

ROWS = "population_regret.jsonl"


def instance_of(row):
    return Instance(**{key: value for key, value in row["env"].items() if key != "horizon"})


@pytest.mark.parametrize("row", reference_cases(ROWS, 1000, lambda row: row["agent"] != "floor"))
def test_reference_regrets_are_met(row):
    runs = 4000 if row["env"]["horizon"] != 1000 or row["agent"] != "ucb-air" else 500
    regrets = evaluate(row["agent"], env_kwargs=row["env"], runs=runs, seed=11).final_regret
    assert within_errors(regrets, row["regret"], row["stderr"])
    exact = {"oracle": theory.oracle_regret, "always-new": theory.always_new_regret}.get(
        row["agent"]
    )
    if exact:
        found = exact(instance_of(row), row["env"]["horizon"])
        assert found == pytest.approx(row["regret"], abs=4 * row["stderr"] + 0.005)
    if row["agent"] == "planner":
        plan = plan_for(instance_of(row).population, row["env"]["horizon"])
        assert plan.failures[-1] == pytest.approx(row["regret"], rel=0.002)


@pytest.mark.parametrize(
    ("horizon", "runs"), [(1000, 5000), pytest.param(10**4, 10**4, marks=pytest.mark.slow)]
)
def test_the_planner_is_ahead_of_the_literatures_best(horizon, runs):
    planner, *others = (
        evaluate(name, INFINITE, {"horizon": horizon}, runs, 11)
        for name in ("planner", "cbt", "two-target", "empirical-cbt")
    )
    assert max(planner.difference(other).high for other in others) < 0


def test_the_planner_knows_when_one_pull_tells_all():
    planner, oracle = (
        evaluate(a, FIXED, {"means": (1, 0), "decay": 0}, 50) for a in ("planner", "oracle")
    )
    assert planner.final_regret.tolist() == oracle.final_regret.tolist()


def test_two_target_minds_the_rounding_at_exact_roots():
    agent = make_agent("two-target")
    agent.reset(
        np.random.default_rng(0), Knowledge(2, horizon=250, population=Population("uniform"))
    )
    assert agent.memory[["first", "second"]].item() == (5, 33)  # u = 125
    assert Population(stats.triang(0.5)).tail == pytest.approx((2, 2), rel=0.01)
    assert Population("beta:2,3").tail == pytest.approx((1 / (3 * special.beta(2, 3)), 3))


@pytest.mark.parametrize(("agent", "slots"), [("ucb-air", 32), ("moss-plus", 128)])
def test_an_agent_that_holds_many_arms_is_given_them_or_raises(agent, slots):
    assert evaluate(agent, INFINITE, {"max_arms": 4}, 1).max_arms == slots
    with pytest.raises(CannotPlay, match="needs max_arms >="):
        run_episode(gym.make(INFINITE, max_arms=4), agent)
