"""Running, resuming and extending studies."""

import resource
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from helpers import COMMAND, RANDOM, wait_until, within_errors
from reservoir_agents import ALG1, evaluate, make_agent
from reservoir_agents._support import folders
from reservoir_agents.study import load_study, run_study, write_report
from reservoir_gym import Population
from reservoir_gym._support import file_formats

SMALL = {"agents": ["alg2", "oracle"], "horizon": 40, "runs": 6, "grid": {"decay": [0, 1]}}
FLAKY = """
class Agent:
    knows = frozenset({"c"})
    def reset(self, rng, knowledge): self.c = knowledge.c
    def act(self, observation, action_mask): return 0 if self.c < 0.3 else FAULT
    def observe(self, slot, reward): pass
"""


def study(out="out", agents=(), **changes):
    return run_study(SMALL | changes, out, agents=agents, workers=1)


def chunks(folder="out"):
    """Each stored chunk, with a stamp that changes if it is written again."""
    return {path: path.stat().st_ino for path in Path(folder).glob("chunks/*/*.npz")}


def test_the_table_is_tidy_and_holds_evaluates_numbers(folder):
    table = pd.DataFrame(study(seed=3).table())
    rows = table.query("agent == 'alg2' and decay == 1")
    expected = evaluate("alg2", env_kwargs={"horizon": 40, "decay": 1}, runs=6, seed=3)
    assert len(table) == 2 * 2 * 6
    assert rows.pseudo_regret.tolist() == expected.final_regret.tolist()
    assert rows.seed.tolist() == expected.seeds
    assert load_study("out").store.versions[0]["numba"]


def test_always_new_scores_0_the_oracle_1_and_a_refusal_0(folder):
    scenarios = {"random": {"env": RANDOM}, "three": {"means": [0.9, 0.5, 0.1], "rewards": "beta"}}
    agents = ["always-new", "oracle", "one-failure"]
    results = run_study(
        {"agents": agents, "horizon": 50, "runs": 400, "scenarios": scenarios}, "out", workers=1
    )
    for name in scenarios:
        assert within_errors(results.cells[name, "always-new"].scores(), 0)
        assert within_errors(results.cells[name, "oracle"].scores(), 1)
    assert [(s.scenario, s.agent) for s in results.refusals] == [("three", "one-failure")]
    assert not results.failures
    halved = [value / 2 for value in results.scenario_score("random", "one-failure")]
    assert results.score("one-failure") == pytest.approx(halved)


def test_more_runs_and_agents_compute_only_what_is_new(folder):
    study()
    before = chunks()
    grown = study(runs=9, agents={"mine": ALG1(0.5)})
    assert before.items() <= chunks().items()
    new = sorted(path.name for path in chunks().keys() - before.keys())
    assert new == ["0000000-0000009.npz"] * 2 + ["0000006-0000009.npz"] * 4
    assert grown.table() == study("fresh", runs=9, agents={"mine": ALG1(0.5)}).table()
    before = chunks()
    assert len(study(runs=2).table()) == 2 * 3 * 2
    assert chunks() == before


def test_an_agent_object_can_be_given_again_and_need_not_be_picklable(folder):
    class Locked:
        lock = threading.Lock()

        def reset(self, rng, knowledge):
            self.trace = rng.random()

        def act(self, observation, action_mask):
            return 0

        def observe(self, slot, reward):
            pass

    agents = {"mine": Locked()}
    assert study(agents=agents).table() == study(agents=agents).table()
    with pytest.raises(ValueError, match="must be picklable"):
        run_study(SMALL, "other", agents=agents["mine"], workers=2)


def test_a_study_killed_at_any_point_resumes_to_the_same_numbers(folder):
    Path("s.toml").write_text(
        'agents = ["alg2", "random"]\nhorizon = 1500\nruns = 4000\n[grid]\nc = [0.1, 0.2, 0.3]'
    )
    for stored in (0, 5, 12):
        process = subprocess.Popen([COMMAND, "study", "s.toml", "--out", "out", "--workers", "2"])
        wait_until(lambda n=stored: Path("out/study.json").exists() and len(chunks()) >= n)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    (next(iter(chunks())).parent / f"0000000-0001000.npz.1{file_formats.PARTIAL}").write_bytes(
        b"PK"
    )
    resumed = run_study("s.toml", "out", workers=1)
    assert resumed.table() == run_study("s.toml", "whole", workers=1).table()
    assert not list(Path("out").rglob(f"*{file_formats.PARTIAL}"))


def test_a_cut_off_chunk_is_reported_and_computed_again(folder):
    whole = study().table()
    victim = next(iter(chunks()))
    victim.write_bytes(victim.read_bytes()[:300])
    with pytest.warns(UserWarning, match="run the study again"):
        assert len(load_study("out").table()) == len(whole) - 6
    with pytest.warns(UserWarning, match="cut off or damaged"):
        assert study().table() == whole


