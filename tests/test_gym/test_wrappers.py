"""Our wrappers, single and vector."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import FIXED, assert_same
from reservoir_gym import wrappers
from vector_helpers import each_mode, native, play, sync


@pytest.mark.filterwarnings("ignore:.*unwrapped version")
@pytest.mark.parametrize(
    ("form", "key", "mask_key", "dtype"),
    [
        ("rllib", "observations", "action_mask", np.float32),
        ("tianshou", "obs", "mask", bool),
        ("torchrl", "observation", "action_mask", bool),
    ],
)
def test_the_mask_goes_into_the_observation_in_each_form(env_id, form, key, mask_key, dtype):
    env = wrappers.MaskInObservation(gym.make(env_id, max_arms=2), form)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    observation = env.step(0)[0]
    assert observation.keys() == {key, mask_key}
    assert_same(observation[mask_key], np.array([1, 1, 0], dtype))
    assert gym.make(env.spec).observation_space == env.observation_space


def test_the_shaped_reward_is_the_steps_negative_pseudo_regret():
    env = wrappers.PseudoRegretReward(gym.make(FIXED, schedule=[1, 0]))
    for _ in range(2):
        env.reset()
        assert [env.step(a)[1] for a in (0, 0, 1, 2)] == pytest.approx([0, -0.4, 0, -0.4])


@each_mode
@pytest.mark.parametrize("inner", [native, sync])
def test_the_vector_wrappers_equal_the_single_ones(env_id, mode, inner):
    ours = wrappers.VectorPseudoRegretReward(inner(env_id, mode))
    ours = wrappers.VectorMaskInObservation(ours, "rllib")
    singles = [wrappers.PseudoRegretReward, lambda env: wrappers.MaskInObservation(env, "rllib")]
    theirs = sync(env_id, mode, singles)
    assert ours.observation_space == theirs.observation_space
    assert_same(play(ours), play(theirs))
