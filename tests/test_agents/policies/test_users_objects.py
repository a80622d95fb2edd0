"""No trial call reaches a user's object, and what is declared is not guessed."""

import collections.abc
import functools
import importlib
import os
import random
import sys
import tempfile
import threading
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from by_hand import assert_as_by_hand, best_action, regrets_by_hand, scores, small_env

from helpers import assert_same
from reservoir_agents import (
    AgentError,
    check_agent,
    compare,
    evaluate,
    make_agent,
    record,
    run_episode,
)
from reservoir_agents.checking.trials import MOST_CALLS
from reservoir_agents.study import run_study
from reservoir_agents.user_objects import copying
from reservoir_agents.user_objects.copying import CannotCopy, copy_of

pytestmark = pytest.mark.filterwarnings("error:agent", "error:greedy")


@pytest.fixture
def bill():
    """Counts calls in a file, which copies write to as well."""
    with tempfile.TemporaryFile() as file:
        number = file.fileno()

        def charge(calls=1):
            os.write(number, b"$" * calls)
            return os.fstat(number).st_size

        yield charge


class Client:
    def __init__(self, cap=10**9):
        self.spent = 0
        self.cap = cap
        self.buffer = np.zeros((30_000, 23), np.float32)

    def ask(self, observation):
        if self.spent == self.cap:
            raise RuntimeError("over budget")
        self.buffer[self.spent] = observation + 1
        self.spent += 1
        return best_action(observation)


def asking(client):
    return lambda observations: np.array([client.ask(row) for row in observations])


@pytest.mark.parametrize("runs", [5, 600])
def test_a_meter_and_a_buffer_hold_just_the_scored_steps(runs):
    client = Client(cap=runs * 40)
    with pytest.warns(UserWarning, match=r"changes `client\.spent`.*your own object plays all"):
        result = evaluate(asking(client), small_env(), runs=runs)
    assert client.spent == client.buffer.any(axis=1).sum() == runs * 40
    assert result.played == "actions; its state carried on"


def test_a_cap_on_spending_holds():
    client = Client(cap=400)
    with pytest.raises(AgentError, match="over budget"), pytest.warns(UserWarning, match="changes"):
        evaluate(asking(client), small_env(), runs=20)
    assert client.spent == 400


def test_a_policy_that_explores_and_keeps_a_buffer_fills_it():
    client = Client()

    def policy(observations):
        return asking(client)(observations) * (random.random() > 0.2)

    with pytest.warns(UserWarning, match="draws from|carried on"):
        evaluate(policy, small_env(), runs=5)
    assert client.spent == 200


def test_a_study_says_that_copies_count_the_calls(folder):
    client = Client()
    notes = []
    study = {"runs": 3, "horizon": 40, "max_arms": 4}
    run_study(study, "out", agents={"mine": asking(client)}, workers=1, note=notes.append)
    assert client.spent == 0
    assert "your own object counts none of the calls" in notes[0]


def of_one_observation(observation):
    assert observation.ndim == 1
    return best_action(observation)


class Stepping:
    def __init__(self, choose):
        self.choose = choose

    def reset(self, rng, knowledge): ...
    def observe(self, slot, reward): ...
    def act(self, observation, action_mask):
        return self.choose(observation)


class Batching:
    def __init__(self, choose):
        self.choose = choose

    def reset_batch(self, rngs, knowledge): ...
    def observe_batch(self, slots, rewards): ...
    def act_batch(self, observations, masks):
        return self.choose(observations)


@pytest.mark.parametrize("form", [lambda choose: choose, Stepping, Batching])
@pytest.mark.parametrize(
    "play",
    [
        lambda agent: evaluate(agent, small_env(), runs=3, check=False),
        lambda agent: compare(agent, small_env(), runs=3, check=False),
        lambda agent: record(agent, small_env(), runs=3, check=False),
        lambda agent: [run_episode(small_env(), agent, seed, check=False) for seed in range(3)],
    ],
)
def test_without_a_check_each_scored_step_is_one_call(form, play, bill):
    def choose(observations):
        bill(len(np.atleast_2d(observations)))
        return best_action(observations)

    play(form(choose))
    assert bill(0) == 3 * 40


def test_without_a_check_a_study_replays_nothing(bill, folder):
    def policy(observations):
        return best_action(observations) * bool(bill())

    notes = []
    for runs in (2, 3):
        study = {"runs": runs, "horizon": 40, "max_arms": 4}
        run_study(study, "out", agents=policy, check=False, workers=1, note=notes.append)
    assert bill(0) == 3 * 40
    assert notes == ["agent 'policy' is not checked, so a change since its stored runs goes unseen"]


