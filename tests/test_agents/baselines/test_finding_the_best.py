"""`halving`, and the simple regret by which it is judged."""

import json

import gymnasium as gym
import numpy as np
import pytest

from helpers import INFINITE, within_errors
from reservoir_agents import Knowledge, compare, evaluate, make_agent, run_episode
from reservoir_agents.benchmark.recommendation import merit
from reservoir_gym import decode_observation


def test_halving_draws_the_most_arms_that_it_can_afford():
    for horizon in (*range(1, 70), 1000, 10**5):
        most = max(k for k in range(1, horizon + 2) if k * (k - 1).bit_length() <= horizon)
        assert make_agent("halving").arms_needed(Knowledge(32, horizon=horizon)) == most


def test_each_round_shares_out_an_equal_part_of_the_pulls_left():
    env = gym.make(INFINITE, horizon=1000, max_arms=128)
    run_episode(env, "halving", seed=0)
    pulls = decode_observation(env.unwrapped.batch.first_observation).pulls
    # 1000 // (7 · 128), then 872 // (6 · 64) more, then 744 // (5 · 32), and so on.
    counts = dict(zip(*np.unique(pulls, return_counts=True), strict=True))
    assert counts == {1: 64, 3: 32, 7: 16, 16: 8, 35: 4, 75: 2, 155: 2}


def test_halvings_simple_regret_on_the_uniform():
    result = evaluate("halving", INFINITE, runs=4000)
    assert within_errors(result.simple_regret, 0.0145, stderr=0.0003)


@pytest.mark.parametrize("agent", ["pool-moss", "learned", lambda seen, masks: 0.0 * masks])
def test_simple_regret_is_that_of_the_arm_with_the_greatest_merit(agent):
    result = evaluate(agent, INFINITE, {"horizon": 60}, runs=3)
    env = gym.make(INFINITE, horizon=60)
    run_episode(env, agent, result.seeds[2])
    arms = env.unwrapped.batch.world.arms[0, 1 : 1 + result.arms_drawn[2]]
    best = max(arms, key=lambda arm: merit(arm["total_reward"], float(arm["pulls"])))
    assert result.simple_regret[2] == 1 - best["true_mean"]


def test_the_goal_decides_how_agents_are_ranked_and_paired(cli):
    agents = ["halving", "pool-greedy"]
    to_earn, to_find = (
        compare(agents, INFINITE, runs=200, against="pool-greedy", goal=goal)
        for goal in ("earn", "best")
    )
    assert [table.table()[0]["agent"] for table in (to_earn, to_find)] == agents[::-1]
    difference = to_find["halving"].difference(to_find["pool-greedy"], goal="best")
    assert to_find.table()[0]["difference_high"] == difference.high < 0
    assert "mean simple regret" in to_find.shown().header
    flags = ("--env", "infinite", "--runs", 50, "--plot", "None", "--json", "-", "--goal")
    assert json.loads(cli("compare", *agents, *flags, "best")[1])["agents"][0]["agent"] == "halving"
    assert "goal must be one of" in cli("compare", *flags, "win")[2]


def test_the_plot_for_the_goal_best_shows_simple_regret():
    comparison = compare(["halving", "best-arm"], INFINITE, runs=50, goal="best")
    axes = comparison.plot()
    labels = [text.get_text() for text in axes.get_yticklabels()]
    drawn = [float(np.ravel(bars.lines[0].get_xdata())[0]) for bars in axes.containers]
    assert labels[::-1] == [row["agent"] for row in comparison.table()]
    assert drawn == [comparison[label].simple_regret.mean() for label in labels]
