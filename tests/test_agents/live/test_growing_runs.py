"""Live runs that are extended, given earlier results, killed, forked or read by others."""

import contextlib
import json
import multiprocessing
import os
import pickle
import random
import shutil
import sqlite3
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from test_live_run import by_id, numbered, play

from helpers import DATA
from reservoir_agents import LiveRun, Pull
from reservoir_agents.live import episode, log


def script(agent, path, dying_pull=None):
    """A user's whole program, which is stopped with a pull in flight."""
    arms = random.Random(0)
    run = LiveRun(agent, arms.random, 60, path, reward_range=(0, 60), minimize=True)

    def work():
        while pull := run.ask():
            if pull.id == dying_pull:
                raise KeyboardInterrupt
            trials = sum(row["trials"] for row in run.table())
            run.tell(pull, 50 * pull.arm + random.Random(trials).random())

    for pull in run.in_flight:
        run.give_back(pull)
    run.add(0.25, [12.5, 13.0, 13.5])
    work()
    run.extend(130)
    run.add(0.01, 1.0)
    run.add(0.01, 1.0)
    work()
    return run.table()


@pytest.mark.parametrize("agent", ["best-arm", "halving"])
def test_a_run_that_is_extended_given_results_and_killed_ends_as_an_unbroken_one(agent, folder):
    unbroken = script(agent, None)
    for dying_pull in (20, 90):
        with pytest.raises(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
            script(agent, "killed.db", dying_pull)
    with pytest.warns(UserWarning, match="are not added again|was last given 130"):
        assert script(agent, "killed.db") == unbroken
    assert sum(row["trials"] for row in unbroken) == 130 + 5


def test_what_is_refused_changes_nothing(folder):
    run = LiveRun("best-arm", numbered(), 50, "run.db")
    play(run, by_id, pulls=20)
    pull = run.ask()
    before = (folder / "run.db").read_bytes()
    for call, message in [
        (lambda: run.extend(20), "horizon must be at least the 21 pulls"),
        (lambda: LiveRun("best-arm", [], 20, "run.db"), "horizon must be at least the 21 pulls"),
        (lambda: run.extend(10**9), "horizon must be"),
        (lambda: run.add("old", [1, 0, 1.5]), "not 1.5.*reward_range"),
        (lambda: run.add("old", []), "at least one number"),
        (lambda: run.add("old", {"reward": 1}), "a list of numbers"),
        (lambda: run.add("old", pd.DataFrame([1, 1])), "a list of numbers"),
        (lambda: run.tell(pull, -1), "reward_range"),
        (lambda: LiveRun("best-arm", [], 9, reward_range=(1, 1)), "the lower first"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert (folder / "run.db").read_bytes() == before
    assert len(play(run, by_id)) == 29


@pytest.mark.parametrize("agent", ["best-arm", "halving", "generalist-v2", "alg2"])
def test_reopening_with_a_greater_horizon_extends_the_run(agent, folder):
    for horizon, new_pulls in [(40, 40), (100, 60), (40, 0), (100, 0)]:
        with (
            LiveRun(agent, range(999), horizon, "run.db") as run,
            warnings.catch_warnings(action="ignore"),
        ):
            assert len(play(run, by_id)) == new_pulls
    with pytest.raises(RuntimeError, match="closed"):
        run.ask()
    assert sum(row["trials"] for row in run.table()) == 100


def test_a_horizon_is_stored_at_the_first_ask_so_a_look_changes_nothing(folder):
    worker = LiveRun("halving", numbered(), 100, "run.db")
    play(worker, by_id, pulls=10)
    for horizon in (20, 20_000):
        LiveRun("halving", [], horizon, "run.db").best()
    play(worker, by_id)
    unseen = LiveRun("halving", numbered(), 100)
    play(unseen, by_id)
    assert worker.table() == unseen.table()


def test_a_horizon_that_was_cut_by_another_is_named_and_can_be_given_again(folder):
    worker = LiveRun("halving", numbered(), 100, "run.db")
    LiveRun("halving", [], 100, "run.db").extend(30)
    with pytest.warns(UserWarning, match=r"last given 30. To go on, call extend\(100\)"):
        assert len(play(worker, by_id)) == 30
    assert len(play(LiveRun("halving", numbered(), 100, "run.db"), by_id)) == 70


def test_extending_by_small_steps_warns():
    run = LiveRun("best-arm", numbered(), 5)
    run.extend(6)
    with pytest.warns(UserWarning, match="a few pulls at a time"):
        run.extend(7)


def test_results_that_equal_stored_ones_count_only_if_they_are_new(folder):
    def reopened():
        return LiveRun("best-arm", [], 9, "run.db")

    reopened().add("a", [1, 0, 1])
    with pytest.warns(UserWarning, match='3 result.s. of "a".*new=True'):
        reopened().add("a", [1, 0, 1])
    with pytest.raises(ValueError, match="already has the first 3"):
        reopened().add("a", [1, 0, 1, 1])
    reopened().add("a", [1, 0, 1], new=True)
    assert reopened().table()[0]["trials"] == 6


def test_many_lucky_arms_do_not_displace_a_leader_that_was_added():
    run = LiveRun("best-arm", numbered(), 200)
    run.add("leader", [1] * 18 + [0] * 2)
    for number in range(30):
        run.add(f"lucky {number}", 1)
    assert play(run, lambda pull: pull.arm == "leader" or pull.id % 3 == 0).count("leader") > 20


def test_one_steady_arm_does_not_make_another_arms_few_passes_certain():
    run = LiveRun("best-arm", [], 9)
    run.add("steady", [0.29, 0.31] * 1000)
    for number in range(20):
        run.add(number, [1, 0, number % 2, number % 3 == 0])
    run.add("lucky", [1] * 5)
    assert run.best().arm == "lucky"
    assert run.best().estimate.mean < 0.8


def test_a_removed_arms_late_result_leaves_a_reopened_run_exact(folder):
    def table(reopens):
        run = LiveRun("halving", range(999), 60, f"{reopens}.db")
        pulls = [run.ask() for _ in range(5)]
        for pull in pulls:
            run.remove(pull.arm)
        play(run, by_id, pulls=1)
        for pull in pulls:
            run.tell(pull, 1)
        run = LiveRun("halving", range(999), 60, f"{reopens}.db") if reopens else run
        with warnings.catch_warnings(action="ignore"):
            play(run, by_id)
        return run.table()

    assert table(reopens=True) == table(reopens=False)


def test_a_file_that_another_run_has_replaced_is_not_written(folder):
    stale = LiveRun("halving", numbered(), 50, "run.db")
    pull = stale.ask()
    os.remove("run.db")
    fresh = LiveRun("halving", numbered(), 50, "run.db")
    assert fresh.ask() == pull
    with pytest.raises(FileNotFoundError, match="replaced"):
        stale.tell(pull, 1)
    stale.close()
    stale.close()
    with pytest.raises(RuntimeError, match="closed"):
        stale.table()
    with pytest.raises(ValueError, match="another run's"):
        fresh.tell(pull, 1)
    with pytest.raises(TypeError, match="give it a path"):
        pickle.dumps(fresh)


def test_a_run_in_a_folder_that_cannot_be_written_can_be_read(folder):
    with LiveRun("halving", numbered(), 20, "run.db") as run:
        play(run, by_id)
    folder.chmod(0o555)
    try:
        assert LiveRun("halving", [], 20, "run.db").table() == run.table()
    finally:
        folder.chmod(0o755)


def test_best_arm_starts_from_added_results_and_still_searches():
    run = LiveRun("best-arm", numbered(), 100)
    run.add("incumbent", [0.6, 0.61] * 2000)
    run.add("poor", [0.1, 0.11])
    asked = play(run, lambda pull: 0.6 if pull.arm == "incumbent" else pull.arm * 7 % 90 / 100)
    assert "poor" not in asked
    assert len(set(asked)) > 70
    assert run.best().estimate.mean > 0.85
    assert "100 of 100 pulls told" in repr(run)


def test_more_earlier_arms_than_slots_are_all_kept():
    run = LiveRun("best-arm", numbered(), 30)
    for number in range(600):
        run.add(f"old {number}", number / 600)
    play(run, lambda pull: int(pull.arm[4:]) / 600 if isinstance(pull.arm, str) else 0.5)
    assert run.best().arm == "old 599"


def test_a_file_of_version_1_opens_whole_and_goes_on_as_it_would_have(folder):
    shutil.copy(DATA / "v1" / "live.db", "run.db")
    then = json.loads((DATA / "v1" / "live.json").read_text("utf-8"))

    def version():
        with contextlib.closing(sqlite3.connect("run.db")) as database:
            return json.loads(database.execute("SELECT json FROM settings").fetchone()[0])[
                "version"
            ]

    run = LiveRun("generalist-v2", range(999), 120, "run.db", seed=3)
    assert [{key: row[key] for key in then["table"][0]} for row in run.table()] == then["table"]
    arm, pulls, estimate = run.best()
    assert [arm, pulls, list(estimate)] == [*then["best"][:2], pytest.approx(then["best"][2])]
    assert run.in_flight == [Pull(*then["in_flight"])]
    run.tell(Pull(*then["in_flight"]), 1)
    assert (play(run, by_id, pulls=60), version()) == (then["then"], 1)
    run.extend(200)
    assert version() == 2


@pytest.mark.parametrize("agent", ["best-arm", "halving", "generalist-v2"])
def test_pulls_that_are_never_told_cost_a_bounded_number_of_steps_each(agent, monkeypatch):
    steps = []
    step = episode._step
    monkeypatch.setattr(episode, "_step", lambda *given: steps.append(1) or step(*given))
    run = LiveRun(agent, numbered(), 900)
    while pull := run.ask():
        if pull.id % 100 != 1:
            run.tell(pull, by_id(pull))
    assert len(run.in_flight) == 9
    assert len(steps) < 900 * 12


@pytest.mark.parametrize("agent", ["best-arm", "generalist-v2"])
def test_an_overdue_pull_can_still_be_told_or_given_back(agent, folder):
    def session(reopens):
        path = f"{reopens}.db"
        run = LiveRun(agent, range(999), 150, path)
        late, lost = run.ask(), run.ask()
        asked = play(run, by_id, pulls=50)
        for step in (lambda run: run.tell(late, 1), lambda run: run.give_back(lost)):
            step(run)
            run = LiveRun(agent, range(999), 150, path) if reopens else run
            asked += play(run, by_id, pulls=20)
        with warnings.catch_warnings(action="ignore"):
            asked += play(run, by_id)
        assert sum(row["trials"] for row in run.table()) == 150
        return asked

    assert session(reopens=True) == session(reopens=False)


def _spend(run, spent):
    try:
        spent.put(len(play(run, by_id)))
    except RuntimeError as error:
        spent.put(str(error))


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("path", [None, "run.db"])
def test_forked_workers_share_a_stored_run_and_are_refused_any_other(path, folder):
    run = LiveRun("best-arm", np.random.default_rng(0).random, 60, path)
    run.tell(run.ask(), 1)
    context = multiprocessing.get_context("fork")
    spent = context.Queue()
    workers = [context.Process(target=_spend, args=(run, spent)) for _ in range(2)]
    for worker in workers:
        worker.start()
    outcomes = [spent.get(timeout=60) for _ in workers]
    for worker in workers:
        worker.join()
    if path:
        assert sum(outcomes) + 1 == sum(row["trials"] for row in run.table()) == 60
        with contextlib.closing(sqlite3.connect(path)) as database:
            (draws,) = database.execute(
                "SELECT count(*) FROM events WHERE kind = 'draw'"
            ).fetchone()
        assert draws == len(run.table())
    else:
        assert all("give it a path" in each for each in outcomes)


def test_a_reader_blocks_nothing_and_a_writer_is_named(folder, monkeypatch):
    monkeypatch.setattr(log, "_SECONDS_IN_SILENCE", 1)
    monkeypatch.setattr(log, "_SECONDS_TO_WAIT", 1)
    run = LiveRun("halving", numbered(), 100, "run.db")
    play(run, by_id, pulls=5)
    with contextlib.closing(sqlite3.connect("run.db", isolation_level=None)) as other:
        rows = other.execute("SELECT * FROM events")
        rows.fetchone()
        assert len(play(run, by_id, pulls=5)) == 5
        rows.close()
        other.execute("BEGIN IMMEDIATE")
        with pytest.warns(UserWarning, match="another process"), pytest.raises(TimeoutError):
            run.ask()


def test_a_failed_write_loses_no_arm(monkeypatch):
    def fail(event):
        raise sqlite3.OperationalError("database or disk is full")

    run = LiveRun("always-new", ["a", "b", "c"], 2)
    with monkeypatch.context() as full:
        full.setattr(run._log, "add", fail)
        with pytest.raises(sqlite3.OperationalError):
            run.ask()
    assert [run.ask().arm, run.ask().arm] == ["a", "b"]


def test_another_runs_pull_is_refused_and_ones_own_may_be_changed():
    prompts, settings = LiveRun("halving", ["a"], 4), LiveRun("halving", [{"rate": 1}], 4)
    other, own = prompts.ask(), settings.ask()
    with pytest.raises(ValueError, match="one of this run's"):
        settings.tell(other, 1)
    own.arm.pop("rate")
    settings.tell(own, 1)
    assert settings.best().arm == {"rate": 1}


@pytest.mark.filterwarnings("ignore:agent")
def test_a_global_generator_is_left_alone_beside_other_threads():
    def policy(observations):
        return [int(random.random() < 0.5)]

    done = threading.Event()
    other = threading.Thread(target=done.wait)
    other.start()
    try:
        random.seed(0)
        unused = random.getstate()
        run = LiveRun(policy, numbered(), 20)
        after_the_check = random.getstate()
        play(run, by_id)
        assert len({unused, after_the_check, random.getstate()}) == 3
    finally:
        done.set()
        other.join()
