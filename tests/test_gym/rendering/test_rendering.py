import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXED, assert_same, wander


def test_text_shows_the_arms_alpha_and_regret():
    env = gym.make(FIXED, render_mode="ansi", schedule=[1, 0], rewards="deterministic")
    env.reset(seed=0)
    for action in (0, 0, 2, 2):
        env.step(action)
    caption, _, first, second, *_ = env.render().splitlines()
    assert caption == "step 4 of 1,000   arms drawn 2   α 0   pseudo-regret 1.2"
    assert first.split() == ["1", "1", "0.700", "0.700", "optimal"]
    assert second.split() == [">", "2", "3", "0.300", "0.300"]


@pytest.mark.parametrize("settings", [{}, {"horizon": 1}, {"max_arms": 500, "horizon": 333}])
def test_frames_keep_their_size_and_follow_the_play(env_id, settings):
    env = gym.make(env_id, render_mode="rgb_array", **settings)
    env.reset(seed=0)
    first = env.render()
    for _ in range(env.unwrapped.horizon):
        env.step(0)
    last = env.render()
    assert first.shape == last.shape == (480, 960, 3)
    assert last.dtype == np.uint8
    assert (first != last).any()


def test_rendering_does_not_change_the_episode_nor_depend_on_earlier_frames(env_id):
    watched, unwatched = (gym.make(env_id, render_mode="rgb_array") for _ in range(2))
    for env in (watched, unwatched):
        env.reset(seed=0)
    for seed in range(3):
        assert_same(wander(watched, 20, seed), wander(unwatched, 20, seed))
        frame = watched.render()
    assert_same(frame, unwatched.render())


def test_human_mode_prints_where_there_is_no_screen(capsys):
    env = gym.make(FIXED, render_mode="human")
    env.reset(seed=0)
    env.step(0)
    assert env.render() is None
    assert "step 1 of 1,000" in capsys.readouterr().out
    env.close()