def test_a_disk_that_takes_no_more_loses_nothing(cli):
    Path("s.toml").write_text('agents = "alg2"\nruns = 2')
    command = ["study", "s.toml", "--out", "out", "--workers", "1"]
    cli(*command)
    before = chunks()
    full = subprocess.run(
        [COMMAND, *command, "--runs", "200"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000)),
        capture_output=True,
        text=True,
    )
    assert (full.returncode, len(full.stderr.splitlines())) == (1, 1)
    assert "Finished chunks are kept" in full.stderr
    assert chunks() == before
    assert cli(*command, "--runs", "200")[0] == 0
    assert len(load_study("out").table()) == 200


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "the seed has changed"),
        ({"horizon": 41}, "scenario 'decay=[01]' has changed.*40.*41"),
        ({"agents": {"alg2": "alg2:threshold=1"}}, "agent 'alg2' has changed"),
        ({"agents": {"mine": ALG1(0.9)}}, "agent 'mine' or scenario .* has changed.*runs differ"),
    ],
)
def test_a_changed_configuration_is_refused_and_touches_nothing(changes, message, folder):
    table = study(agents={"mine": ALG1(0.5)}).table()
    before = chunks(), Path("out/study.json").read_bytes()
    with pytest.raises(ValueError, match=message):
        run_study(SMALL | changes, "out", workers=1)
    assert (chunks(), Path("out/study.json").read_bytes()) == before
    assert study().table() == table


def test_a_model_file_is_found_beside_the_study_and_may_not_change(folder):
    Path("sub").mkdir()
    Path("sub/s.toml").write_text('agents = "model.npz"\nruns = 2\nhorizon = 9')
    make_agent("learned").save(Path("sub/model.npz"))
    assert len(run_study("sub/s.toml", "out").table()) == 2
    make_agent("learned-random").save(Path("sub/model.npz"))
    with pytest.raises(ValueError, match=r"agent 'model\.npz' has changed.*model file"):
        run_study("sub/s.toml", "out")


def test_a_folder_in_use_or_with_other_files_is_refused(folder):
    with folders.locked(Path("out")), pytest.raises(ValueError, match="in use by another run"):
        study()
    Path("out/thesis.tex").touch()
    with pytest.raises(ValueError, match="a new or empty one"):
        study()


def test_too_many_runs_are_refused_at_once(folder):
    with pytest.raises(ValueError, match="at most 10,000,000"):
        study(runs=1e6, agents=["alg1", "random", "informed", "always-new"])
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("fault", "words"),
    [("1 / 0", "ZeroDivisionError"), ("0.5", "not 0.5"), ("exit(3)", "SystemExit")],
)
def test_a_failing_agent_is_reported_and_can_be_mended(cli, fault, words, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("s.toml").write_text('agents = "alg2"\nruns = 3\nhorizon = 9\n[grid]\nc = [0.2, 0.4]')
    command = ["study", "s.toml", "--out", "out", "--workers", 1, "--agents", "mine=flaky:Agent"]

    def run(action):
        Path("flaky.py").write_text(FLAKY.replace("FAULT", action))
        sys.modules.pop("flaky", None)
        return cli(*command)

    status, _, err = run(fault)
    seed = evaluate("oracle", runs=1).seeds[0]
    assert status == 1
    assert f"agent 'mine' in scenario 'c=0.4': failed on seed {seed}" in err
    assert words in err
    assert len(load_study("out").finished) == 3
    assert run("0")[0] == 0
    assert len(load_study("out").finished) == 4
    status, _, err = run("1")
    assert (status, "agent 'mine' or scenario 'c=0.4' has changed" in err) == (2, True)


def test_namesakes_are_all_kept_and_a_label_is_never_taken_over(cli):
    labels = study(agents=[ALG1(0.1), ALG1(0.6), "alg2"]).store.agents
    assert list(labels) == ["alg2", "oracle", "ALG1", "ALG1 #2", "alg2 #2"]
    with pytest.raises(ValueError, match="none of the study's own labels, not 'oracle'"):
        study("other", agents={"oracle": "alg1"})
    Path("s.toml").write_text('agents = "alg2"\nruns = 2\nhorizon = 9')
    command = ["study", "s.toml", "--workers", 1, "--agents", "a=alg1"]
    assert "repeated labels" in cli(*command, "a=random")[2]
    assert cli(*command, "--agents", "b=random")[0] == 0
    assert list(load_study("runs/s").store.agents) == ["alg2", "a", "b"]


def test_the_slots_used_are_stored_and_shown(cli):
    Path("s.toml").write_text('agents = ["pool-ucb", "alg2"]\nruns = 2\nc = 0.1')
    printed = cli("study", "s.toml", "--workers", 1)[1]
    assert "Given the slots that they need: pool-ucb up to 70." in printed
    assert [row["slots"] for row in load_study("runs/s").table()] == [70, 70, 32, 32]
    assert "max_arms=70" in write_report("runs/s").read_text("utf-8")


def test_a_study_stores_the_population_itself(folder):
    Path("sub").mkdir()
    Population(stats.triang(0.3)).save("sub/mine.json")
    Path("sub/s.toml").write_text(
        'agents = "cbt"\nruns = 3\nhorizon = 30\n'
        '[grid]\npopulation = ["mine.json", "uniform", [0.1, 0.5]]'
    )
    table = run_study("sub/s.toml", "out", workers=1).table()
    expected = evaluate("cbt", env_kwargs={"population": "sub/mine.json", "horizon": 30}, runs=3)
    assert [row["pseudo_regret"] for row in table[:3]] == expected.final_regret.tolist()
    Population("beta:2,2").save("sub/mine.json")
    with pytest.raises(ValueError, match=r"scenario 'population=mine\.json' has changed.*beta:2,2"):
        run_study("sub/s.toml", "out")
    Path("sub/mine.json").unlink()
    stored = load_study("out").store.scenarios["population=mine.json"].env_kwargs["population"]
    assert Population(stored) == Population(stats.triang(0.3))
    assert "reward a step" in write_report("out").read_text("utf-8")
