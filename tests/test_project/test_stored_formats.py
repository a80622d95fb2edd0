"""Files written by earlier releases. Never regenerate them: a new format needs a migration."""

import json
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

from helpers import DATA, needs_torch
from reservoir_agents import evaluate, learning
from reservoir_agents.study import load_study, run_study
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym import Instance, theory
from reservoir_gym.core.dynamics import BANDIT

V1 = DATA / "v1"
V2 = DATA / "v2"


def test_a_version_1_study_opens_whole():
    stored = load_study(V1 / "study").table()
    assert [row["agent"] for row in stored] == ["alg2"] * 3 + ["posterior"] * 3
    for chunk in (V1 / "study").glob("chunks/*/*.npz"):
        with np.load(chunk) as raw:
            rows = [row for row in stored if row["agent"] in str(raw["header"])]
            assert [row["pseudo_regret"] for row in rows] == raw["curves"][:, -1].tolist()
            assert [row["arms_drawn"] for row in rows] == raw["arms_drawn"].tolist()


def test_the_runs_of_a_version_1_study_still_count(folder):
    shutil.copytree(V1 / "study", "study")
    study = tomllib.loads((V1 / "study.toml").read_text()) | {"agents": ["alg2"]}
    fresh = run_study(study, "fresh", workers=1).table()
    stored = load_study("study").table()[:3]
    assert [row.pop("slots") for row in (*fresh, *stored)] == [32] * 3 + [None] * 3
    assert None not in [row.pop("simple_regret") for row in fresh]
    assert [row.pop("simple_regret") for row in stored] == [None] * 3
    assert fresh == [pytest.approx(row) for row in stored]
    assert len(run_study(study, "study", runs=4, workers=1).table()) == 4 + 3
    assert len(list(folder.glob("study/chunks/*/0000003-0000004.npz"))) == 1


def test_a_figure_that_is_newer_than_a_chunk_is_unknown_there(folder):
    shutil.copytree(V1 / "study", "study")
    for chunk in Path("study").glob("chunks/*/*.npz"):
        np.savez(chunk, **{k: v for k, v in np.load(chunk).items() if k != "arms_drawn"})
    assert {row["arms_drawn"] for row in load_study("study").table()} == {None}


def test_the_wrong_oracle_of_version_1_is_corrected_in_its_scores_and_its_runs(folder):
    shutil.copytree(V1 / "three-types", "study")
    best = theory.oracle_regret(Instance((0.7, 0.65, 0.1), c=0.05, decay=1.5), 200)
    stored = load_study("study").cells["default", "pool-greedy"]
    assert stored.yardsticks[:, 1].tolist() == [best] * 4
    with pytest.warns(UserWarning, match="'oracle' plays differently now"):
        resumed = run_study(V1 / "three-types.toml", "study", workers=1)
    assert resumed.cells["default", "oracle"].mean < stored.mean
    assert len(list(Path("study").glob("chunks/*/*.npz"))) == 3  # the old ones stay on disk


def test_a_version_2_study_opens_whole():
    results = load_study(V2 / "study")
    assert len(results.finished) == 4
    for chunk in (V2 / "study").glob("chunks/*/*.npz"):
        with np.load(chunk) as raw:
            header = json.loads(str(raw["header"]))
            stored = results.cells[header["scenario"], header["agent"]]
            for name in ("seeds", "curves", "arms_drawn", "slots", "yardsticks", "stakes"):
                assert getattr(stored, name).tolist() == raw[name].tolist()


def test_scenarios_have_the_digests_that_version_2_stored():
    assert read_plan(V2 / "study.toml").scenarios == load_study(V2 / "study").store.scenarios


@pytest.mark.parametrize("middle_mean", [0.45, np.nextafter(0.45, 1)])
def test_a_version_2_study_resumes_on_its_runs(middle_mean, folder):
    shutil.copytree(V2 / "study", "study")
    study = tomllib.loads((V2 / "study.toml").read_text())
    fresh = run_study(study, "fresh", runs=4, workers=1).table()
    study["scenarios"]["population"]["population"][1] = middle_mean
    for _ in range(2):  # with only the digests, and then with the numbers that resuming records
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", ".*several package versions")
            resumed = run_study(study, "study", runs=4, workers=1).table()
        for row, fresh_row in zip(resumed, fresh, strict=True):
            # Version 2 stored no simple regret, so only the added runs have one.
            simple_regret = fresh_row["simple_regret"] if row["run"] == 3 else None
            assert row == pytest.approx(fresh_row | {"simple_regret": simple_regret})
    chunks = sorted(path.name for path in Path("study").glob("chunks/*/*.npz"))
    assert chunks == ["0000000-0000003.npz"] * 4 + ["0000003-0000004.npz"] * 4


def test_a_version_2_study_refuses_a_changed_population(folder):
    shutil.copytree(V2 / "study", "study")
    study = tomllib.loads((V2 / "study.toml").read_text())
    study["scenarios"]["population"]["population"][1] += 1e-6
    with pytest.raises(ValueError, match=r"'population' has changed.*means\[1\] was 0\.45,"):
        run_study(study, "study", workers=1)


def test_a_version_1_policy_plays_as_it_did():
    result = evaluate(V1 / "policy.npz", env_kwargs={"horizon": 50}, runs=3)
    assert result.final_regret.tolist() == pytest.approx([0.0, 11.6, 10.8])


@needs_torch
def test_a_version_1_checkpoint_resumes_though_it_lacks_newer_fields(folder):
    shutil.copytree(V1 / "training", "run")
    with np.load("run/checkpoint.npz") as stored:
        assert [field for field in BANDIT.names if f"env/bandits.{field}" not in stored]
    heard = []
    best = learning.resume("run", lambda steps, total, regret: heard.append(steps))
    assert heard == [32_768, 65_536]
    assert evaluate(best.with_name("last.zip"), env_kwargs={"horizon": 20}, runs=50).mean < 5


def test_a_study_from_a_later_release_is_refused_untouched(folder):
    shutil.copytree(V1 / "study", "study")
    manifest = folder / "study" / "study.json"
    manifest.write_text(later := json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        run_study(V1 / "study.toml", "study")
    assert manifest.read_text() == later
