"""A study on a real Dask cluster, all of it on 127.0.0.1."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

from helpers import COMMAND, wait_until
from reservoir_agents import make_agent
from reservoir_agents.study import load_study

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STUDY = """
agents = ["alg2", "model.npz", "only_here:Slow"]
horizon = 20
runs = 30
[grid]
c = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
"""
AGENT = """
import time
from only_here_too import choose

class Slow:
    def reset(self, rng, knowledge):
        self.rng = rng
        time.sleep(0.01)
    def act(self, observation, action_mask): return choose(self.rng, action_mask)
    def observe(self, slot, reward): pass
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """The workers run in a folder of their own, with none of the study's files."""
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        processes.append(
            subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOCAL], cwd=home)
        )
        return processes[-1]

    try:
        card = home / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_until(lambda: card.exists() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        workers = [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cluster, folder):
    address, workers = cluster
    Path("s.toml").write_text(STUDY)
    Path("only_here.py").write_text(AGENT)
    Path("only_here_too.py").write_text("def choose(rng, mask): return rng.integers(mask.sum())")
    make_agent("learned").save(Path("model.npz"))

    remote = subprocess.Popen([COMMAND, "study", "s.toml", "--out", "far", "--scheduler", address])
    wait_until(lambda: any(Path("far").glob("chunks/*/*.npz")) or remote.poll() is not None)
    workers[0].kill()
    assert len(list(Path("far").glob("chunks/*/*.npz"))) < 18
    assert remote.wait(timeout=200) == 0

    subprocess.run([COMMAND, "study", "s.toml", "--out", "near", "--workers", "1"], check=True)
    table = load_study("far").table()
    assert len(table) == 18 * 30
    assert table == load_study("near").table()


@pytest.mark.parametrize("scheme", ["tcp", "nonsense"])
def test_an_address_with_no_scheduler_gets_one_line(scheme, folder):
    Path("s.toml").write_text('agents = "alg2"')
    with socket.socket() as taken:  # ours, and not listening
        taken.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{taken.getsockname()[1]}"
        command = [COMMAND, "study", "s.toml", "--scheduler", address]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "the address of a running Dask scheduler" in line
