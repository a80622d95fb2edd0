"""The native vector env and the wrappers, against Gymnasium's own vectorisation."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from helpers import FIXED, RANDOM, assert_same
from reservoir_gym import ReservoirBanditVectorEnv, wrappers
from vector_helpers import each_mode, native, play, sync


@each_mode
@pytest.mark.parametrize("seed", [4, [7, 1, 7]])
@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": 5}, {"max_episode_steps": 9}])
def test_it_equals_sync_vector_env(env_id, mode, seed, limit):
    ours = native(env_id, mode, **limit)
    assert isinstance(ours, ReservoirBanditVectorEnv)
    log = play(ours, seed)
    assert_same(log, play(sync(env_id, mode, **limit), seed))
    ends = np.flatnonzero([step[2][0] | step[3][0] for step in log if len(step) == 5])
    length = limit.get("max_episode_steps", 9)
    assert ends[0] + 1 == length
    assert np.diff(ends[:3]).tolist() == [length + (mode is AutoresetMode.NEXT_STEP)] * 2


def test_hidden_state_masks_and_frames_equal_the_single_envs(env_id):
    ours, theirs = (make(env_id, "NextStep", render_mode="ansi") for make in (native, sync))
    for envs in (ours, theirs):
        play(envs, steps=15)
    assert ours.instance == theirs.get_attr("instance")
    assert_same(ours.arm_types, np.stack(theirs.get_attr("arm_types")))
    assert_same(ours.action_masks(), np.stack(theirs.call("action_masks")))
    assert ours.render() == theirs.render()


def test_metadata_belongs_to_the_instance(env_id):
    made = [native(env_id, mode) for mode in AutoresetMode]
    assert [envs.metadata["autoreset_mode"] for envs in made] == list(AutoresetMode)
    assert "autoreset_mode" not in gym.make(env_id).metadata


def test_make_vec_takes_wrappers_only_in_sync_mode(env_id):
    with pytest.raises(gym.error.Error, match="wrappers"):
        gym.make_vec(env_id, 2, wrappers=[wrappers.PseudoRegretReward])
    assert gym.make_vec(env_id, 2, "sync", wrappers=[wrappers.PseudoRegretReward]).num_envs == 2


def test_regret_stays_a_float_when_a_reset_comes_first_in_the_batch(env_id):
    for envs in (native(env_id, "NextStep"), sync(env_id, "NextStep")):
        assert {step[-1]["regret"].dtype for step in play(envs)} == {np.dtype(float)}


def test_no_output_shares_memory(env_id):
    envs = native(env_id, "SameStep")
    steps = play(envs, steps=3)
    arrays = [a for step in steps for a in (*step[:-1], *step[-1].values())]
    arrays += [*envs.batch.view, *envs.batch.world]
    assert not any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2))


@pytest.mark.parametrize("actions", [[0, 0, 4], [0, -1, 0], [0, 0, 1], [0, 0], [0.0, 0.0, 0.0], 0])
def test_a_refused_batch_steps_no_env(actions):
    envs = native(FIXED, "NextStep", strict=True)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=r"actions(\[\d\])? must be"):
        envs.step(actions)
    assert_same(envs.step([0, 0, 0]), twin.step([0, 0, 0]))


def test_it_asks_for_a_reset():
    envs = native(FIXED, "Disabled", horizon=1)
    with pytest.raises(ResetNeeded):
        envs.step([0, 0, 0])
    envs.reset()
    envs.step([0, 0, 0])
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step([0, 0, 0])


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode)[:2])
def test_without_copies_the_values_are_the_same_in_one_buffer(mode):
    made = [gym.make_vec(RANDOM, 3, horizon=4, autoreset_mode=mode, copy=c) for c in (False, True)]
    assert_same(*(envs.reset(seed=0) for envs in made))
    steps = []
    for actions in np.random.default_rng(0).integers(3, size=(11, 3)):
        steps.append(made[0].step(actions))
        assert_same(steps[-1], made[1].step(actions))
    assert np.shares_memory(steps[0][0], steps[-1][0])


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.vector.FlattenObservation,
        lambda envs: gym.wrappers.vector.ReshapeObservation(envs, (163,)),
        lambda envs: gym.wrappers.vector.VectorizeTransformObservation(
            envs, gym.wrappers.TransformObservation, func=lambda x: 1 - x, observation_space=None
        ),
    ],
)
def test_without_copies_a_wrapper_may_write_into_the_observations(wrap):
    ours = wrap(gym.make_vec(RANDOM, 3, horizon=4, copy=False))
    theirs = wrap(gym.make_vec(RANDOM, 3, "sync", horizon=4))
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(3, size=(11, 3)):
        assert_same(ours.step(actions), theirs.step(actions))
