"""Imports, the layout and the compilation cache."""

import importlib
import re
import shutil
from pathlib import Path

import pytest

from helpers import FIXED, RANDOM, ROOT, python
from reservoir_agents import evaluate

ONE_STEP = """
import gymnasium as gym, reservoir_gym
env = gym.make("ReservoirBandit-v0", rewards="deterministic", schedule=[1])
env.reset(seed=0)
print(env.step(0)[1])
"""


def test_the_env_package_never_imports_the_agents():
    sources = list((ROOT / "reservoir_gym").rglob("*.py"))
    assert len(sources) > 10
    imports = re.compile(r"(from|import) +reservoir_agents|import_module\(.reservoir_agents")
    assert not [path for path in sources if imports.search(path.read_text("utf-8"))]
    assert not (ROOT / "agents" / "__init__.py").exists()


def test_imports_stay_light():
    code = f"""
import sys, gymnasium as gym, reservoir_gym
def loaded(): print(sorted({{"numba", "torch", "matplotlib", "scipy.stats"}} & set(sys.modules)))
loaded()
for name in {(FIXED, RANDOM)}:
    env = gym.make(name, render_mode="rgb_array"); env.reset(); env.step(0)
loaded()
from reservoir_agents import evaluate
evaluate("learned", env_kwargs=dict(horizon=5), runs=2)
loaded()
"""
    assert python(code).splitlines() == ["[]", "['numba']", "['numba']"]


@pytest.mark.parametrize(
    "module",
    [
        "reservoir_gym",
        "reservoir_gym.theory",
        "reservoir_gym.wrappers",
        "reservoir_agents",
        "reservoir_agents.learning",
        "reservoir_agents.study",
    ],
)
def test_each_public_name_exists_and_is_documented(module):
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    module = importlib.import_module(module)
    assert [
        name for name in module.__all__ if not hasattr(module, name) or name not in manual
    ] == []


def test_the_numbers_are_the_same_without_the_compiler():
    names = [
        "alg1",
        "alg2",
        "random",
        "pool-thompson",
        "posterior:hypotheses=16",
        "informed",
        "learned",
        "generalist",
    ]
    settings = {"horizon": 40, "rewards": "mixed"}
    code = f"""
import warnings; warnings.simplefilter("error")
from reservoir_agents import evaluate
print(*(evaluate(name, {RANDOM!r}, {settings}, 2).realised_regret.sum() for name in {names}))
{ONE_STEP}
"""
    expected = [evaluate(name, RANDOM, settings, 2).realised_regret.sum() for name in names]
    printed = python(code, NUMBA_DISABLE_JIT="1").split()
    assert list(map(float, printed)) == pytest.approx([*expected, 0.7])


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
