"""Wrappers do in the benchmark what they do in a user's own loop."""

import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from by_hand import (
    DrawLast,
    assert_as_by_hand,
    best_action,
    regrets_by_hand,
    scores,
    small_env,
)
from gymnasium import wrappers

from helpers import RANDOM, assert_same, within_errors
from reservoir_agents import CannotPlay, evaluate
from reservoir_gym.wrappers import (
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


def test_a_wrappers_text_is_not_taken_for_a_path():
    class ByMode(gym.ActionWrapper):
        def action(self, action):
            return 0 if self.mode == "always.draw" else action

    env = ByMode(small_env())
    env.mode = "always.draw"
    assert evaluate(best_action, env, runs=2).arms_drawn.tolist() == [40, 40]


@pytest.mark.parametrize("name", ["profile", "direction", "path"])
@pytest.mark.parametrize("text", ["v1.2", "/v1", "logs"])
def test_a_wrappers_setting_is_not_taken_for_a_path_by_its_name(name, text, folder):
    class Exact(gym.ActionWrapper):
        def action(self, action):
            return action if getattr(self, name) == text else 0

    env = Exact(small_env())
    setattr(env, name, text)
    assert_as_by_hand(evaluate(best_action, env, runs=2), env, best_action)


def test_text_that_is_taken_for_a_path_is_named(folder):
    env = gym.Wrapper(small_env())
    env.log = "steps.csv"
    assert evaluate(best_action, env, runs=2).played.endswith("a scratch path for Wrapper.log")
