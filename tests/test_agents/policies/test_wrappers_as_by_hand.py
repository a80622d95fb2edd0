"""Wrappers do in the benchmark what they do in a user's own loop."""

import random
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from by_hand import assert_as_by_hand, best_action, halved, regrets_by_hand, scores, small_env
from gymnasium import wrappers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax

from helpers import RANDOM, assert_same, within_errors
from reservoir_agents import CannotPlay, evaluate
from reservoir_gym.wrappers import (
    MaskInObservation,
    PseudoRegretReward,
    VectorMaskInObservation,
    VectorPseudoRegretReward,
)

pytestmark = pytest.mark.filterwarnings("error:agent")
SHARED_RNG = np.random.default_rng(0)


class Moody(gym.Wrapper):
    """In some episodes, every action is a draw."""

    def __init__(self, env, source):
        super().__init__(env)
        self.source = source
        self.rng = np.random.default_rng(0)

    def reset(self, **options):
        generators = {"own": self.rng, "global": random, "module's": SHARED_RNG}
        self.is_sulking = generators[self.source].random() < 0.5
        return self.env.reset(**options)

    def step(self, action):
        return self.env.step(0 if self.is_sulking else action)


@pytest.mark.parametrize("source", ["own", "global", "module's"])
def test_a_wrappers_generator_varies_from_run_to_run_and_repeats_for_a_seed(source):
    env = Moody(small_env(), source)
    result = evaluate(best_action, env, runs=100)
    assert within_errors(result.arms_drawn == 40, 0.5)
    assert 0 < (result.arms_drawn == 40).mean() < 1
    assert_same(evaluate(best_action, env, runs=10, first_run=90).curves, result.curves[90:])
    assert env.rng.random() == np.random.default_rng(0).random()


