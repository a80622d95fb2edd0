"""Time what a user waits for, each in a new process, and print the table of docs/performance.md."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import tyro

_FIRST_STEP = """
import gymnasium
env = gymnasium.make("reservoir_gym:ReservoirBandit-v0")
env.reset()
env.step(0)
"""
_LIBRARY = """
from reservoir_agents import check_agent, evaluate
from reservoir_agents.study import run_study
from reservoir_gym import Instance, theory
depleting = Instance(population="uniform", decay=0.5)
"""
_NETWORKS = """
import gymnasium
from sb3_contrib import RecurrentPPO
from mine import mlp
lstm = RecurrentPPO("MlpLstmPolicy", gymnasium.make("ReservoirBandit-v0"))
check_agent("learned")  # loads the compiled code
"""
_FIT = """
import numpy as np
from reservoir_agents import switching_rule
from reservoir_gym import fit_population
rng = np.random.default_rng(0)
counts = rng.binomial(50, rng.beta(8, 4, 100))
fit = fit_population([{"successes": int(count), "trials": 50} for count in counts])
"""
_STUDY = "run_study('standard-v2', 'out', agents=mlp, quick={})"


class Wait(NamedTuple):
    """Some code to time. With no `set_up`, the start of the process is timed too."""

    code: str
    set_up: str = ""
    has_empty_cache: bool = False
    is_second_run: bool = False  # after the same code has run in the same folder


_MLP_MODULE = """
import torch
from torch import nn
torch.manual_seed(0)
mlp = nn.Sequential(nn.Linear(163, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 33))
"""
_LEARNING = (
    "from reservoir_agents.cli.main import main; "
    "assert main('study learning-v1 --agents mine:mlp {}'.split()) == 0"
)
_COMPARE = "from reservoir_agents.cli.main import main; assert main(['compare']) == 0"
_ON_ONE_CORE = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
WAITS = {
    "first step": Wait(_FIRST_STEP),
    "first step, empty cache": Wait(_FIRST_STEP, has_empty_cache=True),
    "compare": Wait(_COMPARE),
    "compare, empty cache": Wait(_COMPARE, has_empty_cache=True),
    "compare, empty, one core": Wait(_ON_ONE_CORE + _COMPARE, has_empty_cache=True),
    "check, MLP": Wait("check_agent(mlp)", _LIBRARY + _NETWORKS),
    "check, LSTM": Wait("check_agent(lstm)", _LIBRARY + _NETWORKS),
    "floor, 1e3": Wait("theory.regret_floor(depleting, 10**3)", _LIBRARY),
    "floor, 1e6": Wait("theory.regret_floor(depleting, 10**6)", _LIBRARY),
    "planner, 1e6": Wait("evaluate('planner', 'infinite', {'horizon': 1e6}, runs=1)", _LIBRARY),
    "rule, 1e3": Wait("switching_rule(fit, 10**3)", _FIT),
    "rule, 1e7": Wait("switching_rule(fit, 10**7)", _FIT),
    "learning-v1, wide-100": Wait(_LEARNING.format("--tracks wide-100")),
    "learning-v1, all tracks": Wait(_LEARNING.format("")),
    "learning-v1, again": Wait(_LEARNING.format(""), is_second_run=True),
    "suite, quick": Wait(_STUDY.format(True), _LIBRARY + _NETWORKS),
    "suite": Wait(_STUDY.format(False), _LIBRARY + _NETWORKS),
    "suite, again": Wait(_STUDY.format(False), _LIBRARY + _NETWORKS, is_second_run=True),
}


def seconds(wait: Wait) -> float:
    """Run the code in a new process, in an empty folder, and return how long it took."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(_MLP_MODULE, "utf-8")
        if wait.is_second_run:
            _seconds_in(folder, wait)
        return _seconds_in(folder, wait)


def _seconds_in(folder: str, wait: Wait) -> float:
    start = "time.time()" if wait.set_up else time.time()
    lines = [
        "import time",
        wait.set_up,
        f"start = {start}",
        wait.code,
        "print(time.time() - start)",
    ]
    cache = {"NUMBA_CACHE_DIR": folder} if wait.has_empty_cache else {}
    command = [sys.executable, "-c", "\n".join(lines)]
    done = subprocess.run(command, cwd=folder, env=os.environ | cache, capture_output=True)
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return float(done.stdout.split()[-1])


def main(rounds: int = 3, only: str = "") -> None:
    """Print each wait's median and range. Use an idle machine, after `make test`.

    Args:
        rounds: How often to time each.
        only: Time just those whose label holds this text.
    """
    for label, wait in WAITS.items():
        if only not in label:
            continue
        times = [seconds(wait) for _ in range(rounds)]
        spread = f"{min(times):.1f} to {max(times):.1f}"
        print(f"{label:26}{statistics.median(times):6.1f} s   {spread}", flush=True)


if __name__ == "__main__":
    tyro.cli(main)
