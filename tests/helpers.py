import importlib.util
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
FIXED, RANDOM = "ReservoirBandit-v0", "RandomReservoirBandit-v0"
INFINITE, WIDE = "InfiniteArmedBandit-v0", "WideReservoirBandit-v0"
COMMAND = str(Path(sys.executable).with_name("reservoir-gym"))
# Rows with a stderr of 0 are exact; the others come from an independent simulation.
REFERENCE = [json.loads(line) for line in (DATA / "expected_regret.jsonl").read_text().splitlines()]


def has_module(name):
    return importlib.util.find_spec(name) is not None


needs_torch = pytest.mark.skipif(not has_module("torch"), reason="it needs the train extra")


def python(code, cwd=None, **environment):
    """Run code in a new interpreter, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wander(env, steps, seed=0):
    """Take random allowed actions, and return each step's five values."""
    rng = np.random.default_rng(seed)
    masks = env.get_wrapper_attr("action_masks")
    return [env.step(rng.choice(np.flatnonzero(masks()))) for _ in range(steps)]


def assert_same(ours, theirs):
    """Equal in value, structure and dtype."""
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def reference_cases(name, short, keep=lambda row: True):
    """The rows of a file of expected regrets. Those past the horizon `short` are slow tests."""
    rows = [json.loads(line) for line in (DATA / name).read_text().splitlines()]
    return [
        pytest.param(
            row,
            id="-".join(map(str, [row["agent"], *row["env"].values()])),
            marks=[pytest.mark.slow] if row["env"]["horizon"] > short else [],
        )
        for row in filter(keep, rows)
    ]


def within_errors(values, expected, stderr=0.0, errors=4):
    own = np.std(values, ddof=1) / np.sqrt(len(values))
    return abs(np.mean(values) - expected) <= errors * np.hypot(own, stderr) + 1e-9


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
