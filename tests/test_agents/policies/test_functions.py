"""How a function or a module is called, and what its outputs are taken for."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
from by_hand import assert_as_by_hand, best_action, scores, small_env
from scipy.special import log_softmax, softmax

from helpers import assert_same
from reservoir_agents import AgentError, compare, evaluate, make_agent, run_episode
from reservoir_agents.study import run_study

# An old matplotlib calls pyparsing by names that are deprecated, with a UserWarning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*deprecated")


def logits(observations):
    return 9 * scores(observations)


def probabilities(observations):
    return softmax(logits(observations), axis=-1)


def q_values(observations):
    return scores(observations) + 5


def played(agent, **options):
    return evaluate(agent, small_env(), runs=12, **options)


def test_probabilities_play_as_their_logits_do_whether_said_or_guessed():
    expected = played(logits).curves
    assert_same(played(probabilities, outputs="probabilities").curves, expected)
    with pytest.warns(UserWarning, match="played as probabilities"):
        guessed = played(probabilities)
    assert_same(guessed.curves, expected)
    assert guessed.played == "probabilities (guessed), masked, sampled"
    assert played(probabilities, outputs="logits").mean != guessed.mean
    assert_same(played(lambda seen: log_softmax(logits(seen), axis=-1)).curves, expected)


def test_probabilities_are_noticed_with_no_check_too():
    agent = make_agent(probabilities)
    env = small_env()
    observation, info = env.reset(seed=0)
    agent.reset(np.random.default_rng(0), type("Told", (), {"max_arms": 4}))
    observation, *_, info = env.step(agent.act(observation, info["action_mask"]))
    with pytest.warns(UserWarning, match="played as probabilities"):
        agent.act(observation, info["action_mask"])


def test_run_episode_takes_the_outputs_for_what_evaluate_does():
    result = played(probabilities, outputs="probabilities")
    with pytest.warns(UserWarning, match="played as probabilities"):
        regrets = [run_episode(small_env(), probabilities, s).pseudo_regret for s in result.seeds]
    assert regrets == result.final_regret.tolist()


def test_values_are_played_greedily_and_never_sampled_in_silence():
    assert_as_by_hand(played(q_values, outputs="values"), small_env(), best_action)
    with pytest.warns(UserWarning, match="sampled as logits, but all have one sign"):
        unsaid = played(q_values)
    assert_same(unsaid.curves, played(q_values, outputs="logits").curves)


@pytest.mark.parametrize(
    ("function", "outputs", "message"),
    [
        (best_action, "logits", "must return logits of shape"),
        (logits, "actions", "must return actions of shape"),
        (lambda seen: scores(seen) - 1, "probabilities", "negative number"),
        (
            lambda seen: 0 * q_values(seen),
            "probabilities",
            "every allowed action the probability 0",
        ),
    ],
)
def test_an_output_that_is_not_of_its_kind_fails(function, outputs, message):
    with pytest.raises(AgentError, match=message):
        played(function, outputs=outputs)


def test_outputs_is_refused_where_it_would_be_ignored():
    with pytest.raises(ValueError, match="outputs must be one of"):
        played(logits, outputs="odds")
    for agent in ("alg2", make_agent(q_values, outputs="values")):
        with pytest.raises(ValueError, match="outputs must be left out"):
            played(agent, outputs="logits")


def test_a_functions_own_kind_goes_before_the_comparisons():
    agents = {"own": make_agent(q_values, outputs="values"), "other": probabilities}
    comparison = compare(agents, small_env(), runs=2, outputs="probabilities")
    kinds = [comparison[label].played.partition(",")[0] for label in agents]
    assert kinds == ["values", "probabilities"]


def test_outputs_on_the_command_line_and_in_studies(cli):
    Path("kinds.py").write_text("def q(seen):\n    return seen[:, :33] + 5")
    flags = ("--runs", 3, "--horizon", 30, "--plot", "None", "--json", "-")
    for words in (["kinds:q", "--outputs", "values"], ["kinds:q:outputs=values"]):
        status, out, _ = cli("compare", *words, *flags)
        assert status == 0
        assert "values, masked, greedy" in [row["played"] for row in json.loads(out)["agents"]]
    Path("s.toml").write_text('agents = ["kinds:q"]\nruns = 3\nhorizon = 30\noutputs = "values"')
    assert run_study("s.toml", "keyed", workers=1).table()[0]["played"] == "values, masked, greedy"
    _, out, _ = cli("study", "s.toml", "--outputs", "logits", "--workers", 1)
    assert "kinds:q was played: logits, masked, sampled" in out
    assert cli("report", "runs/s")[0] == 0
    for name in ("index.html", "runs.csv", "scores.csv"):
        assert "logits, masked, sampled" in Path("runs/s/report", name).read_text("utf-8")


def without_a_signature(function):
    return lambda *arguments, **options: function(*arguments, **options)


decorated_policy = without_a_signature(lambda seen, masks: best_action(seen))
decorated_builder = without_a_signature(lambda: best_action)


def test_by_name_a_decorated_function_is_a_builder_only_if_it_can_be():
    for name in ("decorated_policy", "decorated_builder"):
        assert_as_by_hand(played(f"{__name__}:{name}"), small_env(), best_action)


def test_a_function_may_be_made_for_just_as_many_rows_as_there_are_runs():
    with pytest.warns(UserWarning, match="fails on a single run"):
        result = played(lambda seen, masks: best_action(seen.reshape(12, 23)))
    assert_as_by_hand(result, small_env(), best_action)


def test_workers_play_a_modules_globals_as_they_are_now(folder, monkeypatch):
    source = "import numpy as np\nweights = np.zeros(5)\ndef f(seen, masks): return masks * weights"
    Path("trained_later.py").write_text(source)
    monkeypatch.syspath_prepend(folder)
    module = importlib.import_module("trained_later")
    module.weights[1] = 9
    one, two = (
        evaluate(module.f, small_env(horizon=9), runs=600, workers=workers, outputs="values")
        for workers in (1, 2)
    )
    assert_same(two.curves, one.curves)
