"""Stable-Baselines3 models, with the wrappers and normalisers of their training."""

import pickle
from pathlib import Path

import pytest
import torch
from by_hand import BRIEF, bare, halved, two_draws
from gymnasium import wrappers
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from test_any_policy import SMALL

from helpers import FIXED
from reservoir_agents import CannotPlay, evaluate, make_agent, run_episode
from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy, export_policy


def as_trained(model, env, seed, prepare=lambda seen: seen):
    """SB3's own way to play an episode."""
    (seen, info), state, ended = env.reset(seed=seed), None, False
    while not ended:
        masked = isinstance(model, MaskablePPO)
        masks = {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}
        action, state = model.predict(prepare(seen), state, deterministic=True, **masks)
        seen, _, ended, _, info = env.step(action)
    return info["pseudo_regret"]


def assert_plays_as_trained(result, model, env, **options):
    assert result.final_regret.tolist() == [
        as_trained(model, env, seed, **options) for seed in result.seeds
    ]


def sensitive(model):
    """Large random weights, so that a change of observation changes the play."""
    torch.manual_seed(1)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights)
    return model


@pytest.mark.parametrize("wrap", [wrappers.NormalizeObservation, halved])
@pytest.mark.parametrize(("kind", "options"), [(MaskablePPO, BRIEF), (DQN, {"buffer_size": 99})])
def test_a_model_behind_a_wrapper_plays_there_and_nowhere_else(wrap, kind, options, folder):
    env = wrap(bare())
    model = sensitive(kind("MlpPolicy", env, **options).learn(16))
    model.save("model.zip")
    env.update_running_mean = False
    for agent in (model, "model.zip", kind.load("model.zip")):
        assert_plays_as_trained(evaluate(agent, env, runs=3, greedy=True), model, env)
        with pytest.raises(CannotPlay, match=r"observation.*pass env="):
            evaluate(agent, FIXED, SMALL)
        with pytest.raises(CannotPlay, match=r"observation.*pass env="):
            run_episode(bare(), agent)


def test_a_model_is_refused_wrappers_that_it_never_saw_or_that_have_forgotten(folder):
    PPO("MlpPolicy", bare(), **BRIEF).learn(16).save("raw.zip")
    with pytest.raises(CannotPlay, match="TransformObservation changes"):
        evaluate("raw.zip", halved(bare()))

    def make():
        return wrappers.NormalizeObservation(bare())

    model = PPO("MlpPolicy", make(), **BRIEF).learn(16)
    with pytest.raises(CannotPlay, match="normaliser has seen no observation"):
        evaluate(model, make)
    inner = wrappers.NormalizeObservation(halved(bare()))
    with pytest.raises(CannotPlay, match="came through TransformObservation"):
        evaluate(PPO("MlpPolicy", inner, **BRIEF), model.get_env())


def test_a_model_with_its_own_mask_is_refused_without_it():
    env = ActionMasker(bare(), two_draws)
    model = sensitive(MaskablePPO("MlpPolicy", env, **BRIEF))
    assert_plays_as_trained(evaluate(model, env, runs=3, greedy=True), model, env)
    with pytest.raises(CannotPlay, match="a mask of your own: pass env="):
        evaluate(model, FIXED, SMALL)
    same_as_ours = ActionMasker(bare(), lambda env: env.unwrapped.action_masks())
    with pytest.warns(UserWarning, match="its own action_masks"):
        evaluate(MaskablePPO("MlpPolicy", same_as_ours, **BRIEF), FIXED, SMALL, 1)


@pytest.mark.parametrize(("kind", "options"), [(PPO, BRIEF), (DQN, {"buffer_size": 99})])
def test_a_saved_model_needs_its_saved_normaliser(kind, options, folder):
    envs = VecNormalize(ReservoirVecEnv(FIXED, 2, **SMALL))
    model = sensitive(kind("MlpPolicy", envs, **options).learn(32))
    Path("run").mkdir()
    model.save("run/model.zip")
    envs.save("run/stats.pkl")
    for agent, env in (
        (model, bare()),
        (model, envs),
        ("run/model.zip", envs),
        ("run/model.zip:normalizer=stats.pkl", bare()),
        (make_agent(kind.load("run/model.zip"), normalizer="run/stats.pkl"), bare()),
        (pickle.loads(pickle.dumps(make_agent("run/model.zip", normalizer=envs))), bare()),
    ):
        result = evaluate(agent, env, runs=3, greedy=True)
        assert_plays_as_trained(result, model, bare(), prepare=envs.normalize_obs)
    for agent in ("run/model.zip", kind.load("run/model.zip")):
        with pytest.raises(CannotPlay, match=r"model\.zip:normalizer="):
            evaluate(agent, FIXED, SMALL)
    with pytest.raises(ValueError, match="normalizer must be a VecNormalize"):
        make_agent("run/model.zip:normalizer=nowhere.pkl")
    kind("MlpPolicy", bare(), **options).learn(16).save("raw.zip")
    with pytest.raises(CannotPlay, match="give no normalizer"):
        evaluate("raw.zip:normalizer=run/stats.pkl", FIXED, SMALL)


def test_a_normaliser_of_rewards_alone_asks_for_nothing_and_one_of_observations_stops_export(
    folder,
):
    for name, norm_obs in (("rewards", False), ("both", True)):
        envs = VecNormalize(ReservoirVecEnv(FIXED, 2, **SMALL), norm_obs=norm_obs)
        policy = SlotPolicy if name == "rewards" else "MlpPolicy"
        MaskablePPO(policy, envs, **BRIEF).learn(32).save(name)
    export_policy("rewards.zip", "rewards.npz")
    with pytest.raises(CannotPlay, match="no export holds"):
        export_policy(MaskablePPO(SlotPolicy, envs, **BRIEF), "both.npz")


def test_a_model_behind_stacked_frames_plays_on_its_vec_env():
    envs = VecFrameStack(DummyVecEnv([bare]), 3)
    model = sensitive(PPO("MlpPolicy", envs, **BRIEF))
    result = evaluate(model, envs, runs=1, greedy=True)
    envs.seed(result.seeds[0])
    seen = envs.reset()
    for _ in range(30):
        seen, _, _, (info,) = envs.step(model.predict(seen, deterministic=True)[0])
    assert result.mean == info["pseudo_regret"]
    with pytest.raises(CannotPlay, match="pass env="):
        evaluate(model, FIXED, SMALL)


@pytest.mark.parametrize(
    "make",
    [
        lambda env: RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}),
        lambda env: ARS("MlpPolicy", env, n_delta=2),
        lambda env: ARS("LinearPolicy", env, n_delta=2),
    ],
)
def test_recurrent_ppo_and_ars_play_live_and_from_their_zips(make, folder):
    model = sensitive(make(bare()))
    model.save("model.zip")
    for agent in (model, "model.zip", model.policy):
        result = evaluate(agent, FIXED, SMALL, runs=4, greedy=True)
        assert_plays_as_trained(result, model, bare())
    sampled = evaluate(model, FIXED, SMALL, runs=4)
    assert run_episode(bare(), "model.zip", sampled.seeds[2]).regret == sampled.realised_regret[2]
