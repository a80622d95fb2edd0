"""Policies whose answers depend on more than their own run, and what the check does then."""

import random
import time
import warnings

import numpy as np
import pytest
from by_hand import assert_as_by_hand, best_action, regrets_by_hand, scores, small_env
from scipy.special import softmax

from helpers import assert_same, within_errors
from reservoir_agents import AgentError, check_agent, compare, evaluate, run_episode
from reservoir_agents.checking import plan

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_RUNS", 5)


def counting_in_a_closure():
    calls = 0

    def policy(observations):
        nonlocal calls
        calls += 1
        return best_action(observations) * (calls > 3)

    return policy


def remembering_in_a_list():
    history = []

    def policy(observations):
        history.append(observations)
        return best_action(observations) * (len(history) > 3)

    return policy


@pytest.mark.parametrize(
    ("make", "variable"),
    [(counting_in_a_closure, "calls"), (remembering_in_a_list, "history")],
)
def test_every_episode_starts_from_the_state_that_was_handed_over(make, variable, small_batches):
    policy = make()
    with pytest.warns(UserWarning, match=f"keeps state between calls, in `{variable}`.*BatchAgent"):
        result, again = (evaluate(policy, small_env(), runs=12) for _ in range(2))
    assert result.final_regret.tolist() == regrets_by_hand(small_env(), make, result.seeds)
    assert_same(again.curves, result.curves)
    assert result.played.endswith("its state put back for each batch")


def test_state_that_matters_only_late_in_a_run_starts_afresh_too(small_batches):
    def make():
        calls = [0]

        def tiring(observations):
            calls[0] += 1
            return best_action(observations) * (calls[0] < 300)

        return tiring

    policy = make()
    for _ in range(2):  # as a study's chunks and scenarios play one policy in turn
        with pytest.warns(UserWarning, match="keeps state between calls, in `calls`"):
            result = evaluate(policy, small_env(horizon=320), runs=6)
        expected = regrets_by_hand(small_env(horizon=320), make, result.seeds)
        assert result.final_regret.tolist() == expected


def test_a_log_holds_the_scored_steps_and_none_of_the_trials():
    log = []

    def logging(observations):
        log.append(len(observations))
        return best_action(observations)

    assert evaluate(logging, small_env(), runs=7).played == "actions"
    assert log == [7] * 40


def test_an_iterator_starts_afresh_too():
    def make():
        ticks = iter(range(10**9))
        return lambda seen: best_action(seen) * (next(ticks) > 9)

    with pytest.warns(UserWarning, match="keeps state between calls, in `ticks`"):
        result = evaluate(make(), small_env(), runs=5)
    assert result.final_regret.tolist() == regrets_by_hand(small_env(), make, result.seeds)


def test_state_outside_the_policy_is_warned_of_and_played_as_a_plain_loop(tmp_path):
    def policy(observations):
        with (tmp_path / "calls").open("a") as file:
            return best_action(observations) * (file.write("x") and file.tell() % 5 > 0)

    with pytest.warns(UserWarning, match="does not repeat on a seed, even from a fresh copy"):
        assert "one run at a time" in evaluate(policy, small_env(), runs=5).played


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen, masks: best_action(seen) * (scores(seen).max(-1) >= scores(seen).max()),
        lambda seen, masks: softmax(scores(seen), axis=0) + scores(seen),
    ],
    ids=["maximum of the batch", "softmax down the batch"],
)
def test_a_policy_that_sees_other_rows_plays_alone(policy):
    options = {"greedy": policy(np.zeros((1, 23)), None).ndim == 2}
    with pytest.warns(UserWarning, match="depends on the other runs in the batch"):
        result = evaluate(policy, small_env(), runs=6, **options)
    assert result.played.endswith("one run at a time")
    assert_as_by_hand(result, small_env(), best_action)


def test_a_shift_that_is_shared_by_all_actions_changes_nothing():
    """A dueling network often subtracts the mean advantage of the whole batch."""
    result = evaluate(
        lambda seen: scores(seen) - scores(seen).mean(), small_env(), outputs="values"
    )
    assert result.played == "values, masked, greedy"


def one_coin_for_all_rows(observations):
    """As CleanRL's DQN explores."""
    return best_action(observations) * (random.random() > 0.2)


def with_its_own_generator(observations, *, rng=np.random.default_rng(1)):  # noqa: B008
    return best_action(observations) * (rng.random(np.shape(observations)[:-1]) > 0.2)


