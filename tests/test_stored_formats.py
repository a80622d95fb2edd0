"""Files written by the first release. Never regenerate them: a new format needs a migration."""

import json
import shutil

import pytest

from helpers import DATA
from reservoir_agents import evaluate
from reservoir_agents.learning import resume
from reservoir_agents.study import load_study, run_study

V1 = DATA / "v1"


def test_a_version_1_study_opens_and_its_runs_still_count(folder):
    shutil.copytree(V1 / "study", "study")
    stored = load_study("study").table()
    assert len(stored) == 2 * 3
    fresh = run_study(V1 / "study.toml", "fresh", workers=1).table()
    assert fresh == [pytest.approx(row) for row in stored]
    run_study(V1 / "study.toml", "study", runs=4, workers=1, note=print)
    assert len(list(folder.glob("study/chunks/*/0000003-0000004.npz"))) == 2


def test_a_version_1_policy_plays_as_it_did():
    result = evaluate(V1 / "policy.npz", env_kwargs={"horizon": 50}, runs=3)
    assert result.final_regret.tolist() == pytest.approx([0.0, 11.6, 10.8])


def test_a_version_1_checkpoint_resumes(folder):
    shutil.copytree(V1 / "training", "run")
    heard = []
    best = resume("run", lambda steps, total, regret: heard.append(steps))
    assert heard == [32_768, 65_536]
    assert evaluate(best.with_name("last.zip"), env_kwargs={"horizon": 20}, runs=50).mean < 5


def test_a_study_from_a_later_release_is_refused_untouched(folder):
    shutil.copytree(V1 / "study", "study")
    manifest = folder / "study" / "study.json"
    manifest.write_text(later := json.dumps(json.loads(manifest.read_text()) | {"version": 2}))
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        run_study(V1 / "study.toml", "study")
    assert manifest.read_text() == later
