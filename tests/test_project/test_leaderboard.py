"""The docs' tables are those of studies, and this code still gives those studies' numbers."""

import importlib
import json
import shutil
from pathlib import Path

import pytest

from helpers import ROOT
from reservoir_agents import evaluate
from reservoir_agents.study import run_study
from reservoir_agents.study.report import entry_file
from reservoir_agents.study.spec.plan import read_plan

ROWS = json.loads((ROOT / "docs" / "standard-v2.json").read_text("utf-8"))
ENTRY = ROOT / "docs" / "entries" / "generalist-v2.json"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


@pytest.fixture
def clone(folder):
    shutil.copy(ROOT / "README.md", folder)
    shutil.copytree(ROOT / "docs", folder / "docs", ignore=shutil.ignore_patterns("figures"))
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_pages_show_the_entries(script):
    leaderboard = script("leaderboard")
    pages = leaderboard.pages_from(leaderboard.stored_entries(ROOT).values(), ROOT)
    score = entry_file.read_entry(ENTRY).entry.standings["wide-100"].score.mean
    assert f"{score:.3f}" in pages[ROOT / "README.md"]
    assert pages == {path: path.read_text("utf-8") for path in pages}


def test_an_entrys_figures_repeat():
    plan = read_plan("learning-v1")
    track = plan.scenarios["wide-100"]
    result = evaluate("generalist-v2", track.env, track.env_kwargs, track.runs, plan.seed)
    standing = entry_file.read_entry(ENTRY).entry.standings["wide-100"]
    assert result.mean == pytest.approx(standing.pseudo_regret.mean, rel=1e-3)


def test_the_table_of_transfer_shows_the_studys_figures(script):
    assert script("transfer_table").page_from(ROWS) == (ROOT / "docs/results.md").read_text("utf-8")


def test_the_studys_figures_repeat():
    paper = read_plan("standard-v2").scenarios["paper"]
    for row in ROWS:
        result = evaluate(row["agent"], paper.env, paper.env_kwargs, paper.runs)
        assert result.mean == pytest.approx(row["regrets"]["paper"][0], rel=0.02), row["agent"]


def test_an_entry_is_added_under_a_safe_name_and_replaces_none_unasked(script, clone):
    add_entries = script("leaderboard").add_entries
    document = json.loads(ENTRY.read_text("utf-8")) | {"name": "../<b>A|B</b>"}
    Path("new.json").write_text(json.dumps(document), "utf-16")
    add_entries([Path("new.json")], False, clone)
    assert r"| ../\<b\>A\|B\</b\> |" in Path("README.md").read_text("utf-8")
    assert Path("docs/entries/b-a-b-b.json").exists()
    Path("new.json").write_text(json.dumps(document | {"source": "elsewhere"}))
    with pytest.raises(ValueError, match="unless --replace"):
        add_entries([Path("new.json")], False, clone)
    add_entries([Path("new.json")], True, clone)
    assert "elsewhere" in Path("docs/results.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("}\n", "", "is damaged"),
        ('"version": 1', '"version": 2', "upgrade reservoir-gym"),
        ('"slots"', '"slot"', "is damaged: it lacks 'slots'"),
        ('"mean": 0.7', '"mean": 0.9', "is damaged: score must be a mean in the middle"),
        ('"runs": 16000', '"runs": 1600', "is damaged: the runs of wide-100"),
        ('"wide-100"', '"wide-10"', "is damaged: learning-v1 has no 'wide-10'"),
        ('"is_built_in": true', '"is_built_in": false', "must state its training"),
    ],
)
def test_a_damaged_entry_is_refused_and_changes_nothing(old, new, message, script, clone):
    Path("bad.json").write_text(ENTRY.read_text("utf-8").replace(old, new))
    before = contents(clone)
    with pytest.raises(ValueError, match=message):
        script("leaderboard").add_entries([ENTRY, Path("bad.json")], True, clone)
    assert contents(clone) == before


def test_only_the_whole_test_suite_with_stated_terms_makes_an_entry(cli, monkeypatch):
    def draw(observations):
        return observations[:, 0].astype(int)

    small = {"agents": {"mine": draw}, "tracks": "wide-100", "runs": 2, "workers": 1}
    run_study("learning-v1-validation", "twin", **small, opponents=[])
    assert "must be the built-in suite learning-v1" in cli("entry", "twin", "mine")[2]
    run_study("learning-v1", "out", **small, opponents=[])
    assert "must be the suite's own 16,000" in cli("entry", "out", "mine")[2]
    monkeypatch.setattr(entry_file, "suite", lambda: read_plan("learning-v1", runs=2))
    assert "those of the suite's opponents" in cli("entry", "out", "mine")[2]
    run_study("learning-v1", "out", **small)
    assert "--trained-on, --training-steps" in cli("entry", "out", "mine")[2]
    assert not Path("entry.json").exists()
