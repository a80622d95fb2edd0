"""Other platforms and ways of installing."""

import io
import shutil
import sys

import gymnasium as gym
import numpy as np

from helpers import FIXED, ROOT, python
from reservoir_agents import compare
from reservoir_agents.benchmark.result import checkpoints


def test_packaged_data_is_found_in_a_zip(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    for package in (ROOT / "reservoir_gym", ROOT / "agents" / "reservoir_agents"):
        shutil.copytree(package, folder / "both" / package.name, ignore=ignored)
    code = """
import reservoir_agents
from reservoir_agents.study.spec.plan import read_plan
agents = map(reservoir_agents.make_agent, ("learned", "generalist"))
scenarios = read_plan("standard-v0").scenarios
print(".zip" in reservoir_agents.__file__, len(list(agents)), len(scenarios))
"""
    archive = shutil.make_archive("ours", "zip", "both")
    assert python(code, PYTHONPATH=archive, NUMBA_DISABLE_JIT="1") == "True 2 13\n"


def test_checkpoints_do_not_rely_on_numpys_default_integer(monkeypatch):
    expected, arange = checkpoints(10**8), np.arange
    monkeypatch.setattr(np, "arange", lambda *a, dtype=np.int32: arange(*a, dtype=dtype))
    assert checkpoints(10**8).tolist() == expected.tolist()
    assert expected[-1] == 10**8


def test_text_goes_to_a_pipe_in_code_page_1252(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    for mode in ("ansi", "human"):
        env = gym.make(FIXED, render_mode=mode)
        env.reset(seed=0)
        print(env.render())
    comparison = compare(["alg1:delta=0.5"], runs=2)
    print(comparison, comparison["alg1:delta=0.5"])
    assert sys.stdout.buffer.getvalue().count(b"alpha 0.5") == 3
