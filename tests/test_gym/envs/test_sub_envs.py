"""The native vector env answers for its envs as a `SyncVectorEnv` does."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import RANDOM, assert_same
from reservoir_gym.envs.sub_envs import SubEnvs


def assert_answers_alike(ask, env_id=RANDOM, seed=7):
    def answer(mode):
        envs = gym.make_vec(env_id, 3, mode, max_arms=3, render_mode="ansi")
        envs.reset(seed=seed)
        envs.step([0, 0, 0])
        return ask(envs)

    assert_same(answer("vector_entry_point"), answer("sync"))


@pytest.mark.parametrize(
    "name",
    [
        *("horizon", "max_arms", "render_mode", "np_random_seed", "action_space"),
        *("observation_space", "instance", "arm_types", "arm_means", "action_masks", "render"),
    ],
)
def test_each_attribute_of_the_single_env(name, env_id):
    def through_the_wrapper_methods(envs):
        values = envs.call("get_wrapper_attr", name)
        called = [value() if callable(value) else value for value in values]
        return [repr(envs.get_attr(name)), repr(called), envs.call("has_wrapper_attr", name)]

    assert_answers_alike(through_the_wrapper_methods, env_id)


def test_the_spec_and_metadata_are_the_single_envs():
    assert_answers_alike(lambda envs: [(spec.id, spec.kwargs) for spec in envs.get_attr("spec")])
    assert_answers_alike(lambda envs: [each["render_modes"] for each in envs.get_attr("metadata")])


def test_seeds_are_reported_as_they_were_given():
    def after_a_partial_reset(envs):
        envs.reset(seed=[None, 50, 60], options={"reset_mask": np.array([True, True, False])})
        return envs.get_attr("np_random_seed")

    assert_answers_alike(after_a_partial_reset, seed=[4, 0, 9])
    envs = gym.make_vec(RANDOM, 2)
    seeds = envs.get_attr("np_random_seed")  # before any reset, as on a single env
    envs.reset()
    unseeded = envs.instance
    envs.reset(seed=list(seeds))
    assert envs.instance == unseeded
    envs.set_attr("np_random", [np.random.default_rng(i) for i in range(2)])
    assert envs.get_attr("np_random_seed") == (-1, -1)


def test_attributes_of_the_users_own():
    def set_and_read(envs):
        before = envs.call("has_wrapper_attr", "note")
        unforced = envs.call("set_wrapper_attr", "note", 1, force=False)
        with pytest.raises(AttributeError):
            envs.get_attr("note")
        forced = envs.call("set_wrapper_attr", "note", 2)
        envs.set_attr("scale", [abs, str, float])
        return [before, unforced, forced, envs.get_attr("note"), repr(envs.call("scale", -1))]

    assert_answers_alike(set_and_read)


def test_the_generators_go_on_where_the_resets_left_them(env_id):
    assert_answers_alike(lambda envs: [rng.random() for rng in envs.get_attr("np_random")], env_id)


def test_a_method_that_was_replaced_is_called_and_a_property_cannot_be():
    def replace_masks(envs):
        envs.set_attr("action_masks", lambda: "mine")
        with pytest.raises(AttributeError):
            envs.set_attr("instance", None)
        return envs.call("action_masks")

    assert_answers_alike(replace_masks)


def test_indices_count_as_in_a_list():
    envs = gym.make_vec(RANDOM, 3)
    envs.reset(seed=10)
    assert SubEnvs(envs, [-1, 0]).get_wrapper_attr("np_random_seed") == [12, 10]
    with pytest.raises(IndexError, match="3 envs"):
        SubEnvs(envs, [3])