class Clocked(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * (self.env.get_wrapper_attr("_elapsed_steps") > 5)


class ReadsStatistics(gym.Wrapper):
    def step(self, action):
        *outcome, info = self.env.step(action)
        assert not outcome[2] or info["episode"]["l"] == 40
        return *outcome, info


def test_layers_that_others_read_stay():
    statistics = wrappers.RecordEpisodeStatistics(small_env())
    for env in (Clocked(small_env(max_episode_steps=40)), ReadsStatistics(statistics)):
        assert_as_by_hand(evaluate(best_action, env, runs=3), env, best_action)


class Recording(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.file = Path("open.log").open("w")  # noqa: SIM115
        self.path = Path("appended.log")
        self.steps = []

    def step(self, action):
        self.steps.append(action)
        print(action, file=self.file, flush=True)
        with self.path.open("a") as file:
            print(action, file=file)
        return self.env.step(action)


def test_a_recorders_store_is_untouched(folder):
    env = Recording(small_env())
    regrets_by_hand(env, lambda: best_action, [0])
    before = {path: path.read_text() for path in folder.iterdir()}
    evaluate(best_action, env, runs=3)
    assert {path: path.read_text() for path in folder.iterdir()} == before
    assert len(env.steps) == 40
    env.file.close()


def test_a_wrapper_can_read_its_file_at_each_reset(folder):
    class Configured(gym.Wrapper):
        def reset(self, **options):
            assert self.path.read_text() == "settings"
            return self.env.reset(**options)

    env = Configured(small_env())
    env.path = Path("wrapper.txt")
    env.path.write_text("settings")
    assert_as_by_hand(evaluate(best_action, env, runs=3), env, best_action)


class DrawLast(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % self.action_space.n


class DrawLastWithMask(DrawLast):
    def action_masks(self):
        return np.roll(self.env.get_wrapper_attr("action_masks")(), -1)


def test_our_mask_is_never_applied_to_renumbered_actions():
    def rolled(observations):
        return np.roll(scores(observations), -1, axis=-1)

    with pytest.warns(UserWarning, match="renumbers the actions but not the mask"):
        result = evaluate(rolled, DrawLast(small_env()), runs=5, outputs="values")
    assert result.played == "values, unmasked, greedy; behind DrawLast"
    assert_as_by_hand(result, small_env(), best_action)
    masked = evaluate(rolled, DrawLastWithMask(small_env()), runs=5, outputs="values")
    assert masked.played.startswith("values, masked")


def test_two_slots_that_are_swapped_count_as_renumbered():
    class Swapped(gym.ActionWrapper):
        def action(self, action):
            return {1: 2, 2: 1}.get(action, action)

    with pytest.warns(UserWarning, match="renumbers the actions but not the mask"):
        evaluate(scores, Swapped(small_env()), runs=2, outputs="values")


def test_a_function_is_warned_of_a_normaliser_that_has_seen_nothing():
    with pytest.warns(UserWarning, match="normaliser has seen no observation"):
        evaluate(lambda seen: [0] * len(seen), wrappers.NormalizeObservation(small_env()), runs=2)


def test_actions_that_stick_now_and_then_keep_their_mask():
    env = wrappers.StickyAction(small_env(), 0.25)
    result = evaluate(scores, env, runs=5, outputs="values")
    assert result.played.startswith("values, masked")
    assert_as_by_hand(result, env, best_action)


def test_a_copy_that_cannot_be_reset_is_not_blamed_on_the_agent():
    class Fragile(gym.Wrapper):
        def reset(self, **options):
            assert id(self) == self.identity
            return self.env.reset(**options)

    env = Fragile(small_env())
    env.identity = id(env)
    with pytest.raises(CannotPlay, match="reset of a copy of the env fails"):
        evaluate(best_action, env, runs=2)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_each_of_our_vector_wrappers_is_taken(mode):
    envs = gym.make_vec(RANDOM, 2, mode, horizon=40, max_arms=4)
    envs = VectorMaskInObservation(VectorPseudoRegretReward(envs), "torchrl")
    result = evaluate(lambda seen: best_action(seen["observation"]), envs, runs=3)
    assert_as_by_hand(result, small_env(), best_action)


# Each wrapper, with what undoes its change to the observation, and to the actions' order.
def same(value):
    return value


def two_frames(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2))


LAYERS = {
    "halved": (halved, lambda seen: seen * 2, 0),
    "two frames": (two_frames, lambda seen: seen[..., seen.shape[-1] // 2 :], 0),
    "delayed": (lambda env: wrappers.DelayObservation(env, 2), same, 0),
    "sticky": (lambda env: wrappers.StickyAction(env, 0.1), same, 0),
    "statistics": (wrappers.RecordEpisodeStatistics, same, 0),
    "shaped": (PseudoRegretReward, same, 0),
    "clipped": (lambda env: wrappers.ClipReward(env, 0.1, 0.9), same, 0),
    "draw last": (DrawLast, same, -1),
    "cut short": (lambda env: wrappers.TimeLimit(env, 30), same, 0),
}


class Module(torch.nn.Module):
    def __init__(self, values):
        super().__init__()
        self.values = values
        self.dropout = torch.nn.Dropout(0.5)

    def forward(self, observations):
        return self.dropout(torch.as_tensor(self.values(observations)))


def slow_to_start(values):
    calls = []

    def policy(observations):
        calls.append(None)
        return values(observations).argmax(axis=-1) * (len(calls) % 7 > 0)

    return policy


def of_one_run(values):
    return lambda seen: values(seen).argmax().item() if np.ndim(values(seen)) == 1 else None


# From the values of the actions, each makes a policy; and names what that returns.
FORMS = {
    "actions": (lambda values: lambda seen, masks: values(seen).argmax(axis=-1), None),
    "values": (lambda values: values, "values"),
    "logits": (lambda values: lambda seen: 1e9 * values(seen), "logits"),
    "probabilities": (lambda values: lambda seen: softmax(1e9 * values(seen), axis=-1), None),
    "module in train mode": (Module, "values"),
    "one run": (of_one_run, None),
    "with state": (slow_to_start, None),
}


@settings(max_examples=150)
@given(
    names=st.lists(st.sampled_from(list(LAYERS)), max_size=4, unique=True),
    has_dict=st.booleans(),
    form=st.sampled_from(list(FORMS)),
    seed=st.integers(0, 1000),
)
def test_any_composition_equals_a_loop_by_hand_or_is_refused(names, has_dict, form, seed):
    env = small_env()
    for name in names:
        env = LAYERS[name][0](env)
    if has_dict:
        env = MaskInObservation(env, "tianshou")

    def values(observations):
        seen = np.asarray(observations["obs"] if has_dict else observations)
        for name in reversed(names):
            seen = LAYERS[name][1](seen)
        no_ties = scores(seen) - np.arange(5) * 1e-6
        return np.roll(no_ties, sum(LAYERS[name][2] for name in names), axis=-1)

    make, outputs = FORMS[form]
    if "cut short" in names:
        with pytest.raises(ValueError, match="time limits"):
            evaluate(make(values), env, runs=4, seed=seed, outputs=outputs)
        return
    with warnings.catch_warnings(action="ignore"):  # of what the rehearsal has seen to
        result = evaluate(make(values), env, runs=4, seed=seed, outputs=outputs)

    def make_chooser():
        return make(values) if form == "with state" else lambda seen: values(seen).argmax()

    assert result.final_regret.tolist() == regrets_by_hand(env, make_chooser, result.seeds)


def test_a_wrappers_text_is_not_taken_for_a_path():
    class ByMode(gym.ActionWrapper):
        def action(self, action):
            return 0 if self.mode == "always.draw" else action

    env = ByMode(small_env())
    env.mode = "always.draw"
    assert evaluate(best_action, env, runs=2).arms_drawn.tolist() == [40, 40]
