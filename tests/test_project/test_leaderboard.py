"""The README's leaderboard is that of a study, and this code still gives that study's numbers."""

import importlib
import json

import pytest

from helpers import ROOT
from reservoir_agents import evaluate
from reservoir_agents.study.spec.plan import read_plan

ROWS = json.loads((ROOT / "docs" / "leaderboard.json").read_text("utf-8"))


def test_the_pages_show_the_studys_figures(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    (score,) = (row["score"][0] for row in ROWS if row["agent"] == "generalist-v2")
    for path, text in importlib.import_module("leaderboard").pages_from(ROWS).items():
        assert f"{score:.3f}" in text
        assert text == path.read_text("utf-8")


def test_the_studys_figures_repeat():
    paper = read_plan("standard-v2").scenarios["paper"]
    for row in ROWS:
        result = evaluate(row["agent"], paper.env, paper.env_kwargs, paper.runs)
        assert result.mean == pytest.approx(row["regrets"]["paper"][0], rel=0.02), row["agent"]
