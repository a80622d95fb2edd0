import gc
import os
import signal

# The tests run in several processes, and each BLAS would claim every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import gymnasium as gym
import pytest
from hypothesis import settings

import reservoir_gym  # noqa: F401
from helpers import has_module

# `make test-lowest` has no torch. Single tests use `needs_torch`.
collect_ignore_glob = []
if not has_module("torch"):
    collect_ignore_glob += ["test_agents/learning/*"]
    with_torch = ("torch_*", "sb3_*", "models_own_way", "*_network")
    collect_ignore_glob += [f"test_agents/policies/test_{name}.py" for name in with_torch]
if not has_module("distributed"):
    collect_ignore_glob += ["test_agents/study/test_cluster.py"]

# A shell's background job ignores Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
IDS = [name for name, spec in gym.registry.items() if "reservoir_gym" in str(spec.entry_point)]


def pytest_collection_finish():
    """Spare the garbage collector from going over all of torch and pandas again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(params=IDS)
def env_id(request):
    return request.param


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys, monkeypatch):
    """Run the command in this process, in an empty folder: (status, stdout, stderr)."""
    import sys

    from reservoir_agents.cli.main import main

    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run
