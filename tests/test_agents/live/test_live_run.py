"""An agent on real arms."""

import contextlib
import itertools
import json
import sqlite3
import subprocess
import sys
import time
import warnings
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from helpers import INFINITE, needs_torch, wait_until
from reservoir_agents import CannotPlay, LiveRun, evaluate, run_episode
from reservoir_gym import decode_observation, fit_population


def numbered():
    return itertools.count().__next__


def play(run, reward_of, in_flight=1, pulls=None):
    """Return the arms that were asked for."""
    waiting, asked = deque(), []
    while len(asked) != pulls:
        while len(waiting) < in_flight and len(asked) != pulls and (pull := run.ask()):
            waiting.append(pull)
            asked.append(pull.arm)
        if not waiting:
            break
        run.tell(waiting[0], reward_of(waiting.popleft()))
    return asked


def by_id(pull):
    return (pull.id * 7 + pull.arm) % 10 < pull.arm % 10


class Watched(gym.Wrapper):
    def reset(self, **options):
        self.unwrapped.pulls = []
        return self.env.reset(**options)

    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        draw = decode_observation(observation).draw_number[info["slot"] - 1]
        self.unwrapped.pulls.append((int(draw) - 1, reward))
        return observation, reward, *rest, info


def logits(observations, masks):
    means = decode_observation(observations).mean_reward
    return 8 * np.concatenate([np.zeros((len(means), 1)), means - 0.8], axis=1)


def model():
    from sb3_contrib import MaskablePPO

    return MaskablePPO("MlpPolicy", gym.make(INFINITE), seed=0)


@pytest.mark.parametrize(
    "agent",
    [
        "generalist-v2",
        "halving",
        "best-arm",
        "alg2",
        "random",
        "posterior",
        logits,
        pytest.param(model, marks=needs_torch),
    ],
)
def test_with_one_pull_in_flight_it_chooses_as_run_episode_does(agent):
    agent = model() if agent is model else agent
    slots = evaluate(agent, INFINITE, {"horizon": 150}, runs=1).max_arms
    env = Watched(gym.make(INFINITE, horizon=150, max_arms=slots))
    run_episode(env, agent, seed=4)
    draws, rewards = zip(*env.unwrapped.pulls, strict=True)
    run = LiveRun(agent, numbered(), 150, seed=4)
    assert play(run, lambda pull: rewards[pull.id - 1]) == list(draws)


@pytest.mark.parametrize("agent", ["generalist-v2", "halving", "best-arm", "alg2-tuned", logits])
def test_many_pulls_in_flight_fill_the_horizon_and_find_a_good_arm(agent):
    run = LiveRun(agent, numbered(), 300)
    assert len(play(run, by_id, in_flight=16)) == 300
    assert sum(row["trials"] for row in run.table()) == 300
    assert run.best().arm % 10 >= 7 or agent == "alg2-tuned"


def test_playing_ahead_asks_for_a_good_arm_many_times_at_once():
    run = LiveRun("pool-greedy", numbered(), 100)
    play(run, lambda pull: pull.arm == 3, pulls=50)
    for pull in run.in_flight:
        run.tell(pull, pull.arm == 3)
    assert [run.ask().arm for _ in range(8)] == [3] * 8


