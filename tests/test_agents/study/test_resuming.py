"""A scenario resumes if its numbers differ only by rounding, and is refused if they differ more."""

import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from reservoir_agents.study import run_study

LAST_BITS = 1e-15
REAL_CHANGE = 1e-6
# This is half way between two float32s, so to round before hashing would not hide a last bit.
HALF_WAY = 0.5 + 2.0**-25


class SquareRoot:
    def __init__(self, shift):
        self.shift = shift

    def ppf(self, chances):
        means = np.sqrt(chances)
        return np.where((means > 0.4) & (means < 0.5), means + self.shift, means)


def thousand_means(shift):
    means = np.linspace(0.1, 0.9, 1000)
    means[500] += shift
    return means


# Each is the env's arguments, with some number moved by `shift`.
WRITTEN = {
    "ppf": lambda shift: {"population": SquareRoot(shift)},
    "list of means": lambda shift: {"population": thousand_means(shift)},
    "family": lambda shift: {"population": {"family": "beta", "parameters": [2 + shift, 3]}},
    "schedule": lambda shift: {"schedule": [0.9, HALF_WAY + shift, 0.1]},
    "types": lambda shift: {"means": [0.7 + shift, 0.3]},
    "whole number": lambda shift: {"decay": 1 + shift},
}
REGISTERED = WRITTEN | {
    "schedule function": lambda shift: {"schedule": lambda k: HALF_WAY / k + shift},
    "range": lambda shift: {"c_range": (0.1, 0.4 + shift)},
    "sampled types": lambda shift: {"sampler": lambda rng: {"c": rng.uniform(0.1, 0.5) + shift}},
    "sampled population": lambda shift: {"sampler": lambda rng: {"population": SquareRoot(shift)}},
}


@pytest.fixture
def register(monkeypatch):
    def register(kwargs):
        is_random = kwargs.keys() & {"sampler", "c_range"}
        env_class = "RandomReservoirBanditEnv" if is_random else "ReservoirBanditEnv"
        spec = gym.envs.registration.EnvSpec("Mine-v0", f"reservoir_gym:{env_class}", kwargs=kwargs)
        monkeypatch.setitem(gym.registry, "Mine-v0", spec)
        return {"env": "Mine-v0"}

    return register


def study(settings, runs, **options):
    with warnings.catch_warnings(action="error"):
        plan = {"agents": ["always-new"], "horizon": 20, **settings}
        return run_study(plan, "out", runs=runs, workers=1, **options)


def chunk_names():
    return sorted(path.name for path in Path("out").glob("chunks/*/*.npz"))


def files():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def assert_only_rounding_resumes(settings_at):
    study(settings_at(0), runs=2)
    assert len(study(settings_at(LAST_BITS), runs=3).table()) == 3
    assert chunk_names() == ["0000000-0000002.npz", "0000002-0000003.npz"]
    before = files()
    with pytest.raises(ValueError, match="scenario 'default' has changed"):
        study(settings_at(REAL_CHANGE), runs=4)
    assert files() == before


@pytest.mark.parametrize("case", WRITTEN)
def test_a_studys_own_numbers_may_differ_by_rounding_alone(case, folder):
    assert_only_rounding_resumes(WRITTEN[case])


@pytest.mark.parametrize("case", REGISTERED)
def test_the_numbers_of_a_users_id_may_differ_by_rounding_alone(case, folder, register):
    assert_only_rounding_resumes(lambda shift: register(REGISTERED[case](shift)))


def test_a_refusal_names_the_number_that_changed(folder, register):
    study(register({"population": thousand_means(0)}), runs=2)
    with pytest.raises(ValueError, match=r"means\[500\] was 0\.5004004\d*, and is now 0\.5004014"):
        study(register({"population": thousand_means(REAL_CHANGE)}), runs=2)


def test_small_differences_do_not_add_up_over_many_resumes(folder, register):
    study(register({"c": 0.5}), runs=2)
    study(register({"c": 0.5 + 4e-10}), runs=2)
    with pytest.raises(ValueError, match=r"c was 0\.5,"):
        study(register({"c": 0.5 + 8e-10}), runs=2)


@pytest.mark.parametrize("has_runs", [True, False])
@pytest.mark.parametrize("case", ["ppf", "schedule", "whole number"])
def test_a_grid_point_keeps_its_label_through_rounding(case, has_runs, folder):
    def grid(shift):
        return {"grid": {key: [value] for key, value in WRITTEN[case](shift).items()}}

    (label,) = study(grid(0), runs=2).store.scenarios
    if not has_runs:
        shutil.rmtree("out/chunks")
    assert list(study(grid(LAST_BITS), runs=3).finished) == [(label, "always-new")]
    assert len(chunk_names()) == (2 if has_runs else 1)
    notes = []
    assert len(study(grid(REAL_CHANGE), runs=3, note=notes.append).finished) == 2
    (note,) = notes
    assert f"no longer has: {label!r}." in note


def test_a_scenario_under_another_name_is_another_scenario(folder):
    study({"scenarios": {"old": {"c": 0.3}}}, runs=2)
    notes = []
    results = study({"scenarios": {"new": {"c": 0.3 + LAST_BITS}}}, runs=2, note=notes.append)
    assert list(results.store.scenarios) == ["old", "new"]
    (note,) = notes
    assert "no longer has: 'old'." in note


@pytest.mark.parametrize("lose", [Path.unlink, lambda path: path.write_bytes(b"PK")])
def test_without_its_recorded_numbers_a_scenario_is_checked_by_its_digests(lose, folder, register):
    def settings_at(shift):
        return register(REGISTERED["sampled types"](shift))

    study(settings_at(0), runs=2)
    (record,) = Path("out/problems").iterdir()
    lose(record)
    with pytest.raises(ValueError, match=r"only digests.*resume the study once where"):
        study(settings_at(REAL_CHANGE), runs=2)
    study(settings_at(0), runs=2)
    study(settings_at(LAST_BITS), runs=2)
    assert chunk_names() == ["0000000-0000002.npz"]


def test_a_built_in_id_resumes_though_its_digest_came_from_another_machine(folder):
    (scenario,) = study({"env": "wide"}, runs=2).store.scenarios.values()
    shutil.rmtree("out/problems")
    manifest = Path("out/study.json")
    digest = scenario.problem["a digest of 32 instances"]
    manifest.write_text(manifest.read_text().replace(digest, digest[::-1]))
    study({"env": "wide"}, runs=3)
    assert chunk_names() == ["0000000-0000002.npz", "0000002-0000003.npz"]
