"""A model plays as its own `predict` does, with its own normaliser."""

import pickle
import sys
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from by_hand import assert_as_by_hand, best_action, small_env
from sb3_contrib import QRDQN, TRPO, MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from helpers import DATA, FIXED, assert_same
from reservoir_agents import CannotPlay, compare, evaluate, make_agent
from reservoir_gym.wrappers import MaskInObservation

pytestmark = pytest.mark.filterwarnings("error:agent")


def greedy_choice(model, normalise=lambda observation: observation):
    return lambda seen: model.predict(normalise(seen), deterministic=True)[0]


def trained(envs, seed=0, steps=256):
    return PPO("MlpPolicy", envs, n_steps=steps, n_epochs=1, seed=seed).learn(steps)


class RuleInPredict(PPO):
    def predict(self, observation, *arguments, **options):
        return best_action(observation), None


class RuleInPolicy(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return torch.as_tensor(best_action(observation))


def patched_model():
    model = PPO("MlpPolicy", small_env())
    model.predict = lambda observation, **options: (best_action(observation), None)
    return model


@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: RuleInPredict("MlpPolicy", small_env()),
        lambda: PPO(RuleInPolicy, small_env()),
        patched_model,
    ],
)
def test_an_override_is_what_plays(make, greedy):
    result = evaluate(make(), small_env(), runs=5, greedy=greedy)
    assert result.played.startswith("its own predict, unmasked")
    assert_as_by_hand(result, small_env(), best_action)


@pytest.mark.parametrize("kind", [PPO, TRPO, DQN, QRDQN])
def test_a_model_its_predict_its_policy_and_its_zip_play_alike(kind, folder):
    options = {"buffer_size": 10} if "DQN" in kind.__name__ else {}
    model = kind("MlpPolicy", small_env(), seed=0, **options)
    model.save("model.zip")
    for agent in (model, model.predict, model.policy, "model.zip"):
        result = evaluate(agent, small_env(), runs=2, greedy=True)
        assert_as_by_hand(result, small_env(), greedy_choice(model))
    deterministic = evaluate(partial(model.predict, deterministic=True), small_env(), runs=2)
    assert_same(deterministic.curves, result.curves)


def test_a_dqn_never_explores():
    model = DQN("MlpPolicy", small_env(), buffer_size=10, seed=0)
    model.exploration_rate = 1.0
    assert_as_by_hand(evaluate(model, small_env(), runs=3), small_env(), greedy_choice(model))


def test_an_ordinary_model_keeps_the_shortcut_and_torchs_generator_is_untouched():
    model = MaskablePPO("MlpPolicy", small_env(), seed=0)
    before = torch.get_rng_state()
    assert evaluate(model, small_env(), runs=3).played.startswith("logits, masked, sampled")
    assert torch.equal(torch.get_rng_state(), before)
    assert model.policy.training


def test_each_model_plays_with_its_own_normaliser(folder):
    envs = [VecNormalize(DummyVecEnv([partial(small_env, horizon=n)])) for n in (40, 400)]
    models = {"first": trained(envs[0]), "second": trained(envs[1])}
    models["second"].save("second.zip")
    envs[1].save("second.pkl")
    agents = models | {"zip": "second.zip:normalizer=second.pkl"}
    comparison = compare(agents, envs[0], runs=4, greedy=True)
    for label, own in (("first", 0), ("second", 1), ("zip", 1)):
        model = list(models.values())[own]
        choose = greedy_choice(model, envs[own].normalize_obs)
        assert_as_by_hand(comparison[label], small_env(), choose)
        assert "own normaliser" in comparison[label].played
    with pytest.raises(CannotPlay, match="not the model's own"):
        evaluate("second.zip", envs[0], runs=2)


def test_another_models_normaliser_is_doubted_if_it_is_given_by_name():
    envs = [VecNormalize(DummyVecEnv([partial(small_env, horizon=n)])) for n in (40, 400)]
    models = [trained(each) for each in envs]
    with pytest.warns(UserWarning, match="seems not to be the one"):
        result = evaluate(make_agent(models[1], normalizer=envs[0]), small_env(), runs=2)
    assert "a normaliser that seems not its own" in result.played


