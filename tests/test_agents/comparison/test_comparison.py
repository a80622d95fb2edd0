"""`compare` in Python, and the forms that arguments may take."""

import json
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from omegaconf import OmegaConf

from helpers import FIXED, RANDOM, assert_same, needs_torch, python
from reservoir_agents import ALG1, AgentError, Prior, compare, evaluate, learning, make_agent
from reservoir_agents.learning.settings import Settings
from reservoir_agents.study import run_study

SHORT = {"horizon": 40}
CELLS = [
    """
from reservoir_agents import compare
PATIENCE = 2
class Mine:
    def reset(self, rng, knowledge): self.action = self.losses = 0
    def act(self, observation, action_mask): return self.action
    def observe(self, slot, reward):
        self.losses = (self.losses + 1 - reward) % PATIENCE
        self.action = slot if reward or self.losses else 0
""",
    "two, one = (compare([Mine()], env_kwargs={'horizon': 30}, runs=8, workers=n) for n in (2, 1))",
    "assert two.table() == one.table()",
]


def test_a_comparison_holds_evaluates_results_by_label():
    comparison = compare({"<b>mine</b>": ALG1(0.5), "best": "oracle"}, RANDOM, SHORT, 9, 4)
    assert list(comparison) == ["<b>mine</b>", "best", "alg2"]
    mine = comparison["<b>mine</b>"]
    assert_same(mine.curves, evaluate(ALG1(0.5), RANDOM, SHORT, 9, 4).curves)
    table = pd.DataFrame(comparison.table()).set_index("agent")
    assert table.index[0] == "best"
    assert table.difference_mean["<b>mine</b>"] == mine.difference(comparison["ALG2"]).mean
    assert all(word in str(comparison) for word in (*comparison, "difference", "±"))
    assert "&lt;b&gt;mine" in comparison._repr_html_()
    assert f"{mine.mean:.2f} ± {mine.interval[1] - mine.mean:.2f}" in repr(mine)


def test_namesakes_are_all_kept_and_the_reference_is_found_or_added():
    first = ALG1(0.3)
    second = ALG1(0.6)
    comparison = compare([first, second, "ALG2", "alg2"], FIXED, SHORT, 2, against=second)
    assert (list(comparison), comparison.against) == (
        ["ALG1", "ALG1 #2", "alg2", "alg2 #2"],
        "ALG1 #2",
    )
    assert list(compare("oracle", FIXED, SHORT, 2, against="Pool_UCB")) == ["oracle", "pool-ucb"]


def test_it_plots_on_the_users_axes_or_its_own():
    comparison = compare(["alg1"], FIXED, SHORT, 5)
    axes = Figure().subplots()
    assert comparison.plot(axes) is axes
    curves = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert curves["alg1"][-1] == pytest.approx(comparison["alg1"].mean)
    assert comparison.plot().figure is pyplot.gcf()
    pyplot.close()
    with pytest.raises(ValueError, match=r"ax must be matplotlib axes or None.*savefig"):
        comparison.plot("regret.png")


def test_a_failure_raises_with_its_label():
    with pytest.raises(AgentError) as failure:
        compare({"mine": lambda observations, masks: 1 / 0}, runs=2)
    of_the_copy, of_the_label = failure.value.__notes__
    assert "pass check=False" in of_the_copy
    assert of_the_label == "The agent was 'mine'."


def test_an_agent_of_an_ipython_cell_plays_on_two_workers():
    code = f"""
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
for cell in {CELLS}:
    shell.run_cell(cell, store_history=False).raise_error()
print(shell.display_formatter.format(shell.user_ns["two"])[0])
"""
    shown = python(code)
    assert "'text/html': " in shown
    assert shown.count("Mine was played") == 2


@pytest.mark.parametrize(
    ("env", "changes"),
    [(RANDOM, {}), (FIXED, {"c": 0.4}), (FIXED, {"rewards": "beta"}), (FIXED, {"max_arms": 2})],
)
def test_results_on_different_problems_have_no_difference(env, changes):
    with pytest.raises(ValueError, match=r"on the same problem.*: this has"):
        evaluate("alg1", FIXED, SHORT, 3).difference(evaluate("alg1", env, SHORT | changes, 3))


def test_the_same_problem_may_be_spelt_otherwise_and_a_pool_may_have_more_slots():
    settings = {"c": 0.05, "horizon": 99}
    pool = evaluate("pool-ucb", gym.make(FIXED, means=(0.3, 0.7), **settings), runs=3)
    assert pool.max_arms > 32
    assert pool.difference(evaluate("oracle", FIXED, settings, 3)).mean > 0


