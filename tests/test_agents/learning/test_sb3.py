"""The envs and `ReservoirVecEnv` under the real Stable-Baselines3."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from helpers import FIXED, RANDOM, assert_same
from reservoir_agents import AgentError, CannotPlay, evaluate, make_agent, run_episode
from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy
from reservoir_gym import decode_observation
from reservoir_gym.wrappers import MaskInObservation, PseudoRegretReward

SMALL = {"horizon": 12, "max_arms": 4}
BRIEF = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def test_sb3s_checker_passes(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped, skip_render_check=False)


@pytest.mark.parametrize("shaped", [False, True])
@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": 5}])
@pytest.mark.parametrize("wrap", [lambda envs: envs, lambda envs: VecNormalize(VecMonitor(envs))])
def test_our_vec_env_equals_dummy_vec_env(env_id, wrap, limit, shaped):
    def single():
        env = gym.make(env_id, **SMALL, **limit)
        return PseudoRegretReward(env) if shaped else env

    def play(envs):
        envs.seed(5)
        rng, log = np.random.default_rng(0), [envs.reset()]
        for _ in range(40):
            step = envs.step(rng.integers(5, size=3))
            for info in step[3]:
                info.get("episode", {}).pop("t", None)  # the wall clock
            log += [step, envs.env_method("action_masks"), list(envs.unwrapped.reset_infos)]
        return [*log, envs.env_method("action_masks", indices=[2]), envs.get_attr("arm_types", 1)]

    ours = wrap(ReservoirVecEnv(env_id, 3, pseudo_regret_reward=shaped, **SMALL, **limit))
    theirs = wrap(DummyVecEnv([single] * 3))
    assert_same(play(ours), play(theirs))
    for envs in (ours, theirs):
        assert (envs.has_attr("action_masks"), envs.has_attr("nothing")) == (True, False)
        assert envs.get_attr("render_mode") == [None] * 3
        envs.set_attr("note", 1, [1])
        assert envs.get_attr("note", 1) == [1]


@pytest.mark.parametrize("keys", [(), ["regret", "slot"]])
def test_info_keys_leave_out_the_other_keys_and_change_nothing_else(keys):
    full, lean = (ReservoirVecEnv(FIXED, 3, horizon=2, **own) for own in ({}, {"info_keys": keys}))
    for envs in (full, lean):
        envs.seed(1)
        envs.reset()
    kept = {*keys, "TimeLimit.truncated", "terminal_observation"}
    for _ in range(3):
        *arrays, infos = full.step(np.zeros(3, int))
        infos = [{key: info[key] for key in info.keys() & kept} for info in infos]
        assert_same(lean.step(np.zeros(3, int)), (*arrays, infos))
    for wrong in ("slot", ["slots"], None):
        with pytest.raises(ValueError, match=r"info_keys must be .*arms_drawn"):
            ReservoirVecEnv(FIXED, 3, info_keys=wrong)


def test_staggering_spreads_the_envs_over_the_horizon():
    envs = ReservoirVecEnv(FIXED, 4, stagger=True, horizon=8)
    envs.reset()
    steps = [envs.step(np.zeros(4, int)) for _ in range(17)]
    ends = [
        [
            (t, infos[i]["TimeLimit.truncated"])
            for t, (*_, done, infos) in enumerate(steps, 1)
            if done[i]
        ]
        for i in range(4)
    ]
    assert ends == [[(2 * i, i < 4), (2 * i + 8, False)] for i in (1, 2, 3, 4)]
    assert decode_observation(steps[-1][0]).steps.tolist() == [7, 5, 3, 1]


@pytest.mark.parametrize(("name", "kind"), [(FIXED, DummyVecEnv), (RANDOM, SubprocVecEnv)])
def test_make_vec_env_works_and_draws_only_when_asked(name, kind):
    envs = make_vec_env(f"reservoir_gym:{name}", 1, vec_env_cls=kind)
    envs.reset()
    envs.step(np.array([0]))
    assert envs.get_attr("_renderer")[0]._images is None
    assert envs.render().shape == (480, 960, 3)
    envs.close()


@pytest.mark.parametrize("policy", ["MlpPolicy", SlotPolicy])
def test_every_path_of_ours_uses_the_masks(env_id, policy, folder):
    strict = {**SMALL, "strict": True}
    model = MaskablePPO(policy, gym.make(env_id, **strict), **BRIEF).learn(64)
    model.save("model")
    for greedy in (False, True):
        result = evaluate(model, env_id, strict, runs=3, greedy=greedy)
        assert_same(evaluate("model.zip", env_id, strict, 3, greedy=greedy).curves, result.curves)
        agent = make_agent("model", greedy=greedy)
        by_hand = [
            run_episode(gym.make(env_id, **strict), agent, s).pseudo_regret for s in result.seeds
        ]
        assert by_hand == result.final_regret.tolist()


def test_a_bare_predict_ignores_the_masks_and_strict_shows_it():
    env = gym.make(FIXED, strict=True)
    model = MaskablePPO("MlpPolicy", env, **BRIEF)
    with pytest.raises(ValueError, match="strict=True"):
        env.step(model.predict(env.reset(seed=0)[0])[0])


@pytest.mark.parametrize("policy", ["MlpPolicy", SlotPolicy])
def test_maskable_ppo_trains_with_thousands_of_actions(env_id, policy):
    envs = ReservoirVecEnv(env_id, 2, max_arms=5000, strict=True)
    model = MaskablePPO(policy, envs, **BRIEF).learn(128)
    assert all(torch.isfinite(weights).all() for weights in model.policy.parameters())


@pytest.mark.parametrize(
    ("kind", "options"), [(PPO, BRIEF), (A2C, {"seed": 0}), (DQN, {"buffer_size": 99, "seed": 0})]
)
def test_mask_blind_models_train_and_are_given_their_slots(env_id, kind, options, folder):
    kind("MlpPolicy", gym.make(env_id, **SMALL), **options).learn(128).save("model.zip")
    result = evaluate("model.zip", env_id, {"horizon": 12}, runs=20)
    assert result.max_arms == 4
    assert result.invalid_actions.sum() > 0
    with pytest.raises(AgentError, match="strict=True"):
        evaluate("model.zip", env_id, {"horizon": 12, "strict": True}, runs=20)
    with pytest.raises(CannotPlay, match="needs max_arms=4, not 32"):
        run_episode(gym.make(env_id), "model.zip", 0)


def test_a_model_keeps_its_observation_normaliser():
    envs = VecNormalize(ReservoirVecEnv(FIXED, 2, **SMALL))
    model = PPO("MlpPolicy", envs, **BRIEF).learn(64)
    observations = np.random.default_rng(0).random((30, 23), np.float32)
    ours = make_agent(model, greedy=True).decide(observations, np.ones((30, 5)))
    assert_same(ours, model.predict(envs.normalize_obs(observations), deterministic=True)[0])


@pytest.mark.parametrize("form", ["rllib", "tianshou", "torchrl"])
def test_a_model_of_each_dict_form_plays_on_its_own_env_alone(form):
    env = MaskInObservation(gym.make(FIXED, strict=True, **SMALL), form)
    model = MaskablePPO("MultiInputPolicy", env, **BRIEF).learn(32)
    with pytest.raises(CannotPlay, match="flat observation"):
        evaluate(model)
    assert evaluate(model, env, runs=3).invalid_actions.sum() == 0
