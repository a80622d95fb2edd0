"""Run with a release on the path, this pickles a model as that release's agent."""

import pickle
import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import reservoir_agents
from reservoir_agents import evaluate, make_agent

SMALL = {"horizon": 30, "max_arms": 2}

envs = DummyVecEnv([lambda: gym.make("ReservoirBandit-v0", **SMALL)])
if hasattr(reservoir_agents, "compare"):  # the first release could not pickle a normalised one
    envs = VecNormalize(envs)
options = {"n_steps": 64, "learning_rate": 0.1, "policy_kwargs": {"net_arch": [4]}, "seed": 0}
agent = make_agent(PPO("MlpPolicy", envs, **options).learn(64))
regrets = evaluate(agent, "ReservoirBandit-v0", SMALL, runs=5).final_regret.tolist()
with open(sys.argv[1], "wb") as file:
    pickle.dump((agent, regrets), file)
