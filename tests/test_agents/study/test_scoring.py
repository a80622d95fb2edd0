"""The suite `standard-v1` and the log score."""

import numpy as np
import pytest

from reservoir_agents.study import run_study, write_report
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym import Instance, theory


def test_standard_v1_holds_standard_v0_and_keeps_its_scenarios():
    old, new = (read_plan(name).scenarios for name in ("standard-v0", "standard-v1"))
    assert {name: (new[name].env, new[name].env_kwargs) for name in old} == {
        name: (each.env, each.env_kwargs) for name, each in old.items()
    }
    assert {name: each.env_kwargs for name, each in new.items() if name not in old} == {
        "short": {"horizon": 100},
        "uniform": {"population": "uniform"},
        "beta-1-3": {"population": "beta:1,3"},
        "depleting-uniform": {"population": "uniform", "decay": 0.5},
        "two-humps": {"population": "humps:0.8,12,28,28,12"},
        "crowd": {"population": "beta:8.545,3.91"},
        "headlines": {"population": "beta:2.075,129.67", "horizon": 10**5},
    }
    assert {name for name, each in new.items() if each.runs != 3200} == {"long", "headlines"}


def test_the_log_score_is_its_formula_and_never_below_zero(folder):
    agents = {"ours": "posterior", "stuck": lambda observations, masks: masks[:, 1].astype(int)}
    study = {"agents": ["oracle"], "score": "log", "runs": 200, "horizon": 200}
    study["scenarios"] = {"default": {}, "drying": {"schedule": [0.5], "c": None}}
    results = run_study(study, "out", agents=agents | {"counting": "two-target"}, workers=1)
    worst = theory.always_new_regret(Instance(), 200)
    best = theory.oracle_regret(Instance(), 200)
    regret = results.cells["default", "ours"].mean
    expected = np.log(worst / regret) / np.log(worst / best)
    assert results.scenario_score("default", "ours").mean == pytest.approx(expected)
    assert results.scenario_score("drying", "stuck").mean >= 0
    assert results.score_difference("ours", "stuck").low > 0
    assert results.score_difference("ours", "ours") == (0, 0, 0)

    page = write_report("out").read_text("utf-8")
    assert page.count("▶ stuck") == 2  # among the bars, and in the heat map
    assert "▶ oracle" not in page
    assert page.index("▶ stuck") < page.index("Told the instance") < page.index("<th>oracle")