def test_the_command_can_leave_the_check_out(cli):
    Path("unchecked.py").write_text("def draw(seen):\n    return [0] * len(seen)")
    status, out, _ = cli("compare", "unchecked:draw", "--no-check", "--runs", 2, "--plot", "None")
    assert (status, "not checked" in " ".join(out.split())) == (0, True)


def test_without_a_check_the_form_is_printed_and_can_be_declared():
    guessed = evaluate(of_one_observation, small_env(), runs=2, check=False)
    assert "batched=False (guessed)" in guessed.played
    declared = make_agent(of_one_observation, batched=False)
    result = evaluate(declared, small_env(), runs=2, check=False)
    assert result.played == "actions; one run at a time; not checked"
    assert_as_by_hand(result, small_env(), best_action)


@pytest.mark.parametrize("takes", ["one observation", "a batch", "either"])
@pytest.mark.parametrize("noise", [None, "global", "unreachable"])
@pytest.mark.parametrize("state", [None, "a meter", "a schedule"])
def test_the_limit_on_trial_calls_holds(takes, noise, state, bill):
    made = [0]

    def policy(observations):
        bill()
        if takes != "either" and observations.ndim != {"one observation": 1, "a batch": 2}[takes]:
            raise TypeError(takes)
        made[0] += state is not None
        draws = {"global": np.random, "unreachable": np.random.default_rng()}.get(noise)
        exploits = draws.random(observations.shape[:-1]) > 0.2 if draws else True
        return best_action(observations) * exploits * (state != "a schedule" or made[0] > 9)

    with warnings.catch_warnings(action="ignore"):
        check_agent(policy, small_env(horizon=5000))
    assert 0 < bill(0) <= MOST_CALLS


def test_no_batch_is_tried_against_a_single_run_where_that_can_show_nothing(bill):
    def counted(observations, masks):
        return best_action(observations) * bool(bill())

    evaluate(counted, small_env(), runs=1)
    assert bill(0) == 3 * 24 + 40  # its form, and a run twice


def test_what_cannot_be_copied_is_played_as_a_plain_loop_with_a_note(bill):
    def make():
        lock = threading.Lock()
        made = [0]

        def policy(observations):
            with lock:
                made[0] += bool(bill())
            return best_action(observations) * (made[0] % 7 > 0)

        return policy

    with pytest.warns(UserWarning, match=r"cannot be copied \(`lock`: cannot pickle '_thread.lock"):
        result = evaluate(make(), small_env(), runs=3)
    assert bill(0) == 3 * 40
    carried_on = make()
    assert_as_by_hand(result, small_env(), carried_on)


def test_arrays_past_the_limit_are_not_copied(monkeypatch):
    monkeypatch.setattr(copying, "MOST_BYTES", 799)
    with pytest.raises(CannotCopy, match="its arrays take more than"):
        copy_of([np.zeros(50), np.zeros(50)])


def test_closures_that_share_a_variable_share_its_copy():
    count = 0

    def add():
        nonlocal count
        count += 1
        return add

    adding, reading = copy_of([add, lambda: count])
    assert adding() is adding
    assert (reading(), count) == (1, 0)


@dataclass
class Base:
    rate: float = 0.5
    log = []  # noqa: RUF012

    def note(self):
        Base.log.append(self.rate)


class Derived(Base):
    @functools.cached_property
    def twice(self):
        return 2 * self.rate

    @classmethod
    def seen(cls):
        return list(cls.log)

    def note(self):
        super().note()
        super(Derived, self).note()  # noqa: UP008


def test_a_copied_class_keeps_its_family():
    other = copy_of(Derived(0.25))
    other.note()
    assert (other.seen(), other.twice, Base.log) == ([0.25, 0.25], 0.5, [])


def test_methods_partials_and_caches_lead_to_the_copy():
    log = []
    cached = functools.cache(lambda value: log.append(value))
    for call in copy_of([log.append, functools.partial(list.append, log), cached]):
        call(1)
    assert log == []


def test_a_function_imported_from_random_still_draws_from_the_global_generator():
    draw = random.random
    with pytest.warns(UserWarning, match="draws from Python's global generator"):
        evaluate(lambda seen: best_action(seen) * (draw() > 0.2), small_env(), runs=3)


