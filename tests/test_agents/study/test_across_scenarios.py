"""The suite `standard-v2`, other opponents, quick scores, and comparisons across scenarios."""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from helpers import ROOT
from reservoir_agents.study import load_study, run_study, write_report
from reservoir_agents.study.report.overview import overview_html
from reservoir_agents.study.scoring.across_scenarios import worst_ratio
from reservoir_agents.study.spec.plan import read_plan
from reservoir_agents.study.spec.study_file import built_in_suites, suite_least_regrets

STUDY = {
    "agents": ["alg2-tuned", "pool-greedy", "informed"],
    "against": "alg2-tuned",
    "score": "log",
    "runs": 40,
    "horizon": 200,
    "scenarios": {"a": {}, "b": {"means": [0.9, 0.1]}, "c": {"population": "uniform"}},
}


def test_standard_v2_is_what_its_script_draws_and_no_two_scenarios_have_the_same_means():
    drawn = subprocess.check_output(
        [sys.executable, ROOT / "scripts" / "write_standard_v2.py"], text=True
    )
    assert drawn == built_in_suites()["standard-v2"].read_text("utf-8")
    scenarios = [each.env_kwargs for each in read_plan("standard-v2").scenarios.values()]
    assert len({str(each.get("means") or each["population"]) for each in scenarios}) == 40


def test_wins_the_interval_across_scenarios_and_the_worst_ratio(folder):
    results = run_study(STUDY, "out", workers=1)
    write_report("out")
    with Path("out/report/scores.csv").open(encoding="utf-8-sig") as file:
        rows = {row["agent"]: row for row in csv.DictReader(file)}

    def scores(agent):  # `informed` refuses the population
        return np.array([(results.scenario_score(x, agent) or (0,))[0] for x in "abc"])

    differences = scores("informed") - scores("alg2-tuned")
    low, _ = stats.t.interval(0.95, 2, differences.mean(), stats.sem(differences))
    assert float(rows["informed"]["across_scenarios_low"]) == pytest.approx(low)
    assert (rows["informed"]["scenarios_won"], rows["informed"]["refusals"]) == ("2", "1")
    ratios = [
        results.cells[x, "alg2-tuned"].mean / results.cells[x, "pool-greedy"].mean for x in "abc"
    ]
    assert float(rows["alg2-tuned"]["worst_ratio"]) == pytest.approx(max(ratios))
    assert float(rows["pool-greedy"]["worst_ratio"]) == 1 > float(rows["informed"]["worst_ratio"])


def test_the_suites_worst_ratio_does_not_depend_on_who_else_plays(folder, monkeypatch):
    plan = read_plan("standard-v2")
    two = {name: plan.scenarios[name] for name in ("paper", "dead-arms")}
    monkeypatch.setattr(
        "reservoir_agents.study.running.run.read_plan", lambda *_: replace(plan, scenarios=two)
    )
    alone = run_study("standard-v2", "out", opponents=["pool-moss"], workers=1)
    crowded = run_study("standard-v2", "out", opponents=["learned", "generalist-v2"], workers=1)
    assert worst_ratio(alone, "pool-moss") == worst_ratio(crowded, "pool-moss")
    assert worst_ratio(alone, "pool-moss").ratio > 1
    least = suite_least_regrets("standard-v2")
    assert least.keys() == plan.scenarios.keys()
    assert least["paper"] == pytest.approx(crowded.cells["paper", "learned"].mean, rel=0.02)


def test_other_opponents_and_a_quick_score_that_is_marked_until_it_is_completed(cli):
    Path("s.toml").write_text('agents = ["alg2"]\nagainst = "alg2"\nruns = 40\nhorizon = 50')
    command = ("study", "s.toml", "--workers", 1, "--opponents", "pool-moss", "random")
    status, table, _ = cli(*command, "--quick")
    results = load_study("runs/s")
    assert (status, "QUICK" in table, len(results.table())) == (0, True, 8)
    assert list(results.store.agents) == ["pool-moss", "random"]
    assert "QUICK" in overview_html(results)
    assert "QUICK" not in cli(*command)[1]
    assert "QUICK" not in overview_html(load_study("runs/s"))
    assert read_plan("standard-v2", runs=5).quick
    assert not read_plan("standard-v2").quick
