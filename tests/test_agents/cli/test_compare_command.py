import csv
import json
from pathlib import Path

import numpy as np
import pytest

from helpers import RANDOM
from reservoir_agents import evaluate
from reservoir_gym import Instance, Population, theory

MINE = """
class Sticky:
    knows = frozenset({"horizon"})
    def reset(self, rng, knowledge): pass
    def act(self, observation, action_mask): return 1
    def observe(self, slot, reward): pass

class Broken(Sticky):
    def observe(self, slot, reward): 1 / 0

def halving(k): return 0.5**k
"""


def test_the_default_table_has_the_baselines_and_this_envs_policy(cli):
    status, out, err = cli("compare", "--runs", 5, "--horizon", 60)
    rows = {line.split()[0] for line in out.splitlines() if "±" in line}
    assert status == 0
    assert {"alg1", "alg2", "alg2-tuned", "posterior", "learned", "informed", "oracle"} <= rows
    assert "learned-random" not in rows
    assert "pseudo-regret" in out
    assert "100%" in err
    assert Path("regret.png").read_bytes().startswith(b"\x89PNG")


def test_json_and_csv_hold_evaluates_numbers(cli):
    flags = "--env random --gap-range 0.2 0.3 --horizon 1e2 --runs 20 --seed 4 --workers 2"
    outputs = "--json - --csv out/table.csv --plot None --against oracle"
    _, out, _ = cli("compare", "alg1:delta=0.3", *flags.split(), *outputs.split())
    settings = {"horizon": 100, "gap_range": [0.2, 0.3]}
    ours, oracle = (evaluate(a, RANDOM, settings, 20, 4) for a in ("alg1:delta=0.3", "oracle"))
    document = json.loads(out)
    row = document["agents"][1]
    assert (document["version"], document["env_kwargs"], document["seeds"]) == (
        1,
        settings,
        ours.seeds,
    )
    assert (row["knows"], row["arms_drawn"]) == ("horizon, δ", ours.arms_drawn.mean())
    assert (row["pseudo_regret_low"], row["pseudo_regret_high"]) == ours.interval
    assert row["pseudo_regret_median"] == np.median(ours.final_regret)
    assert row["pseudo_regret_percentile_95"] == np.percentile(ours.final_regret, 95)
    assert row["difference_low"] == ours.difference(oracle).low
    stored = list(csv.DictReader(Path("out/table.csv").read_text("utf-8").splitlines()))[1]
    assert stored == {k: "" if v is None else str(v) for k, v in row.items()} | {
        "format_version": "1"
    }
    assert not Path("regret.png").exists()


def test_users_agents_and_schedules_come_from_the_current_folder(cli):
    Path("compare_mine.py").write_text(MINE)
    flags = [
        "--runs",
        "1",
        "--horizon",
        "9",
        "--schedule",
        "compare_mine:halving",
        "--json",
        "a.json",
    ]
    status, out, err = cli("compare", "compare_mine:Sticky", "compare_mine:Broken", *flags)
    assert status == 1
    assert "invalid" in out
    assert "compare_mine:Sticky" in json.loads(Path("a.json").read_text())["pseudo_regret"]
    assert "compare_mine:Broken: failed on seed" in err
    assert "compare_mine.py, line 9" in err


def test_a_baseline_that_refuses_is_left_out_unless_it_was_asked_for(cli):
    flags = ["--schedule", "0", "--runs", "2", "--horizon", "9", "--plot", "None"]
    status, _, err = cli("compare", *flags)
    assert (status, "pool-ucb is left out" in err) == (0, True)
    assert cli("compare", "pool-ucb", *flags)[0] == 2


def test_a_population_gets_its_own_baselines_its_rewards_and_the_floor(cli):
    Population("beta:1,3").save("mine.json")
    status, out, _ = cli(
        "compare", "--population", "mine.json", "--runs", 5, "--horizon", 60, "--json", "a.json"
    )
    rows = {line.split()[0] for line in out.splitlines() if "±" in line}
    assert status == 0
    assert {"cbt", "planner", "generalist", "oracle"} <= rows
    assert not {"alg1", "informed", "learned"} & rows
    document = json.loads(Path("a.json").read_text())
    best = document["agents"][0]
    assert best["mean_reward_mean"] == pytest.approx(1 - best["pseudo_regret_mean"] / 60)
    assert document["floor"] == theory.regret_floor(Instance(population="beta:1,3"), 60)
    assert f"less than {document['floor']:.1f}" in out
    assert (
        cli(
            "compare", "--env", "infinite", "--population", "0.2,0.4", "--runs", 2, "--plot", "None"
        )[0]
        == 0
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("alg3", "did you mean"),
        ("mine.py:Agent", "without .py"),
        ("--horizon 0", "horizon must be"),
        ("--horizon ten", "not 'ten'"),
        ("--c nan", "c must be"),
        ("--schedule 0.1 0.2", "never rise"),
        ("--schedule nowhere:f", "schedule must be"),
        ("--env random --means 0.1 0.2", "means must be left out"),
        ("--runs 1e9", "runs must be"),
        ("--workers 0", "workers must be"),
        ("--plot regret.txt", "--plot must be"),
        ("--json .", "--json must be"),
        ("--json a --csv a", "distinct"),
        ("--max-arms 4 --max_arms=5", "--max-arms is given twice"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, message):
    status, out, err = cli("compare", *arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
