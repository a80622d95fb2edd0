"""We leave the program that calls us as we found it, on other systems too."""

import multiprocessing
import os
import sys
import time
import warnings

import joblib
import pytest

from helpers import FIXED
from reservoir_agents import evaluate
from reservoir_agents.benchmark.workers import usable_processes
from reservoir_agents.cli.shell_words import quoted


class Draw:
    def reset(self, rng, knowledge):
        pass

    def act(self, observation, action_mask):
        return 0

    def observe(self, slot, reward):
        pass


def test_a_pool_ends_its_own_processes_and_no_others():
    others, environment = [], dict(os.environ)

    def start_another(steps):
        assert dict(os.environ) == environment
        if not others:
            others.append(
                multiprocessing.get_context("spawn").Process(target=time.sleep, args=(60,))
            )
            others[0].start()

    evaluate(Draw(), FIXED, {"horizon": 3}, runs=2, workers=2, progress=start_another)
    assert multiprocessing.active_children() == others
    others[0].kill()


def with_two_workers():
    with warnings.catch_warnings(record=True, action="always") as heard:
        return evaluate(Draw(), FIXED, {"horizon": 3}, runs=4, workers=2).mean, str(
            heard[0].message
        )


def test_workers_inside_another_pools_job_give_way_and_say_so():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        in_daemon = pool.apply_async(with_two_workers)
        answers = [*joblib.Parallel(2)([joblib.delayed(with_two_workers)()]), in_daemon.get(120)]
    for mean, warning in answers:
        assert mean == evaluate(Draw(), FIXED, {"horizon": 3}, runs=4).mean
        assert "using workers=1, for the same numbers: a job of another pool" in warning


def test_windows_gets_at_most_61_processes_and_its_own_quotes(monkeypatch):
    assert quoted("my runs") == "'my runs'"
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.warns(UserWarning, match="using workers=61"):
        assert usable_processes(64) == 61
    assert (quoted("my runs"), quoted(r"runs\a")) == ('"my runs"', r"runs\a")
