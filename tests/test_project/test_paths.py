"""A path that starts with ~ means the home folder, for reading and for writing."""

import re
from pathlib import Path

import pytest

import reservoir_agents
import reservoir_gym
from reservoir_agents import Dataset, LiveRun, record
from reservoir_agents.study import load_study, run_study, write_report
from reservoir_gym import Population


@pytest.fixture
def home(folder, monkeypatch):
    path = folder / "home"
    path.mkdir()
    monkeypatch.setenv("HOME", str(path))
    monkeypatch.setenv("USERPROFILE", str(path))
    yield path
    assert [each.name for each in folder.iterdir()] == ["home"]


def test_what_the_library_writes_it_finds_again(home):
    Population("uniform").save("~/p.json")
    assert Population.load("~/p.json") == Population("uniform")
    (home / "s.toml").write_text('agents = ["always-new"]\nhorizon = 9\npopulation = "~/p.json"')
    run_study("~/s.toml", "~/study", runs=2, workers=1)
    assert load_study("~/study") is not None
    assert write_report("~/study").is_relative_to(home / "study")
    record("always-new", runs=2, env_kwargs={"horizon": 9}).save("~/d.npz")
    assert len(Dataset.load("~/d.npz").seeds) == 2
    LiveRun("halving", ["a", "b"], horizon=9, path="~/live.db").close()
    assert (home / "live.db").is_file()


def test_the_command_expands_what_a_shell_leaves(home, cli):
    (home / "t.csv").write_text("wins,pulls\n1,9\n4,9\n8,9\n")
    assert cli("fit", "~/t.csv", "--out=~/p.json", "--model=beta")[0] == 0
    assert (home / "p.json").is_file()


def test_only_one_function_expands_a_path():
    folders = [Path(package.__file__).parent for package in (reservoir_gym, reservoir_agents)]
    files = (path for each in folders for path in each.rglob("*.py"))
    found = [path.name for path in files if re.search("expanduser", path.read_text("utf-8"))]
    assert found == ["paths.py"]