def test_telling_in_any_order_twice_or_otherwise_and_giving_back():
    run = LiveRun("always-new", numbered(), 3)
    first, second, third = (run.ask() for _ in range(3))
    assert run.ask() is None
    run.tell(second.id, 0.25)
    run.tell(second, np.float32(0.25))
    run.give_back(first)
    again = run.ask()
    assert (again.arm, run.in_flight, run.ask()) == (first.arm, [third, again], None)
    for call, message in [
        (lambda: run.tell(second, 1), "0.25, as was told"),
        (lambda: run.tell(first, 1), "was given back"),
        (lambda: run.tell(99, 1), "has asked for"),
        (lambda: run.tell(third, 1.5), "reward must be"),
        (lambda: run.tell(third, float("nan")), "reward must be"),
        (lambda: run.give_back(second), "not been told"),
        (lambda: run.remove("nobody"), "one of the run's arms"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert [row["trials"] for row in run.table()] == [0, 1, 0]


def test_halving_on_a_short_list_forgives_one_unlucky_pull():
    run = LiveRun("halving", ["better", "worse"], 300)
    with pytest.warns(UserWarning, match="has run out"):
        play(run, lambda pull: pull.id > 1 if pull.arm == "better" else pull.id % 3 > 0)
    assert run.best().arm == "better"


def test_a_few_like_results_are_no_certainty():
    run = LiveRun("halving", numbered(), 100)
    play(run, lambda pull: 1, pulls=3)
    assert 0.5 < run.best().estimate.mean < 0.9


def test_a_value_that_comes_twice_is_one_arm():
    arms = itertools.cycle([{"a": 1, "b": [2]}, {"b": (2,), "a": 1}, None])
    run = LiveRun("always-new", lambda: next(arms), 6)
    play(run, lambda pull: 1)
    assert [(row["arm"], row["trials"]) for row in run.table()] == [
        ({"a": 1, "b": [2]}, 4),
        (None, 2),
    ]
    with pytest.raises(ValueError, match="a JSON value"):
        LiveRun("always-new", [{1: 2}], 5).ask()


def test_when_an_iterable_runs_out_play_goes_on_and_says_so():
    run = LiveRun("generalist-v2", [1, 9, 1, 5], 200)
    with pytest.warns(UserWarning, match="has run out.*3 arms") as heard:
        asked = play(run, by_id)
    assert (len(heard), len(asked), run.best().arm) == (1, 200, 9)
    assert asked.count(9) > 120


@pytest.mark.parametrize("agent", ["generalist-v2", "alg1:delta=0.9", "halving", "best-arm"])
def test_a_removed_arm_is_never_asked_for_or_recommended(agent):
    run = LiveRun(agent, numbered(), 300)
    play(run, by_id, pulls=150)
    gone = run.best().arm
    run.remove(gone)
    asked = play(run, by_id)
    assert (gone in asked, len(asked), run.best().arm == gone) == (False, 150, False)


def test_an_exception_in_new_arm_loses_nothing(folder):
    outcomes = iter([0, OSError("the service is down"), 1])

    def new_arm():
        if isinstance(arm := next(outcomes), Exception):
            raise arm
        return arm

    run = LiveRun("always-new", new_arm, 2, "run.db")
    run.tell(run.ask(), 1)
    with pytest.raises(OSError, match="is down"):
        run.ask()
    assert play(run, lambda pull: 0) == [1]
    assert [row["successes"] for row in run.table()] == [1, 0]


@pytest.mark.parametrize("agent", ["generalist-v2", "random", logits])
def test_a_reopened_run_goes_on_where_it_stopped(agent, folder):
    expected = play(LiveRun(agent, range(999), 120), by_id)
    first = LiveRun(agent, range(999), 120, "run.db")
    asked = play(first, by_id, pulls=60)
    in_flight = first.ask()
    first.close()
    second = LiveRun(agent, range(999), 120, "run.db")
    assert second.in_flight == [in_flight]
    second.tell(in_flight.id, by_id(in_flight))
    assert [*asked, in_flight.arm, *play(second, by_id)] == expected


def test_other_settings_and_other_files_are_refused(folder):
    LiveRun("halving", [1], 10, "run.db").close()
    for change in ({"agent": "alg2"}, {"seed": 1}, {"minimize": True}, {"reward_range": (0, 2)}):
        with pytest.raises(ValueError, match=f"{next(iter(change))} must be .* as it was"):
            LiveRun(
                **{"agent": "halving", "new_arm": [1], "horizon": 10, "path": "run.db"} | change
            )
    with contextlib.closing(sqlite3.connect("run.db")) as database, database:
        later = {"format": "reservoir-gym live run", "version": 3}
        database.execute("UPDATE settings SET json = ?", [json.dumps(later)])
    with pytest.raises(ValueError, match="upgrade reservoir-gym"):
        LiveRun("halving", [1], 10, "run.db")
    Path("notes.txt").write_text("mine " * 99)
    with pytest.raises(ValueError, match="not a reservoir-gym live run"):
        LiveRun("halving", [1], 10, "notes.txt")
    assert Path("notes.txt").read_text() == "mine " * 99
    with pytest.raises(CannotPlay, match="must be told gap"):
        LiveRun("alg1", [1], 10)


def test_threads_share_a_run():
    run = LiveRun("generalist-v2", numbered(), 400)
    with ThreadPoolExecutor(8) as pool:
        asked = list(pool.map(lambda _: play(run, by_id), range(8)))
    assert sum(map(len, asked)) == sum(row["trials"] for row in run.table()) == 400


WORKER = """
import os, random
from reservoir_agents import LiveRun
run = LiveRun("pool-greedy", random.random, 10**6, "run.db")
receipts = os.open("receipts", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
while pull := run.ask():
    run.tell(pull, pull.id % 2)
    os.write(receipts, b"%d\\n" % pull.id)
"""


def test_no_told_result_is_lost_or_doubled_when_four_processes_are_killed(folder):
    def receipts():
        return (
            list(map(int, Path("receipts").read_text().split()))
            if Path("receipts").exists()
            else []
        )

    workers = [subprocess.Popen([sys.executable, "-c", WORKER]) for _ in range(4)]
    wait_until(lambda: len(receipts()) > 300)
    for worker in workers:
        time.sleep(0.137)
        assert worker.poll() is None
        worker.kill()
        worker.wait()
    run = LiveRun("pool-greedy", [], 10**6, "run.db")
    told = sum(row["trials"] for row in run.table())
    assert len(set(receipts())) == len(receipts()) <= told <= len(receipts()) + 4
    assert not {pull.id for pull in run.in_flight} & set(receipts())
    assert run.ask().id == told + len(run.in_flight)


def test_the_best_arms_interval_allows_for_luck_among_arms_that_are_alike():
    rng = np.random.default_rng(0)
    estimates = []
    for _ in range(20):
        run = LiveRun("halving", numbered(), 200)
        play(run, lambda pull: rng.random() < 0.5)
        estimates.append(run.best().estimate)
    means, lows, highs = np.array(estimates).T
    assert ((lows <= 0.5) & (highs >= 0.5)).mean() >= 0.9
    assert means.mean() < 0.56


def test_the_table_can_be_fitted_and_the_run_shows_itself():
    run = LiveRun("halving", ({"text": f"<b>{k}</b>", "k": k} for k in range(99)), 200)
    assert "0 of 200" in run._repr_html_()
    play(run, lambda pull: pull.id % 10 < pull.arm["k"] % 10)
    assert "200 trials" in fit_population(run.table(), model="beta").report
    page = run._repr_html_()
    assert ("&lt;b&gt;" in page, "<b>" in page, "image/png" in page) == (True, False, True)


def test_a_list_whose_end_was_never_tried_is_reported_once():
    run = LiveRun("halving", list(range(20)), 8)
    with pytest.warns(UserWarning, match="only 4 arms, from the start of the 20"):
        play(run, lambda pull: 1)
    with warnings.catch_warnings(action="error"):
        assert run.ask() is None
        play(LiveRun("halving", [0, 1, 2, 3, 0], 8), lambda pull: 1)
