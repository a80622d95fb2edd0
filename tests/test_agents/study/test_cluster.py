"""A study on a real Dask cluster, all of it on 127.0.0.1."""

import json
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from helpers import COMMAND, wait_until
from reservoir_agents import make_agent
from reservoir_agents.study import load_study, run_study
from reservoir_agents.study.running import cluster_worker

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
STUDY = """
agents = ["alg2", "model.npz", "only_here:Slow"]
horizon = 20
runs = 30
[grid]
c = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
"""
AGENT = """
import functools, time
from only_here_too import CHOOSER

@functools.cache
def choose(allowed):
    import only_here_at_last
    return CHOOSER.among(allowed) + only_here_at_last.SHIFT

class Slow:
    def reset(self, rng, knowledge):
        self.rng = rng
        time.sleep(0.01)
    def act(self, observation, action_mask): return choose(int(action_mask.sum()))
    def observe(self, slot, reward): pass
"""
HELPER = """
import threading
class Chooser:
    def __init__(self): self.lock = threading.Lock()
    def among(self, allowed): return 0 if allowed < 4 else 1
CHOOSER = Chooser()
"""
# Takes down the first five workers that play it.
DEADLY = """
import os, pathlib, sys
class Agent:
    def reset(self, rng, knowledge):
        graves = pathlib.Path(FOLDER)
        is_on_worker = "study" not in sys.argv  # the rehearsal is played by the command itself
        if is_on_worker and len(list(graves.iterdir())) < 5:
            (graves / str(os.getpid())).touch()
            os._exit(1)
    def act(self, observation, action_mask): return 0
    def observe(self, slot, reward): pass
"""
# The command, with a shorter wait for a scheduler.
IMPATIENT = """
from reservoir_agents.cli.main import main
from reservoir_agents.study.running import cluster
cluster._CONNECT_SECONDS = 1
raise SystemExit(main())
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """No process has the study's files, and the scheduler cannot import our package."""
    home = tmp_path_factory.mktemp("cluster")
    processes = []

    def start(*arguments, without_us=False):
        place = home / str(without_us)
        place.mkdir(exist_ok=True)
        if without_us:
            (place / "reservoir_agents.py").write_text("raise ModuleNotFoundError('not installed')")
        processes.append(
            subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOCAL], cwd=place)
        )
        return processes[-1]

    try:
        recorder = home / "scheduler.json"
        scheduler = start(
            "scheduler", "--port", "0", "--scheduler-file", str(recorder), without_us=True
        )
        wait_until(lambda: recorder.exists() and recorder.read_text().strip().endswith("}"))
        address = json.loads(recorder.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        yield address, scheduler, partial(start, "worker", address, "--no-nanny", "--nthreads", "1")
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cluster, folder):
    address, _, start_worker = cluster
    workers = [start_worker(), start_worker()]
    Path("s.toml").write_text(STUDY)
    Path("only_here.py").write_text(AGENT)
    Path("only_here_too.py").write_text(HELPER)
    Path("only_here_at_last.py").write_text("SHIFT = 0")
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

    # The worker that is left has the old modules in its memory.
    Path("only_here_at_last.py").write_text("SHIFT = 1")
    command = [COMMAND, "study", "s.toml", "--out", "far", "--scheduler", address]
    assert "has changed" in subprocess.run(command, capture_output=True, text=True).stderr


def test_a_study_outlasts_the_loss_of_all_workers_and_reports_that_of_the_scheduler(
    cluster, folder
):
    address, scheduler, start_worker = cluster
    Path("graves").mkdir()
    Path("deadly.py").write_text(DEADLY.replace("FOLDER", repr(str(folder / "graves"))))
    Path("s.toml").write_text('agents = "deadly:Agent"\nruns = 1\nhorizon = 3')

    def begin(out):
        command = [COMMAND, "study", "s.toml", "--out", out, "--scheduler", address]
        return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)

    study = begin("first")
    workers = [start_worker() for _ in range(4)]
    for worker in workers:
        worker.wait(120)
    heard = [study.stderr.readline()]
    while "sending it again" not in "".join(heard) or "has no workers" not in heard[-1]:
        heard.append(study.stderr.readline())
        assert heard[-1], heard
    workers = [start_worker(), start_worker()]
    assert study.wait(120) == 0
    for worker in workers:
        worker.kill()

    lacking = start_worker(without_us=True)
    study = begin("second")
    assert "install reservoir-gym" in study.communicate(timeout=120)[1].splitlines()[-1]
    lacking.kill()

    study = begin("third")
    assert "has no workers" in study.stderr.readline()
    scheduler.kill()
    (line,) = study.communicate(timeout=120)[1].splitlines()
    assert (study.returncode, "the scheduler was lost" in line) == (1, True)


def test_a_worker_on_another_python_is_named_before_it_unpickles_the_agent(
    cluster, folder, monkeypatch
):
    address, _, start_worker = cluster
    start_worker()
    marker = folder / "unpickled"

    class Agent:
        def __reduce__(self):
            return Path.touch, (marker,)

        def reset(self, rng, knowledge): ...
        def observe(self, slot, reward): ...
        def act(self, observation, action_mask):
            return 0

    monkeypatch.setattr(cluster_worker, "PYTHON_VERSION", "3.99")  # in this process alone
    workers_version = f"{sys.version_info.major}.{sys.version_info.minor}"
    message = f"a worker runs Python {workers_version}, .* start each worker with Python 3.99"
    with pytest.raises(RuntimeError, match=message):
        run_study({"runs": 1}, "out", agents=Agent(), check=False, scheduler=address, note=print)
    assert not marker.exists()
    assert not load_study("out").failures


@pytest.mark.parametrize("scheme", ["tcp", "nonsense"])
def test_an_address_with_no_scheduler_gets_one_line(scheme, folder):
    Path("s.toml").write_text('agents = "alg2"')
    with socket.socket() as taken:  # ours, and not listening
        taken.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{taken.getsockname()[1]}"
        command = [sys.executable, "-c", IMPATIENT, "study", "s.toml", "--scheduler", address]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "the address of a running Dask scheduler" in line
