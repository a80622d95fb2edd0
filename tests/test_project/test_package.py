"""Imports, the layout and the compilation cache."""

import importlib
import re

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
