"""Compilation and its cache."""

import shutil
from pathlib import Path

import pytest

from helpers import ROOT, python

ONE_STEP = """
import gymnasium as gym, reservoir_gym
env = gym.make("ReservoirBandit-v0", rewards="deterministic", schedule=[1])
env.reset(seed=0)
print(env.step(0)[1])
"""


@pytest.fixture
def copy_of_the_env(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    return Path(shutil.copytree(ROOT / "reservoir_gym", tmp_path / "reservoir_gym", ignore=ignored))


def test_an_edit_to_an_imported_kernel_reaches_its_cached_callers(copy_of_the_env):
    assert python(ONE_STEP, copy_of_the_env.parent) == "0.7\n"
    assert list(copy_of_the_env.glob("core/__pycache__/stepping.step_one*.nbc"))
    rewards = copy_of_the_env / "core" / "rewards.py"
    rewards.write_text(rewards.read_text().replace("return mean\n", "return mean / 2\n"))
    assert python(ONE_STEP, copy_of_the_env.parent) == "0.35\n"


def test_it_runs_where_no_cache_can_be_written(copy_of_the_env):
    # Files in the place of the folders stop root too, which permissions would not.
    for package in copy_of_the_env.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    home = str(copy_of_the_env / "__pycache__")
    assert python(ONE_STEP, copy_of_the_env.parent, HOME=home, XDG_CACHE_HOME=home) == "0.7\n"
    assert not list(copy_of_the_env.parent.rglob("*.nbc"))
