"""What Gymnasium and its users expect of any env, for every registered id."""

import copy
import itertools
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from helpers import FIXED, INFINITE, RANDOM, WIDE, assert_same, python, wander
from reservoir_agents import evaluate


def test_gymnasiums_checker_passes(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", module="matplotlib|pyparsing")  # of old ones' own code
        check_env(gym.make(env_id).unwrapped)


def test_nothing_handed_out_shares_memory(env_id):
    env = gym.make(env_id).unwrapped
    outputs = [env.reset(seed=0), *wander(env, 3), env.reset(), *wander(env, 2)]
    arrays = [array for output in outputs for array in (output[0], output[-1]["action_mask"])]
    arrays += [
        env.action_masks(),
        env.action_masks(),
        env.arm_types,
        env.arm_means,
        *env.batch.view,
        *env.batch.world,
    ]
    assert not any(np.shares_memory(a, b) for a, b in itertools.combinations(arrays, 2))
    assert len({id(output[-1]) for output in outputs}) == len(outputs)


def test_sampling_with_the_mask_always_works(env_id):
    env = gym.make(env_id, strict=True, max_arms=4, horizon=100)
    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    types = {key: type(value) for key, value in info.items()}
    for _ in range(100):
        masks = env.get_wrapper_attr("action_masks")()
        assert (masks.dtype, info["action_mask"].dtype) == (bool, np.int8)
        assert masks.tolist() == info["action_mask"].tolist()
        assert masks[0]
        observation, *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
        assert observation in env.observation_space
        assert {key: type(value) for key, value in info.items()} == types
    assert types["pseudo_regret"] is types["regret"] is float


@pytest.mark.parametrize("action", [0, np.int64(0), np.uint8(0), np.array(0)], ids=repr)
def test_step_takes_any_integer_and_returns_python_types(env_id, action):
    env = gym.make(env_id)
    env.reset(seed=0)
    assert [type(value) for value in env.step(action)[1:4]] == [float, bool, bool]


@pytest.mark.parametrize(
    "action", [-1, 33, 2**70, 1.0, "1", None, [0], np.array([0, 0]), 2], ids=repr
)
def test_a_refused_action_changes_nothing(env_id, action):
    env, twin = (gym.make(env_id, strict=True).unwrapped for _ in range(2))
    for each in (env, twin):
        each.reset(seed=0)
        each.step(0)
    with pytest.raises(ValueError, match="action must be"):
        env.step(action)
    assert_same(wander(env, 5), wander(twin, 5))


def test_a_step_before_the_start_or_after_the_end_raises(env_id):
    env = gym.make(env_id, horizon=1).unwrapped
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset()
    assert env.step(0)[2:4] == (True, False)
    with pytest.raises(ResetNeeded):
        env.step(0)
    assert gym.spec(env_id).max_episode_steps is None


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(env_id, clone):
    env = gym.make(env_id, max_arms=3, render_mode="rgb_array")
    env.reset(seed=0)
    wander(env, 20)
    env.render()
    twin = clone(env)
    first, second = ([wander(e, 30), e.reset(), wander(e, 30), e.render()] for e in (env, twin))
    assert_same(first, second)


def test_global_generators_are_neither_read_nor_seeded(env_id):
    def episodes(global_seed):
        np.random.seed(global_seed)  # noqa: NPY002
        random.seed(global_seed)
        before = pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
        env = gym.make(env_id)
        played = [(env.reset(seed=seed), wander(env, 50))[1] for seed in (5, None)]
        assert pickle.dumps((np.random.get_state(), random.getstate())) == before  # noqa: NPY002
        return [[step[1] for step in episode] for episode in played]

    first, second = episodes(1)
    assert [first, second] == episodes(2)
    assert first != second


def test_the_module_prefix_needs_no_import_even_in_other_processes():
    code = f"""
import functools, gymnasium as gym
makers = [functools.partial(gym.make, "reservoir_gym:" + name) for name in {(INFINITE, RANDOM)}]
for context in ("spawn", "forkserver"):
    envs = gym.vector.AsyncVectorEnv(makers, context=context)
    envs.reset(seed=0)
    print(envs.step([0, 0])[4]["arms_drawn"].tolist())
    envs.close()
"""
    assert python(code).split("\n")[:2] == ["[1, 1]"] * 2


def test_the_spec_round_trips(env_id):
    env = gym.make(
        env_id, horizon=50, rewards="beta", **{"schedule": [0.5, 0.25]} if env_id != WIDE else {}
    )
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(*[(e.reset(seed=1), wander(e, 50)) for e in (env, again)])


def test_another_project_can_register_its_own_id(env_id, monkeypatch):
    ours, kwargs = gym.spec(env_id), {"horizon": 7, "rewards": "uniform"}
    kwargs |= ours.kwargs
    spec = EnvSpec(
        "Mine-v0", ours.entry_point, kwargs=kwargs, vector_entry_point=ours.vector_entry_point
    )
    monkeypatch.setitem(gym.registry, "Mine-v0", spec)
    assert gym.make("Mine-v0").unwrapped.horizon == gym.make_vec("Mine-v0", 2).horizon == 7
    assert_same(
        evaluate("alg2", "Mine-v0", runs=3).curves, evaluate("alg2", env_id, kwargs, 3).curves
    )


@pytest.mark.parametrize("horizon", [1e5, "1e5", np.int64(100_000), np.array(1e5), np.float32(1e5)])
def test_counts_work_as_yaml_json_and_numpy_hand_them_over(env_id, horizon):
    made = gym.make(env_id, horizon=horizon).unwrapped.horizon
    assert (made, type(made)) == (100_000, int)


def test_lists_and_arrays_work_for_tuples():
    usual = gym.make(FIXED, means=(0.1, 0.5, 0.9), weights=(1, 3)).unwrapped.instance
    for kind in (list, np.array):
        env = gym.make(FIXED, means=kind([0.1, 0.5, 0.9]), weights=kind([1, 3]), strict=np.True_)
        assert env.unwrapped.instance == usual
        env = gym.make(RANDOM, gap_range=kind([0.2, 0.2]))
        env.reset(seed=np.int64(1))
        assert env.unwrapped.instance.gap == pytest.approx(0.2)
