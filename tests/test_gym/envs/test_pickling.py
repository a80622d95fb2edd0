"""Envs that arrive from another process."""

import pickle

import gymnasium as gym

from helpers import assert_same, wander


def read_only_copy(thing):
    buffers = []
    data = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


def test_an_env_whose_arrays_arrive_read_only_plays_on(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 2, horizon=2)
    for each, action in ((env, 0), (envs, [0, 0])):
        each.reset(seed=0)
        each.step(action)
    assert_same(wander(read_only_copy(env), 5), wander(env, 5))
    assert_same(*([each.step([0, 1]) for _ in range(4)] for each in (read_only_copy(envs), envs)))