def test_gymnasiums_normaliser_with_other_statistics_is_refused():
    own, other = (gym.wrappers.NormalizeObservation(small_env()) for _ in range(2))
    model = trained(own, steps=64)
    other.obs_rms.update(own.obs_rms.mean + np.ones((64, 1)))
    with pytest.raises(CannotPlay, match="has other statistics"):
        evaluate(model, other, runs=2)


def test_statistics_that_were_never_loaded_are_refused(folder):
    trained(VecNormalize(DummyVecEnv([small_env]))).save("model.zip")
    blank = VecNormalize(DummyVecEnv([small_env]), training=False)
    with pytest.raises(CannotPlay, match="never loaded"):
        evaluate("model.zip", blank, runs=2)


def test_the_zip_of_a_dqn_behind_wrappers_needs_its_normaliser_too(folder):
    def stacked():
        return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(small_env(), 2))

    envs = VecNormalize(DummyVecEnv([stacked]))
    model = DQN("MlpPolicy", envs, buffer_size=100, seed=0).learn(70)
    model.save("dqn.zip")
    with pytest.raises(CannotPlay, match="its zip does not hold"):
        evaluate("dqn.zip", stacked, runs=2)
    result = evaluate(make_agent("dqn.zip", normalizer=envs), stacked, runs=2)
    assert_as_by_hand(result, stacked(), greedy_choice(model, envs.normalize_obs))


def test_an_agent_hears_the_rewards_as_the_normaliser_scales_them():
    class Listener:
        def reset(self, rng, knowledge):
            self.heard = set()

        def act(self, observation, action_mask):
            return 0

        def observe(self, slot, reward):
            self.heard.add(reward)

    envs = VecNormalize(DummyVecEnv([small_env]), norm_obs=False)
    envs.ret_rms.var = np.array(16.0)
    agent = Listener()
    evaluate(agent, envs, runs=1)
    assert sorted(agent.heard) == pytest.approx([0, 0.25])


def test_stacked_frames_of_a_dict_observation():
    envs = VecFrameStack(DummyVecEnv([lambda: MaskInObservation(small_env(), "rllib")]), 3)
    model = PPO("MultiInputPolicy", envs, seed=0)
    result = evaluate(model, envs, runs=2, greedy=True)
    for seed, regret in zip(result.seeds, result.final_regret, strict=True):
        envs.seed(seed)
        observations = envs.reset()
        for _ in range(40):
            observations, _, _, infos = envs.step(greedy_choice(model)(observations))
        assert infos[0]["pseudo_regret"] == regret


def test_a_zip_needs_only_the_modules_that_it_plays_with(folder, monkeypatch):
    source = "import torch\ndef rate(left): return left\nclass Act(torch.nn.Tanh): pass\n"
    Path("elsewhere.py").write_text(source + "class Optimizer(torch.optim.SGD): pass")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(folder)
        import elsewhere

        options = {"optimizer_class": elsewhere.Optimizer}
        model = PPO("MlpPolicy", small_env(), elsewhere.rate, policy_kwargs=options, seed=0)
        model.save("plays.zip")
        PPO("MlpPolicy", small_env(), policy_kwargs={"activation_fn": elsewhere.Act}).save(
            "not.zip"
        )
    del sys.modules["elsewhere"]
    Path("elsewhere.py").unlink()
    result = evaluate("plays.zip", small_env(), runs=2, greedy=True)
    assert_as_by_hand(result, small_env(), greedy_choice(model))
    with pytest.raises(ValueError, match=r"needs elsewhere\.Act for its policy_kwargs"):
        make_agent("not.zip")


@pytest.mark.parametrize("release", ["1cec572", "6fb33e5", "806c287"])
def test_a_model_that_a_release_pickled_as_an_agent_plays_as_it_did(release):
    agent, regrets = pickle.loads((DATA / "models" / f"{release}.pickle").read_bytes())
    result = evaluate(agent, FIXED, {"horizon": 30, "max_arms": 2}, runs=5)
    assert result.final_regret.tolist() == pytest.approx(regrets)


def test_a_zip_plays_behind_a_wrapper_whose_observations_look_bare(folder):
    env = gym.wrappers.DelayObservation(small_env(), 2)
    model = trained(env, steps=64)
    model.save("delayed.zip")
    result = evaluate("delayed.zip", env, runs=2, greedy=True)
    assert_as_by_hand(result, env, greedy_choice(model))
