"""Functions and batch agents, from any library."""

import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from by_hand import SMALL

from helpers import FIXED, RANDOM, assert_same, needs_torch, within_errors
from reservoir_agents import AgentError, evaluate, make_agent, run_episode
from reservoir_agents.study import run_study
from reservoir_gym import decode_observation
from reservoir_gym.wrappers import MaskInObservation


class Patient:
    """Stay with the newest arm while its mean reward is at least a half."""

    def reset(self, rng, knowledge):
        self.action = self.pulls = self.total = 0

    def act(self, observation, action_mask):
        return self.action

    def observe(self, slot, reward):
        self.pulls, self.total = self.pulls + 1, self.total + reward
        self.action = slot
        if 2 * self.total < self.pulls:
            self.reset(None, None)


def patient(observations, masks):
    seen, rows = decode_observation(observations), np.arange(len(masks))
    newest = seen.draw_number.argmax(axis=1)
    return np.where(seen.mean_reward[rows, newest] >= 0.5, newest + 1, 0)


def patient_logits(observations, masks):
    return np.where(np.arange(masks.shape[1]) == patient(observations, masks)[:, None], 0, -1e9)


class PatientBatch:
    def reset_batch(self, rngs, knowledge):
        self.actions, self.lead = np.zeros(len(rngs), int), np.zeros(len(rngs))

    def act_batch(self, observations, masks):
        return self.actions

    def observe_batch(self, slots, rewards):
        self.lead += 2 * rewards - 1
        self.actions = np.where(self.lead >= 0, slots, 0)
        self.lead = self.lead.clip(0)


def uniform(observations, masks):
    return np.zeros(masks.shape)


def make_patient():
    return Patient()


def passed_through(**settings):
    return gym.Wrapper(gym.make(RANDOM, **settings))


@pytest.mark.parametrize("agent", [Patient, patient, patient_logits, PatientBatch])
def test_one_rule_gives_the_same_numbers_in_every_form_and_by_every_route(agent):
    expected = evaluate(Patient(), RANDOM, SMALL, runs=7)
    for env in (RANDOM, passed_through):
        result = evaluate(agent, env, SMALL, runs=7)
        assert_same([result.curves, result.arms_drawn], [expected.curves, expected.arms_drawn])
    by_hand = [run_episode(gym.make(RANDOM, **SMALL), agent, seed) for seed in expected.seeds]
    assert [episode.regret for episode in by_hand] == expected.realised_regret.tolist()


@pytest.mark.parametrize(("agent", "env"), [(patient, passed_through), (PatientBatch, RANDOM)])
def test_two_workers_give_the_numbers_of_one(agent, env):
    settings = {"horizon": 30, "max_arms": 4096}  # so that a batch holds just four runs
    expected = evaluate(Patient(), RANDOM, settings, runs=9)
    assert_same(evaluate(agent, env, settings, runs=9, workers=2).curves, expected.curves)


def test_logits_are_masked_and_sampled_from_each_runs_own_stream():
    strict = {"horizon": 2, "max_arms": 4, "strict": True}
    result = evaluate(uniform, FIXED, strict, runs=1500)
    assert within_errors(result.arms_drawn, 1.5)
    assert_same(evaluate(uniform, FIXED, strict, 9, first_run=600).curves, result.curves[600:609])
    by_hand = run_episode(gym.make(FIXED, **strict), uniform, result.seeds[700])
    assert by_hand.arms_drawn == result.arms_drawn[700]


def test_greedy_takes_the_best_allowed_action():
    def last_is_best(observations, masks):
        assert masks.dtype == bool
        return np.where(masks, np.arange(5.0), np.nan)  # what is masked may be anything

    assert set(evaluate(last_is_best, FIXED, SMALL, 20, greedy=True).arms_drawn) == {1}
    assert evaluate(last_is_best, FIXED, SMALL, 20).arms_drawn.max() > 1


def as_jax(array):
    import jax.numpy as jnp

    return jnp.asarray(array, jnp.bfloat16 if array.ndim == 2 else None)


def as_torch(array):
    import torch

    tensor = torch.as_tensor(array)
    return tensor.bfloat16().requires_grad_() if array.ndim == 2 else tensor.int()


@pytest.mark.parametrize("rule", [patient, patient_logits])
@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(as_torch, marks=needs_torch),
        np.ndarray.tolist,
        pytest.param(as_jax, marks=pytest.mark.trainers),
    ],
)
def test_the_output_may_be_any_librarys_array(rule, convert):
    result = evaluate(lambda *seen: convert(rule(*seen)), FIXED, SMALL, 5)
    assert_same(result.curves, evaluate(Patient, FIXED, SMALL, 5).curves)


