"""The agent for any reservoir, and the suite that ranks it."""

import runpy
import sys

import numpy as np
import pytest

from helpers import FIXED, INFINITE, RANDOM, ROOT, WIDE
from reservoir_agents import evaluate, make_agent
from reservoir_agents.baselines import generalist
from reservoir_agents.study import run_study, write_report
from reservoir_agents.study.plan import read_plan
from reservoir_gym import Instance, theory


@pytest.mark.parametrize("population", [None, "uniform", "beta:2,130"])
@pytest.mark.parametrize(
    ("horizon", "slots", "runs", "share"),
    [(10, 32, 3000, 0.999), (3000, 2, 100, 0.7), (3000, 10**4, 100, 0.7), (10**6, 32, 3, 0.3)],
)
def test_it_learns_at_any_horizon_with_any_slots(population, horizon, slots, runs, share):
    """Against drawing at every step. Low rates show only in the rewards, and take long to learn."""
    settings = {"population": population, "horizon": horizon, "max_arms": slots}
    result, instance = (
        evaluate("generalist", FIXED, settings, runs, 5),
        Instance(population=population),
    )
    assert not result.invalid_actions.any()
    if population != "beta:2,130":
        assert result.mean < share * theory.always_new_regret(instance, horizon)
    elif horizon == 10**6:
        assert 1 - result.mean / horizon > 3 * instance.population.mean


@pytest.mark.parametrize("rewards", ["beta", "uniform", "deterministic", "mixed"])
def test_it_is_told_only_the_horizon_and_refuses_nothing(rewards):
    assert make_agent("generalist").knows == {"horizon"}
    ours, theirs = (
        evaluate(name, WIDE, {"rewards": rewards}, 200, 5) for name in ("generalist", "alg2-tuned")
    )
    assert ours.difference(theirs).high < 0
    for settings in ({"means": (1, 0)}, {"population": [0.0]}, {"horizon": 1}, {"schedule": [0]}):
        assert np.isfinite(evaluate("generalist", FIXED, settings | {"rewards": rewards}, 3).mean)


@pytest.mark.parametrize(
    ("env", "specialist"), [(INFINITE, "posterior"), (RANDOM, "empirical-cbt")]
)
def test_it_beats_each_specialist_on_the_others_ground(env, specialist):
    ours, theirs = (evaluate(name, env, runs=300, seed=5) for name in ("generalist", specialist))
    assert ours.difference(theirs).high < -20


def test_its_training_writes_weights_that_play(folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    flags = ["--effort", "0.0005", "--out", "new.npz"]
    monkeypatch.setattr(sys, "argv", ["train_generalist.py", *flags])
    runpy.run_path(str(ROOT / "scripts" / "train_generalist.py"), run_name="__main__")
    assert (
        evaluate("generalist:weights=new.npz", runs=50).mean > evaluate("generalist", runs=50).mean
    )
    generalist.FORMAT.write_arrays(folder / "wrong.npz", {}, {"layer_0": np.zeros((3, 3))})
    with pytest.raises(ValueError, match="is damaged"):
        make_agent("generalist:weights=wrong.npz")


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
    worst, best = theory.always_new_regret(Instance(), 200), theory.oracle_regret(Instance(), 200)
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