def test_a_packages_inner_module_is_copied(folder, monkeypatch):
    Path("outer").mkdir()
    Path("outer/__init__.py").write_text("from outer import inner")
    Path("outer/inner.py").write_text("n = 0\ndef tick():\n    global n\n    n += 1\n    return n")
    monkeypatch.syspath_prepend(folder)
    outer = importlib.import_module("outer")
    other = copy_of(lambda: (outer.inner.tick(), outer.inner.n))
    assert (other(), outer.inner.n) == ((1, 1), 0)
    del sys.modules["outer"], sys.modules["outer.inner"]


def legal_only(observations, masks):
    return np.where(masks.sum(axis=-1) > 2, best_action(observations), 0)


@pytest.mark.parametrize(
    ("policy", "gets_masks"),
    [
        (lambda seen, anything: legal_only(seen, anything), True),
        (lambda seen, legal_mask=None: legal_only(seen, legal_mask), True),
        (lambda seen, *, mask: legal_only(seen, mask), True),
        (lambda seen, state=None, action_masks=None: legal_only(seen, action_masks), True),
        (lambda *given: legal_only(*given), True),
        (lambda seen, padding_mask=None: best_action(seen) * (padding_mask is None), False),
        (lambda seen, temp=None: best_action(seen) * (temp is None), False),
        (lambda seen, mask_value=-1: best_action(seen) * (mask_value == -1), False),
        (lambda seen, use_mask=False: best_action(seen) * (use_mask is False), False),
    ],
)
def test_masks_go_to_a_parameter_that_is_required_or_named_for_them(policy, gets_masks):
    expected = evaluate(legal_only if gets_masks else best_action, small_env(), runs=9)
    assert_same(evaluate(policy, small_env(), runs=9).curves, expected.curves)


def test_hidden_parameters_get_no_masks_and_a_warning_if_they_would_matter():
    def with_temp(seen, temp=None):
        return best_action(seen) * (temp is None)

    with pytest.warns(UserWarning, match="is played without the masks"):
        result = evaluate(lambda *given: with_temp(*given), small_env(), runs=4)
    assert_as_by_hand(result, small_env(), best_action)


@pytest.mark.parametrize("check", [True, False])
@pytest.mark.parametrize(
    "agent", ["alg2", best_action, Stepping(best_action), Batching(best_action)]
)
def test_greedy_is_never_ignored_in_silence(agent, check):
    with pytest.warns(UserWarning, match="greedy=True has no effect"):
        evaluate(agent, small_env(), runs=2, greedy=True, check=check)


def test_greedy_is_not_warned_of_for_the_rules_beside_a_policy():
    comparison = compare([scores, "alg1"], small_env(), runs=2, greedy=True)
    assert comparison["scores"].played == "logits, masked, greedy"


@pytest.mark.parametrize("options", [{}, {"greedy": True}, {"outputs": "values"}])
def test_act_batch_may_return_scores_as_a_function_may(options):
    expected = evaluate(scores, small_env(), runs=9, **options)
    result = evaluate(Batching(scores), small_env(), runs=9, **options)
    assert_same(result.curves, expected.curves)
    assert result.played == f"its own act_batch; {expected.played}"
    if not options:
        episode = run_episode(small_env(), Batching(scores), result.seeds[4])
        assert episode.pseudo_regret == result.final_regret[4]


def test_outputs_for_the_functions_of_a_comparison_leave_a_batch_agents_actions_alone():
    agents = {"function": scores, "agent": Batching(best_action)}
    with pytest.warns(UserWarning, match="outputs='values' has no effect on it"):
        comparison = compare(agents, small_env(), runs=3, outputs="values")
    expected = regrets_by_hand(small_env(), lambda: best_action, comparison["agent"].seeds)
    assert comparison["agent"].final_regret.tolist() == expected


def test_a_schedule_that_is_called_for_each_row_is_not_shared_by_the_rows():
    made = [0]

    def fading(observation):
        made[0] += 1
        return of_one_observation(observation) if random.random() < made[0] / 200 else 0

    with pytest.warns(UserWarning, match="keeps state|draws from"):
        assert "one run at a time" in evaluate(fading, small_env(), runs=9).played