def test_a_function_may_keep_and_spoil_what_it_is_given():
    kept = []

    def careless(observations, masks):
        actions = patient_logits(observations, masks)
        kept.append(observations)
        observations[:], masks[:] = -1, False
        return actions

    expected = evaluate(Patient, FIXED, SMALL, 5).curves
    assert_same(evaluate(careless, FIXED, SMALL, 5).curves, expected)
    assert not np.shares_memory(kept[0], kept[1])


def test_a_dict_observation_comes_as_a_dict_of_batches():
    env = MaskInObservation(gym.make(FIXED, **SMALL), "tianshou")
    result = evaluate(lambda seen, _: patient(seen["obs"], seen["mask"]), env, runs=5)
    assert_same(result.curves, evaluate(Patient, FIXED, SMALL, 5).curves)


def spoilt(values, by):
    values[2] = by
    return values


@pytest.mark.parametrize(
    ("output", "run", "message"),
    [
        (np.zeros((3, 2), int), 0, r"shape \(3, 2\).*\(3,\) or logits of shape \(3, 5\)"),
        (np.zeros((3, 4)), 0, r"shape \(3, 4\)"),
        (None, 0, "must return an array, not NoneType"),
        ((np.zeros(3, int), np.zeros(3)), 0, "must return an array, not tuple"),
        (np.zeros(3), 0, "float64, and must return integers"),
        (spoilt(np.zeros(3), np.nan), 2, "NaN for an action"),
        (spoilt(np.zeros((3, 5)), np.nan), 2, "logits hold NaN"),
        (spoilt(np.zeros((3, 5)), np.inf), 2, r"logits hold \+inf"),
        (spoilt(np.zeros((3, 5)), -np.inf), 2, "logits hold only -inf"),
        (spoilt(np.zeros(3, int), 5), 2, "action 5, outside the space from 0 to 4"),
        (spoilt(np.zeros(3, int), -1), 2, "action -1, outside"),
    ],
)
@pytest.mark.parametrize("greedy", [False, True])
def test_a_bad_output_is_named_with_its_seed(output, run, message, greedy):
    seed = evaluate("oracle", runs=3).seeds[run]
    with pytest.raises(AgentError, match=f"seed {seed}: .*{message}"):
        evaluate(lambda *_: output, FIXED, SMALL, 3, greedy=greedy)


def test_a_batch_agent_is_told_of_each_run_and_its_faults_are_its_own():
    class Told(PatientBatch):
        knows = frozenset({"gap"})

        def reset_batch(self, rngs, knowledge):
            super().reset_batch(rngs, knowledge)
            self.gaps = [each.gap for each in knowledge]

    class Broken(PatientBatch):
        def observe_batch(self, slots, rewards):
            raise KeyError("mine")

    agent = Told()
    result = evaluate(agent, RANDOM, SMALL, 4)
    assert (agent.gaps, result.knows) == ([each.gap for each in result.instances], "gap")
    run_episode(gym.make(RANDOM, **SMALL), agent, result.seeds[2])
    assert agent.gaps == [result.instances[2].gap]
    with pytest.raises(AgentError, match=r"KeyError: 'mine' \(at .*test_any_policy"):
        evaluate(Broken, FIXED, SMALL, 2)


def test_a_named_function_is_a_policy_or_if_it_needs_nothing_a_maker_of_agents(cli):
    names = [f"test_any_policy:{name}" for name in ("patient", "make_patient", "PatientBatch")]
    expected = evaluate(Patient, FIXED, SMALL, 3).final_regret.tolist()
    rows = run_study({"agents": names, "runs": 3, **SMALL}, "out", workers=1).table()
    assert [row["pseudo_regret"] for row in rows] == expected * 3
    status, out, _ = cli("compare", names[0], "--runs", 3, "--plot", "None")
    assert (status, names[0] in out) == (0, True)
    assert make_agent("test_any_policy:uniform:greedy").greedy
    assert not Path("regret.png").exists()


def test_a_function_that_needs_more_is_refused_with_the_forms_that_work():
    with pytest.raises(ValueError, match=r"\(observations\) or of \(observations, masks\)"):
        evaluate(lambda weights, observations, masks: None)


def test_a_function_is_warned_of_a_normaliser_that_has_seen_nothing():
    env = gym.wrappers.NormalizeObservation(gym.make(FIXED, **SMALL))
    with pytest.warns(UserWarning, match="has seen no observation"):
        evaluate(uniform, env, runs=1)
    run_episode(env, "always-new", seed=0)
    with warnings.catch_warnings(action="error"):
        evaluate(uniform, env, runs=1)
