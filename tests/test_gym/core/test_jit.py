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
def copy_of_the_env(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    ignored = shutil.ignore_patterns("__pycache__")
    return Path(shutil.copytree(ROOT / "reservoir_gym", tmp_path / "reservoir_gym", ignore=ignored))


def test_an_edit_to_an_imported_kernel_reaches_its_cached_callers(copy_of_the_env):
    assert python(ONE_STEP, copy_of_the_env.parent) == "0.7\n"
    assert list(copy_of_the_env.glob("core/__pycache__/stepping.step_one*.nbc"))
    # It is passed ten different constants, and compiled for none of them by itself.
    assert len(list(copy_of_the_env.glob("core/__pycache__/random_numbers.uniform*.nbc"))) == 1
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


USERS_AGENT = """
import os, sys
from reservoir_agents import evaluate
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_gym.core.jit import inlined

THRESHOLD = float(os.environ["THRESHOLD"])

@inlined
def index(own, seen, slot):
    return (seen.arms[slot].total_reward + 1) / (seen.arms[slot].pulls + 2)

@inlined
def draws(own, seen, greatest_index):
    return greatest_index < THRESHOLD

class Mine(IndexAgent):
    index, draws, steady = staticmethod(index), staticmethod(draws), True

print(evaluate(Mine(), env_kwargs={"horizon": 50}, runs=9).arms_drawn.mean())
"""


def test_a_users_kernels_are_never_played_from_the_cache(folder):
    """The file does not even change here, so no hash of its text could tell the two apart."""
    Path("mine.py").write_text(USERS_AGENT)
    draws = [python("import mine", THRESHOLD=threshold) for threshold in ("0", "1")]
    assert draws == ["1.0\n", "50.0\n"]
    assert not list(folder.rglob("*.nbi"))


def test_our_kernels_are_cached_when_they_are_handed_each_other():
    code = """
from reservoir_agents import evaluate, make_agent
from reservoir_agents.benchmark.routes.compiled import _loop_for
agent = make_agent("pool-greedy")
evaluate(agent, runs=1)
print(sum(_loop_for(agent.choose, agent.learn, agent.restart, False).stats.cache_hits.values()))
"""
    python(code)
    assert python(code) == "1\n"


def test_cache_files_that_two_processes_have_mixed_up_are_not_played(tmp_path):
    code = """
from reservoir_gym.core.dynamics import alpha_index
print(alpha_index(True, 1, 1), alpha_index(True, 1.5, 1.5))
"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1 1.5\n"
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "1 1.5\n"


def test_a_damaged_cache_is_filled_again(tmp_path):
    code = """
from reservoir_gym.core.dynamics import alpha_index
alpha_index(True, 1, 1)
print(sum(alpha_index.stats.cache_hits.values()))
"""
    python(code, NUMBA_CACHE_DIR=str(tmp_path))
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == ["0\n", "1\n"]


# Each of these takes one thing from numba, as a later release of it might.
LOSSES = {
    "its undocumented options": """
from numba.core.cpu import CPUTargetOptions
for option in ("_nrt", "no_cfunc_wrapper"):
    delattr(next(kind for kind in CPUTargetOptions.__mro__ if option in vars(kind)), option)
""",
    "the dispatcher's cache and compile": """
import numba
real_njit = numba.njit

class Public:
    def __init__(self, dispatcher):
        self.__call = dispatcher
        self._numba_type_ = numba.typeof(dispatcher)
    def __call__(self, *arguments):
        return self.__call(*arguments)

import reservoir_gym.core.jit
reservoir_gym.core.jit.numba = type(numba)("numba")
vars(reservoir_gym.core.jit.numba).update(vars(numba))
reservoir_gym.core.jit.numba.njit = lambda **options: lambda f: (
    real_njit(**options)(f) if options["forceinline"] else Public(real_njit(**options)(f))
)
""",
    "the helpers of prefetch": """
from numba.core import cgutils
del cgutils.get_item_pointer
import reservoir_gym.core.prefetch as module
assert module.prefetch.py_func is module._do_nothing
import importlib
importlib.reload(cgutils)  # numba's own code needs it
""",
    "the result of compile": """
from numba.core.dispatcher import Dispatcher
real_compile = Dispatcher.compile
def compile_and_return_nothing(self, signature):
    result = real_compile(self, signature)
    return None if sys._getframe(1).f_globals["__name__"].startswith("reservoir") else result
Dispatcher.compile = compile_and_return_nothing
""",
}


@pytest.mark.parametrize("loss", LOSSES)
def test_the_env_plays_without_a_private_part_of_numba(loss, tmp_path):
    # The first loss shows only in compiling, so it gets an empty cache.
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if "options" in loss else {}
    assert python("import sys" + LOSSES[loss] + ONE_STEP, **cache) == "0.7\n"