def test_a_class_that_pickles_only_in_part_is_copied_whole_or_not_at_all():
    class Forgetful:
        def __getstate__(self):
            return {}

    class Singleton:
        def __deepcopy__(self, memo):
            return self

    forgetful = Forgetful()
    forgetful.session = [1]
    assert copy_of(forgetful).session == [1]
    forgetful.session = threading.Lock()
    for original in (forgetful, Singleton()):
        with pytest.raises(CannotCopy):
            copy_of(original)


def test_a_function_of_one_observation_that_resets_itself_plays_as_in_a_plain_loop():
    def make():
        dropped = set()

        def policy(observation):
            if not observation.any():
                dropped.clear()
            action = int(of_one_observation(observation))
            dropped.update([] if action else [int(scores(observation)[1:].argmax()) + 1])
            return 0 if action in dropped else action

        return policy

    with warnings.catch_warnings(action="ignore"):
        result = evaluate(make(), small_env(), runs=6)
    assert_as_by_hand(result, small_env(), make())


def test_without_a_check_a_lone_answer_points_to_a_function_of_one_observation():
    def careful(observation):
        return int(best_action(observation)) if observation.ndim == 1 else 0

    with pytest.warns(UserWarning, match="no batch axis.*batched=False"):
        result = evaluate(careful, small_env(), runs=3, check=False)
    assert_as_by_hand(result, small_env(), best_action)


def test_a_cap_that_a_copy_meets_in_its_second_play_is_not_taken_for_state():
    client = Client(cap=100)
    with warnings.catch_warnings(action="ignore"), pytest.raises(AgentError, match="over budget"):
        evaluate(asking(client), small_env(), runs=3)
    assert client.spent == 100


SEEN = []


@dataclass(slots=True)
class Slotted(collections.abc.Callable):
    rng: np.random.Generator

    def note(self, value):
        SEEN.append(value)

    noting_one = functools.partialmethod(note, 1)

    def __call__(self, observations):
        self.noting_one()
        return best_action(observations) * (self.rng.random(len(observations)) > 0.2)


def test_a_class_with_slots_is_copied_and_its_generator_is_found():
    SEEN.clear()
    with pytest.warns(UserWarning, match="draws from the generator `rng`"):
        evaluate(Slotted(np.random.default_rng(0)), small_env(), runs=3)
    assert len(SEEN) == 40


def test_a_trial_that_reaches_the_original_stops_the_check_and_says_so():
    class Registered(metaclass=type("Registry", (type,), {})):
        def __call__(self, observations):
            SEEN.append(None)
            return best_action(observations)

    SEEN.clear()
    with pytest.warns(UserWarning, match="a trial has changed your own `SEEN`"):
        evaluate(Registered(), small_env(), runs=3)
    assert len(SEEN) == 24 + 3 * 40


def test_a_copy_keeps_views_and_proxies_and_runs_no_finaliser():
    class Proxy:
        def __init__(self, inner):
            self.inner = inner

        def __getattr__(self, name):
            return getattr(self.inner, name)

    class Session:
        def __del__(self):
            pass

    base = np.zeros((2, 3))
    whole, proxy = copy_of([base, Proxy(base[:, 1])])
    proxy.fill(1)
    assert (whole.sum(), base.sum()) == (2, 0)
    with pytest.raises(CannotCopy, match="__del__"):
        copy_of(Session())


def test_a_copy_with_an_emptied_cache_is_never_scored():
    settings = functools.cache(lambda: {"wait": 0})
    settings()["wait"] = 5
    made = [0]

    def policy(observations):
        made[0] += 1
        return best_action(observations) * (made[0] % 9 > settings()["wait"])

    with pytest.warns(UserWarning, match="a copy of its cache would be empty"):
        assert evaluate(policy, small_env(), runs=2).played.endswith("not checked")


def test_what_cannot_be_copied_repeats_on_a_seed():
    lock = threading.Lock()

    def policy(observations):
        with lock:
            return best_action(observations) * (random.random() > 0.2)

    with pytest.warns(UserWarning, match="cannot be copied"):
        result, again = (evaluate(policy, small_env(), runs=3) for _ in range(2))
    assert_same(again.curves, result.curves)


def test_in_run_episode_a_copy_reads_the_env_that_is_played():
    env = small_env()
    made = [0]

    def policy(observations):
        made[0] += 1
        return [int(made[0] > 3 and env.unwrapped.batch.steps[0] > 3)] * len(observations)

    env.reset(seed=0)
    for _ in range(9):
        env.step(0)
    with pytest.warns(UserWarning, match="keeps state"):
        assert run_episode(env, policy, seed=0).arms_drawn == 4
