"""A label that stands for several training seeds, in `compare`, and such a row's statistics."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import FIXED, needs_torch
from reservoir_agents import AgentError, CannotPlay, Method, compare, evaluate, make_agent
from reservoir_agents.benchmark.statistics import (
    estimate,
    interquartile_mean,
    probability_of_improvement,
    with_training_variance,
)
from reservoir_agents.cli.agent_words import agents_by_label
from reservoir_agents.registry.methods import roster_of

SHORT = {"horizon": 40}
SEEDS = ["pool-greedy", "alg2-tuned", "always-new"]


def row(comparison, label):
    (found,) = (each for each in comparison.table() if each["agent"] == label)
    return found


def draw(observations):
    return np.zeros(len(observations), int)


def save_policies(*names):
    for name in names:
        policy = make_agent("learned")
        policy.with_attributes(about=policy.about | {"seed": name}).save(Path(name))


def test_a_method_is_one_row_with_an_interval_over_seeds_and_runs():
    comparison = compare({"mine": SEEDS}, FIXED, SHORT, runs=30)
    regrets = np.array([evaluate(name, FIXED, SHORT, 30).final_regret for name in SEEDS])
    over_seeds = stats.t.ppf(0.975, 2) * stats.sem(regrets.mean(axis=1))
    over_runs = stats.t.ppf(0.975, 29) * stats.sem(regrets.mean(axis=0))
    found = row(comparison, "mine")
    assert list(comparison) == ["mine", "alg2"]
    assert found["pseudo_regret_mean"] == pytest.approx(regrets.mean())
    assert found["pseudo_regret_high"] - regrets.mean() == pytest.approx(
        np.hypot(over_seeds, over_runs)
    )
    assert comparison["mine"].interval[1] == found["pseudo_regret_high"]
    assert comparison["mine"].difference(comparison["alg2"]).low == found["difference_low"]
    assert found["pseudo_regret_median"] == np.median(regrets)
    beats_alg2 = regrets.mean(axis=1) < comparison["alg2"].mean
    assert (found["training_seeds"], found["probability_of_improvement"]) == (3, beats_alg2.mean())


@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize("spread", [0, 0.1, 1])
def test_the_interval_holds_and_two_halves_are_seldom_called_different(seeds, spread):
    rng = np.random.default_rng([seeds, 28])
    holds = differ = 0
    for _ in range(400):
        of_runs = rng.exponential(size=100) - 1
        scores = (
            spread * rng.normal(size=(2 * seeds, 1)) + of_runs + rng.normal(size=(2 * seeds, 100))
        )
        one, other = scores[:seeds], scores[seeds:]
        _, low, high = with_training_variance(estimate(one.mean(0)), one.mean(1))
        holds += low <= 0 <= high
        over_runs = estimate(one.mean(0) - other.mean(0))
        _, low, high = with_training_variance(over_runs, one.mean(1), other.mean(1))
        differ += not low <= 0 <= high
    assert holds >= 0.93 * 400
    assert differ <= 0.07 * 400


@pytest.mark.parametrize(("seeds", "scenarios"), [(3, 1), (5, 4), (10, 7)])
def test_the_iqm_and_the_probability_of_improvement_are_rliables(seeds, scenarios):
    metrics = pytest.importorskip("rliable.metrics")
    rng = np.random.default_rng(seeds)
    ours = rng.random((seeds, scenarios)).round(1)  # rounded, so that there are ties
    assert interquartile_mean(ours) == metrics.aggregate_iqm(ours)
    for theirs in (ours, ours[:1], rng.random((4, scenarios)).round(1)):
        expected = metrics.probability_of_improvement(ours, theirs)
        assert probability_of_improvement(ours, theirs) == pytest.approx(expected)


def test_a_lone_trained_agent_says_what_its_interval_leaves_out():
    lines = str(compare(["learned", "pool-moss"], FIXED, SHORT, runs=5)).splitlines()
    assert [line.split()[0] for line in lines if "§" in line] == ["learned", "§"]
    assert "leaves training variance out" in next(x for x in lines if x.startswith("§"))


def test_stated_terms_show_in_the_row():
    terms = {"trained_on": "my envs", "training_steps": 2.5e6, "hidden_information": False}
    comparison = compare({"mine": Method(draw, slots=5, **terms)}, FIXED, SHORT, runs=5)
    assert terms.items() <= row(comparison, "mine").items()
    (line,) = (line for line in str(comparison).splitlines() if line.startswith(" mine"))
    assert line.split()[:8] == ["mine", "horizon", "my", "envs", "2.5M", "no", "1", "5"]
    alone = evaluate(draw, FIXED, SHORT | {"max_arms": 5}, runs=5)
    assert comparison["mine"].mean == alone.mean
    assert comparison["mine"].difference(comparison["alg2"]).mean == pytest.approx(
        alone.mean - comparison["alg2"].mean
    )


def test_what_a_model_records_of_its_training_is_shown_and_cannot_be_denied(folder):
    save_policies("a.npz")
    assert evaluate("a.npz", FIXED, SHORT, runs=2).training == (FIXED, 10**7, True)
    with pytest.raises(ValueError, match="hidden_information of 'mine' must be True"):
        compare({"mine": Method("a.npz", hidden_information=False)})
    with pytest.raises(ValueError, match="must be at least the 10,000,000 that the model records"):
        compare({"mine": Method("a.npz", training_steps=10)})


@needs_torch
def test_a_network_gets_the_slots_that_it_asks_for_and_the_hint_names_them():
    from torch import nn

    net = nn.Linear(323, 65)
    with pytest.raises(AgentError, match=r"built for 64 slots, and the env has 32.*slots=64"):
        compare([net], FIXED, SHORT, runs=2)
    result = compare({"net": Method(net, slots=64)}, FIXED, SHORT, runs=2)["net"]
    assert (result.max_arms, result.knows) == (64, "horizon, its training")


def test_slots_reach_an_env_with_wrappers_or_are_refused():
    def make(**arguments):
        return gym.wrappers.ClipReward(gym.make(FIXED, **arguments), 0, 1)

    assert compare({"a": Method(draw, slots=4)}, make, SHORT, runs=2)["a"].max_arms == 4
    with pytest.raises(ValueError, match="slots must be the wrapped env's own 32"):
        compare({"a": Method(draw, slots=4)}, make(**SHORT), runs=2)
    with pytest.raises(CannotPlay, match="plays with 19 slots, and not slots=4"):
        compare({"a": Method("generalist-v2", slots=4)}, FIXED, SHORT, runs=2)


def test_a_glob_is_in_natural_order_and_keeps_its_options(folder):
    save_policies("s10/m.npz", "s2/m.npz", "odd[1].npz")
    members = roster_of("ppo", "s*/m.npz:greedy").members
    assert [member.spec for member in members] == ["s2/m.npz:greedy", "s10/m.npz:greedy"]
    assert [member.label for member in roster_of("one", "odd[1].npz").members] == ["one"]


def test_checkpoints_are_found_by_their_steps_whatever_other_numbers_a_path_has(folder):
    save_policies(*(f"v5/s{seed}/m_{steps}_7.npz" for seed in (5, 7) for steps in ("05", 700)))
    members = roster_of("ppo", "v5/s*/m_{steps}_7.npz").members
    assert [member.steps for member in members] == [5, 5, 700, 700]
    members = roster_of("ppo", "v5/s*/*{steps}_7.npz:normalizer={steps}.pkl").members
    assert members[0].spec == "v5/s5/m_05_7.npz:normalizer=05.pkl"
    Path("v5/s5/m_700_7.npz").rename("v5/s5/m_701_7.npz")
    with pytest.raises(ValueError, match=r"s5/m_\{steps\}_7\.npz has none at 700"):
        roster_of("ppo", "v5/s*/m_{steps}_7.npz")


def test_what_would_pass_for_a_further_seed_is_refused_or_warned_of(folder):
    save_policies("lr [1]/a.npz", "lr [1]/b.npz")
    Path("stats.pkl").touch()
    with pytest.warns(UserWarning, match="given one normalizer"):
        roster_of("ppo", "lr [1]/*.npz:normalizer=stats.pkl")
    make_agent("learned-random").save(Path("lr [1]/c.npz"))
    with pytest.warns(UserWarning, match="record from 10,000,000 to 100,000,000 training steps"):
        compare({"ppo": "lr [1]/*.npz"}, FIXED, SHORT, runs=2)
    shutil.copy("lr [1]/a.npz", "lr [1]/d.npz")
    with pytest.raises(ValueError, match=r"a\.npz' and '.*d\.npz' are one agent"):
        roster_of("ppo", "lr [1]/*.npz")


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ([], "method 'mine': its agents must be at least one agent"),
        (Method([]), "at least one agent"),
        ("nowhere/*.zip", r"a glob must be one that matches.*'nowhere/\*\.zip'"),
        (["alg1", "ALG1"], "'alg1' and 'alg1' are one agent"),
        ([np.argmax] * 2, "'argmax' and 'argmax' are one agent"),
        ([["alg1"]], "each of its agents must be one agent"),
        ({"wide-100": "alg1"}, "only a study has tracks"),
        ("{track}.zip", "only a study has tracks"),
        ({1000: "alg1"}, "only a study draws a learning curve"),
        ({1: ["alg1", "alg2"], 2: ["random"]}, "that at 2 steps has 1, and another has 2"),
        ({"agents": "alg1", "slot": 3}, "did you mean 'slots'"),
    ],
)
def test_a_faulty_method_is_refused(method, message, folder):
    with pytest.raises(ValueError, match=message):
        compare({"mine": method})


@pytest.mark.parametrize(
    "terms",
    [
        {"slots": 1},
        {"training_steps": -1},
        {"trained_on": " "},
        {"hidden_information": "no"},
        {"training_steps": 0, "trained_on": "wide"},
    ],
)
def test_a_faulty_term_is_refused(terms):
    with pytest.raises(ValueError, match=f"{next(iter(terms))} must be"):
        Method("alg1", **terms)


def test_the_command_line_tells_a_list_from_options(folder):
    words = ["a=x.zip,y.zip:greedy,z.zip", "b=alg1:delta=0.3,keep_one", "c=m:f,m:g", "alg1:delta=1"]
    assert agents_by_label(words) == {
        "a": ["x.zip", "y.zip:greedy", "z.zip"],
        "b": "alg1:delta=0.3,keep_one",
        "c": ["m:f", "m:g"],
        "alg1:delta=1": "alg1:delta=1",
    }


def test_the_command_takes_a_glob_and_terms(cli):
    save_policies("a.npz", "b.npz")
    flags = ["--runs", 3, "--horizon", 9, "--plot", "None", "--json", "-", "--slots", 4]
    status, out, notes = cli("compare", "learned=*.npz", "mine=random", *flags)
    rows = {each["agent"]: each for each in json.loads(out)["agents"]}
    assert (status, rows["learned"]["training_seeds"]) == (0, 2)
    assert (rows["learned"]["slots"], rows["mine"]["slots"]) == (4, 32)
    assert "learned stands for: a.npz, b.npz" in notes
    assert "--slots must be left out" in cli("compare", "random", *flags)[2]
    assert "at least one agent" in cli("compare", "mine=")[2]
