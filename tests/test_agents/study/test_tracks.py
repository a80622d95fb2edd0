"""The suite `learning-v1`, and methods, checkpoints and horizon sweeps in a study."""

import csv
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import FIXED, WIDE, needs_torch
from reservoir_agents import Method, compare, make_agent
from reservoir_agents._support import folders
from reservoir_agents._support.seeds import run_seed
from reservoir_agents.learning.settings import _MAX_SEED
from reservoir_agents.study import load_study, run_study, write_report
from reservoir_agents.study.report.tracks import paper_table, track_table
from reservoir_agents.study.running import anchors, time_left
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym import ReservoirBanditEnv

SEEDS = ["pool-greedy", "alg2-tuned", "random"]
TRACKS = {
    "agents": ["alg2", "pool-moss", "oracle"],
    "env": WIDE,
    "runs": 20,
    "tracks": {"short": {"horizon": 20}, "long": {"horizon": 80}},
}


def study(agents=(), out="out", **options):
    return run_study(TRACKS, out, agents=agents, workers=1, **options)


def chunks():
    return {path: path.stat().st_ino for path in Path("out").glob("chunks/*/*.npz")}


def report_rows(name):
    with (write_report("out").parent / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_suite_is_fixed_and_its_twin_differs_only_in_its_runs_seeds():
    test, twin = read_plan("learning-v1"), read_plan("learning-v1-validation")
    assert {name: (x.env, x.env_kwargs, x.runs) for name, x in test.scenarios.items()} == {
        "wide-100": (WIDE, {"horizon": 100}, 16_000),
        "wide-1000": (WIDE, {"horizon": 1000}, 12_000),
        "wide-10000": (WIDE, {"horizon": 10_000}, 3000),
        "paper": (FIXED, {}, 5000),
    }
    assert (test.seed, twin.seed, test.score) == (46997875769837, 166054740823411, "linear")
    assert replace(twin, name=test.name, seed=test.seed) == test
    seeds = [run_seed(plan.seed, run) for plan in (test, twin) for run in range(16_000)]
    assert len(set(seeds)) == len(seeds)
    assert min(seeds) > _MAX_SEED


def test_a_track_is_entered_alone_and_has_alg2_and_a_lead(cli):
    command = ["study", "learning-v1", "--runs", 4, "--workers", 1, "--agents", "mine=alg1:delta=1"]
    status, table, _ = cli(*command, "--tracks", "WIDE_100", "--opponents", "pool-moss")
    assert list(load_study("runs/learning-v1").store.scenarios) == ["wide-100"]
    assert (status, "QUICK" in table, " alg2 " in table, "lead over" in table) == (0, *[True] * 3)
    status, _, error = cli(*command, "--tracks", "wide-10")
    assert (status, "did you mean 'wide-100'" in error) == (2, True)
    assert "standard-v2 has none" in cli("study", "standard-v2", "--tracks", "paper")[2]


def test_a_methods_score_is_that_of_its_seeds_and_its_lead_is_over_the_best_untold_built_in(folder):
    results = study({"mine": SEEDS})
    members = [results.cells["long", f"mine ({name})"] for name in SEEDS]
    always_new, oracle = members[0].yardsticks.mean(axis=0)
    by_hand = [(always_new - member.mean) / (always_new - oracle) for member in members]
    assert results.seed_scores("mine")[:, 1] == pytest.approx(by_hand)
    score = results.scenario_score("long", "mine")
    over_runs = stats.sem(np.mean([x.scores() for x in members], axis=0)) * stats.t.ppf(0.975, 19)
    over_seeds = stats.sem(by_hand) * stats.t.ppf(0.975, 2)
    assert score[::2] == pytest.approx(
        (np.mean(by_hand), score.mean + np.hypot(over_runs, over_seeds))
    )

    (row,) = (x for x in report_rows("scores.csv") if (x["track"], x["agent"]) == ("long", "mine"))
    lead = score.mean - results.scenario_score("long", "pool-moss").mean
    assert (row["against"], float(row["difference_mean"])) == ("pool-moss", pytest.approx(lead))
    assert len(report_rows("seeds.csv")) == 3 * 2
    same = compare({"mine": SEEDS}, WIDE, {"horizon": 80}, runs=20)["mine"]
    assert results.played("long")["mine"].interval == same.interval


def test_a_method_has_one_overall_row_in_a_study_with_no_tracks(cli):
    Path("s.toml").write_text(
        'score = "log"\nruns = 30\nhorizon = 60\n[grid]\nc = [0.3, 0.6]\n'
        f'[agents]\nalg2 = "alg2"\nmine = {SEEDS}'
    )
    assert "P(better)" in cli("study", "s.toml", "--out", "out", "--workers", 1)[1]
    results = load_study("out")
    by_seed = [results.score(f"mine ({name})").mean for name in SEEDS]
    score = results.score("mine")
    assert score.mean == pytest.approx(np.mean(by_seed))
    assert score.high - score.mean > stats.sem(by_seed) * stats.t.ppf(0.975, 2)
    rows = {row["agent"]: row for row in report_rows("scores.csv")}
    assert rows.keys() == {"alg2", "mine"}
    iqm = stats.trim_mean(results.seed_scores("mine"), 0.25, axis=None)
    assert float(rows["mine"]["iqm"]) == pytest.approx(iqm)


def test_a_further_seed_or_a_stated_term_plays_nothing_else(folder):
    def save(name):
        policy = make_agent("learned")
        policy.with_attributes(about=policy.about | {"seed": name}).save(Path(f"{name}.npz"))

    save("b")
    save("c")
    study({"mine": "*.npz"})
    before = chunks()
    save("a")
    results = study({"mine": Method("*.npz", trained_on="both")})
    assert before.items() < chunks().items()
    assert len(chunks()) == len(before) + 2
    assert results.played("long")["mine"].training == ("both", 10**7, True)
    assert study({"mine": "*.npz"}).played("long")["mine"].training.on == "both"

    Path("b.npz").unlink()
    with pytest.warns(UserWarning, match=r"no longer counts 'mine \(b\.npz\)'"):
        assert study({"mine": "*.npz"}).seed_scores("mine").shape == (2, 2)
    before = chunks(), Path("out/study.json").read_bytes()
    for faulty in ([], "*.zip", {"medium": "a.npz"}, Method("*.npz", slots=4)):
        with pytest.raises(ValueError, match="mine"):
            study({"mine": faulty})
    assert (chunks(), Path("out/study.json").read_bytes()) == before


def test_each_track_may_have_agents_and_slots_of_its_own(folder):
    for track, name in (("short", "learned"), ("long", "learned-random")):
        make_agent(name).save(Path(f"{track}.npz"))
    by_track = {"short": Method("short.npz", slots=4), "long": Method("long.npz", slots=8)}
    results = study({"a": by_track, "b": "{track}.npz", "c": {"long": "random"}})
    assert [results.played(track)["a"].max_arms for track in ("short", "long")] == [4, 8]
    assert results.played("long")["b"].training.steps == 10**8
    assert "c" not in results.played("short")
    table = paper_table(results).text()
    assert "a ¶" in table
    assert "4-8" in table
    assert study({"a": by_track}, tracks="long").table() == results.table()


def test_a_quick_track_stays_marked_until_it_is_played_in_full(folder):
    study(quick=True)
    results = study(tracks=["long"])
    assert ["QUICK" in track_table(results, x).caption for x in ("short", "long")] == [True, False]
    assert not study(tracks=["short"]).store.quick


def test_one_failed_seed_leaves_the_method_without_a_score(folder):
    def fails_late(observations):
        assert observations[:, -3].max() < np.log1p(50) / 20
        return np.zeros(len(observations), int)

    results = study({"mine": ["random", fails_late]})
    assert results.scenario_score("short", "mine")
    assert results.scenario_score("long", "mine") is None
    assert "No score for mine: failed." in track_table(results, "long").notes


def test_checkpoints_give_a_learning_curve_and_the_last_is_the_row(folder):
    checkpoints = {2000: ["pool-greedy", "alg2-tuned"], "1000": ["random", "always-new"]}
    results = study({"mine": checkpoints})
    curve = results.learning_curve("mine", "long")
    assert list(curve) == [1000, 2000]
    assert curve[1000].mean < curve[2000].mean
    assert curve[2000] == results.scenario_score("long", "mine")
    assert results.played("long")["mine"].training.steps == 2000
    assert len(list(write_report("out").parent.glob("learning-curve-*.pdf"))) == 2


def test_a_sweep_of_the_horizon_has_each_agents_slope(folder):
    sweep = {"agents": ["always-new", "pool-greedy"], "runs": 200, "decay": 0}
    results = run_study(sweep | {"grid": {"horizon": [30, 100, 300]}}, "out", workers=1)
    slopes = {row["agent"]: row for row in report_rows("slopes.csv")}
    means = [results.cells[label, "pool-greedy"].mean for label in results.store.scenarios]
    fitted = np.polyfit(np.log([30, 100, 300]), np.log(means), 1)[0]
    assert float(slopes["pool-greedy"]["slope_mean"]) == pytest.approx(fitted)
    assert float(slopes["always-new"]["slope_low"]) < 1 < float(slopes["always-new"]["slope_high"])
    assert Path("out/report/horizons-1.pdf").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX, which .ci/run installs")
def test_the_papers_table_is_one_float_with_a_short_caption(folder):
    def draw(observations):
        return np.zeros(len(observations), int)

    study({"a_1 & 50%": Method([draw, "random"], trained_on="$wide$"), "lone": draw})
    report = write_report("out").parent
    paper = (report / "paper.tex").read_text()
    assert paper.count(r"\begin{table}") == 1
    captions = [x for x in (report / "tables.tex").read_text().splitlines() if "\\caption" in x]
    assert not [caption for caption in captions if "was played" in caption]
    Path("a.tex").write_text(
        r"\documentclass{article} \usepackage{adjustbox, booktabs}"
        r"\begin{document} \input{out/report/paper} \end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "a"]
    assert subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).returncode == 0


class StickyArms(ReservoirBanditEnv):
    """Each draw is followed by a forced pull of that arm, and costs a fee."""

    def step(self, action):
        bandit = self.batch.world.bandits[0]
        is_forced = bandit.steps and self.batch.world.arms[0, bandit.slot].pulls == 1
        *outcome, info = super().step(bandit.slot if is_forced else action)
        info["pseudo_regret"] += 0.25 * info["arms_drawn"]
        return *outcome, info


def test_a_variant_is_scored_between_its_own_anchors(folder, monkeypatch):
    spec = gym.envs.registration.EnvSpec("Sticky-v0", StickyArms, kwargs={"horizon": 40})
    monkeypatch.setitem(gym.registry, "Sticky-v0", spec)
    settings = {"agents": ["always-new", "oracle"], "env": "Sticky-v0", "runs": 100}
    results = run_study(settings, "out", workers=1)
    assert results.score("always-new").mean == pytest.approx(0, abs=0.03)
    assert results.score("oracle").mean == pytest.approx(1, abs=0.03)

    monkeypatch.setattr(folders, "__version__", "0.3.0")
    with monkeypatch.context() as as_released:
        as_released.setattr(anchors, "_change_by_variant", lambda setup, seeds: 0)
        run_study(settings, "old", runs=3, workers=1)
    with pytest.raises(ValueError, match="as if StickyArms had the bare env's rules"):
        run_study(settings, "old", runs=4, workers=1)


def test_anchors_are_worked_out_once_for_all_agents(folder, monkeypatch):
    counts = []
    own = anchors.anchors_of
    monkeypatch.setattr(anchors, "anchors_of", lambda x, n: counts.append(len(x)) or own(x, n))
    study()
    study({"more": "random"}, runs=25)
    assert counts == [20, 20, 5, 5]


def test_the_time_left_follows_each_agents_own_pace(monkeypatch):
    class Task:
        size_in_chunks = 1

        def __init__(self, agent):
            self.cell = anchors.Cell("only", agent)

    clock = [0.0]
    monkeypatch.setattr(time_left.time, "monotonic", lambda: clock[0])
    estimator = time_left.TimeLeft([Task("quick")] * 10 + [Task("slow")] * 3)
    assert estimator.seconds() is None
    for agent, seconds in (("quick", 1), ("slow", 100)):
        clock[0] += seconds
        estimator.count(Task(agent), seconds)
    assert estimator.seconds() == 9 * 1 + 2 * 100


def test_a_study_in_a_log_shows_the_time_left(cli):
    Path("s.toml").write_text('agents = ["alg2", "random"]\nruns = 2\nhorizon = 9')
    assert " 50%  runs/s, about 5 s left" in cli("study", "s.toml", "--workers", 1)[2].replace(
        str(Path("runs/s")), "runs/s"
    )


@needs_torch
def test_only_an_idle_network_with_the_same_weights_is_spared_some_replays(folder, monkeypatch):
    import torch

    monkeypatch.setattr("reservoir_agents.study.running.replay._IDLE_STEPS", 1)
    late = [0]
    net = torch.nn.Linear(1, 1)

    def changes_late(observations):
        return np.where(observations[:, -3] > np.log1p(50) / 20, late[0], 0)

    def with_weights(observations):
        return changes_late(observations) * net.in_features

    study(changes_late, "plain")
    study(with_weights)
    late[0] = 1
    with pytest.warns(UserWarning, match="not all played again in 'long'"):
        study(with_weights)
    with pytest.raises(ValueError, match="scenario 'long' has changed"):
        study(with_weights, runs=21)
    with pytest.raises(ValueError, match="scenario 'long' has changed"):
        study(changes_late, "plain")
    torch.nn.init.zeros_(net.weight)
    with pytest.raises(ValueError, match="scenario 'long' has changed"):
        study(with_weights)


@needs_torch
def test_a_model_may_state_its_own_slots_later(folder):
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gym.make(WIDE, max_arms=4), seed=0)
    table = study({"ppo": model}).table()
    assert study({"ppo": Method(model, slots=4)}).table() == table