def test_names_and_choices_ignore_case_and_take_underscores(cli):
    assert make_agent("ALG1:Keep-One").keep_one
    assert Prior(reservoir="Exogenous") == Prior(reservoir="exogenous")
    flags = ["--runs", 2, "--horizon", 9, "--plot", "None", "--json", "-"]
    _, out, _ = cli("compare", "ALG1", "ALG2", "Pool_Greedy", "--env", "Random", *flags)
    assert list(json.loads(out)["pseudo_regret"]) == ["alg1", "alg2", "pool-greedy"]
    envs = gym.make_vec(FIXED, rewards="Beta", reservoir="EXOGENOUS", autoreset_mode="same_step")
    assert (
        envs.instance[0]
        == gym.make(FIXED, rewards="beta", reservoir="exogenous").unwrapped.instance
    )
    assert Settings.checked("Slot_PPO", "random", None, 1, 0).recipe == "slot-ppo"


def test_a_users_module_goes_before_a_loose_spelling(folder, monkeypatch):
    Path("pool_ucb.py").write_text("from reservoir_agents import ALG2 as Mine")
    monkeypatch.syspath_prepend(folder)
    assert type(make_agent("pool_ucb:Mine")).__name__ == "ALG2"


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("--means 0.6,0.2", {"means": [0.6, 0.2]}),
        ("--means=0.6,0.2,0.1 --weights 1, 3", {"means": [0.6, 0.2, 0.1], "weights": [1, 3]}),
        ("--schedule [0.5,0.1]", {"schedule": [0.5, 0.1]}),
        ("--env random --gap-range 0.2,0.3", {"gap_range": [0.2, 0.3]}),
        ("--env random --c-range 0.2", {"c_range": [0.2]}),
    ],
)
def test_a_flags_list_may_have_commas(cli, words, settings):
    _, out, _ = cli("compare", "--runs", 1, "--plot", "None", "--json", "-", "alg2", *words.split())
    assert json.loads(out)["env_kwargs"] == settings


def test_gamma_points_to_decay(cli):
    assert cli("compare", "--gamma", 0.5) == (
        2,
        "",
        "error: there is no --gamma: the paper's γ is --decay\n",
    )


def halving(k):
    return 0.5**k


@pytest.mark.parametrize(
    ("env", "written", "meant"),
    [
        (FIXED, {"means": [0.6, 0.2], "weights": 1}, {"means": (0.6, 0.2)}),
        (
            FIXED,
            {"means": "0.6,0.2", "schedule": [0.5, 0.1]},
            {"means": (0.6, 0.2), "schedule": (0.5, 0.1)},
        ),
        (
            "random",
            {"gap_range": 0.2, "c_range": [0.1, 0.2]},
            {"gap_range": (0.2, 0.2), "c_range": (0.1, 0.2)},
        ),
        ("random", {"schedule": "test_comparison:halving"}, {"schedule": halving}),
    ],
)
@needs_torch
def test_every_entry_point_takes_the_same_forms(env, written, meant, folder):
    config = OmegaConf.create({**written, "horizon": "2e1"})
    name = RANDOM if env == "random" else env
    expected = evaluate("alg1", name, meant | {"horizon": 20}, 3)
    agents = OmegaConf.create(["alg1"])
    study = OmegaConf.create({"agents": agents, "env": env, "runs": 3, **config})
    stored = Settings.checked("guided", env, config, 1, 0)
    for regrets in (
        compare(agents, env, config, 3)["alg1"].final_regret,
        evaluate("alg1", gym.make(name, **config), runs=3).final_regret,
        evaluate("alg1", learning.ReservoirVecEnv(env, 2, **config), runs=3).final_regret,
        evaluate("alg1", stored.env, stored.env_kwargs, 3).final_regret,
        [row["pseudo_regret"] for row in run_study(study, "out", workers=1).table()],
    ):
        assert list(regrets) == expected.final_regret.tolist()


def test_the_title_gives_a_horizon_that_was_not_asked_for():
    assert compare(["alg1"], runs=2).title.startswith("ReservoirBandit-v0, horizon=1000;")


@pytest.mark.parametrize(("agent", "is_noted"), [("always-new", True), ("pool-moss", False)])
def test_alg2_is_called_weak_only_if_no_stronger_agent_is_there(agent, is_noted):
    notes = compare([agent], env_kwargs={"horizon": 9}, runs=2).notes
    assert any("baselines=True" in note for note in notes) == is_noted