@pytest.mark.parametrize(
    ("policy", "generator", "unit"),
    [
        (one_coin_for_all_rows, "Python's global generator", "run"),
        (with_its_own_generator, "the generator `a default argument", "batch"),
    ],
)
def test_a_shared_generator_is_named_seeded_and_left_as_it_was(policy, generator, unit):
    random.seed(0)
    before = random.getstate()
    with pytest.warns(UserWarning, match=f"draws from {generator}.*return the logits"):
        result, again = (evaluate(policy, small_env(), runs=150) for _ in range(2))
    assert random.getstate() == before
    assert_same(again.curves, result.curves)
    by_hand = regrets_by_hand(small_env(), lambda: policy, result.seeds)
    assert result.played.endswith(f"seeded for each {unit}")
    assert within_errors(result.final_regret - by_hand, 0)


def test_a_run_that_was_played_alone_repeats_in_run_episode():
    with pytest.warns(UserWarning, match="one run at a time"):
        result = evaluate(one_coin_for_all_rows, small_env(), runs=4)
    with pytest.warns(UserWarning, match="draws from Python's global generator"):
        episode = run_episode(small_env(), one_coin_for_all_rows, result.seeds[3])
    assert episode.pseudo_regret == result.final_regret[3]


def test_noise_that_cannot_be_seeded_is_warned_of():
    def unseeded(observations):
        rng = np.random.default_rng(time.perf_counter_ns())
        return best_action(observations) * (rng.random(len(observations)) > 0.5)

    with pytest.warns(UserWarning, match="does not repeat on a seed"):
        evaluate(unseeded, small_env(), runs=3)


def test_a_policy_that_fails_only_in_batches_plays_alone():
    def late(observations):
        if observations.any() and len(observations) > 1:
            raise ValueError("one at a time, please")
        return best_action(observations)

    with pytest.warns(UserWarning, match=r"fails on a batch of runs \(ValueError: one at a time"):
        result = evaluate(late, small_env(), runs=4)
    assert_as_by_hand(result, small_env(), best_action)


def test_a_policy_that_fails_only_on_a_single_run_is_warned_of():
    def needs_company(observations):
        assert len(observations) > 1
        return best_action(observations)

    with pytest.warns(UserWarning, match="fails on a single run"):
        result = evaluate(needs_company, small_env(), runs=4)
    assert_as_by_hand(result, small_env(), best_action)


class Careless:
    def __init__(self, carries):
        self.carries = carries
        self.episodes = 0

    def reset(self, rng, knowledge):
        self.episodes += 1

    def act(self, observation, action_mask):
        draws = self.episodes > 3 if self.carries else random.random() < 0.5
        return 0 if draws else best_action(observation)

    def observe(self, slot, reward):
        pass


@pytest.mark.parametrize(
    ("carries", "cause"), [(True, "carry `episodes`"), (False, "draws from Python's global")]
)
def test_an_agent_with_its_own_loop_is_told_why_it_does_not_repeat(carries, cause):
    agent = Careless(carries)
    with pytest.warns(UserWarning, match=cause):
        check = check_agent(agent, small_env())
    assert (check.played, len(check.warnings), agent.episodes) == ("its own act", 1, 0)
    assert check.warnings[0] in str(check)


def test_a_batch_agent_that_mixes_its_rows_is_told_so():
    class Copycat:
        def reset_batch(self, rngs, knowledge): ...
        def observe_batch(self, slots, rewards): ...
        def act_batch(self, observations, masks):
            return best_action(observations) * (best_action(observations)[-1] > 0)

    with pytest.warns(UserWarning, match="depend on the other runs in its batch"):
        check_agent(Copycat(), small_env())


def test_check_agent_is_quiet_about_a_sound_agent_and_raises_for_a_broken_one():
    assert str(check_agent(best_action)) == "best_action plays: actions\nNothing is amiss."
    assert check_agent("alg2").played == ""
    with pytest.raises(AgentError, match="ZeroDivisionError"):
        check_agent(lambda seen: 1 / 0)


def test_a_comparison_says_how_the_users_agents_were_played_and_warns_at_the_users_line():
    with warnings.catch_warnings(record=True, action="always") as heard:
        comparison = compare({"mine": counting_in_a_closure()}, small_env(), runs=3)
    assert [each.filename for each in heard] == [__file__]
    played = {row["agent"]: row["played"] for row in comparison.table()}
    assert played == {"mine": "actions; its state put back for each batch", "alg2": ""}
    assert f"mine was played: {played['mine']}" in comparison.shown().notes
