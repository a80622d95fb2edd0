"""Pieces of work, ours and our peers'."""

import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numba
import numpy as np
import torch
from torch import nn

from reservoir_agents import evaluate, record
from reservoir_agents.learning import ReservoirVecEnv
from reservoir_agents.registry.building import AgentSpec
from reservoir_gym.core.random_numbers import uniform
from reservoir_gym.core.rewards import BERNOULLI, reward_of

OURS = "ReservoirBandit-v0"
PEER = "CartPole-v1"
Work = Callable[[], int]  # does some steps, and returns how many


def single_env(name: str, steps: int) -> Work:
    """Step one env with random actions."""
    env = gym.make(name)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()  # type: ignore[attr-defined]

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def vector_env(name: str, num_envs: int, **arguments: Any) -> Work:
    """Step a vector env with random actions."""
    envs = gym.make_vec(name, num_envs, **arguments)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    batches = [envs.action_space.sample() for _ in range(1001)]  # a whole episode and its reset

    def work() -> int:
        for actions in batches:
            envs.step(actions)
        return len(batches) * num_envs

    return work


def sb3_env(**arguments: Any) -> Work:
    """Step our Stable-Baselines3 `VecEnv` with random actions."""
    envs = ReservoirVecEnv(OURS, 1024, **arguments)
    envs.reset()
    batches = np.random.default_rng(0).integers(33, size=(250, 1024))

    def work() -> int:
        for actions in batches:
            envs.step(actions)
        return batches.size

    return work


def gymnax(python: Path) -> Work:
    """Have gymnax play a round, in a process of this interpreter."""
    command = [python, Path(__file__).with_name("gymnax_peer.py")]
    peer = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def work() -> int:
        assert peer.stdin
        assert peer.stdout
        peer.stdin.write(b"\n")
        return int(peer.stdout.readline())

    return work


def evaluation(
    agent: AgentSpec,
    pulls: float,
    horizon: float,
    workers: int = 1,
    slots: int = 32,
    env: str = OURS,
) -> Work:
    """Evaluate an agent over this many pulls in all."""

    def work() -> int:
        settings = {"horizon": horizon, "max_arms": slots}
        evaluate(agent, env, settings, round(pulls / horizon), workers=workers)
        return round(pulls)

    return work


def recording(agent: AgentSpec, horizon: int, observations: bool = False) -> Work:
    """Record a million of an agent's steps on the wide env."""

    def work() -> int:
        settings = {"horizon": horizon}
        data = record(
            agent, "wide", 10**6 // horizon, env_kwargs=settings, observations=observations
        )
        return data.actions.size

    return work


SAMPLERS: dict[str, Callable[[np.random.Generator], dict[str, object]]] = {
    "types": lambda rng: {"means": rng.random(2)},
    **{
        name: lambda rng, name=name: {"population": f"{name}:{rng.uniform(1, 9)},3"}  # type: ignore[misc]
        for name in ("beta", "quick-beta")
    },
    **{
        name: lambda rng, name=name: {"population": f"{name}:0.8,{rng.uniform(1, 9)},20,20,8"}  # type: ignore[misc]
        for name in ("humps", "quick-humps")
    },
}


def sampled_episodes(sampler: str, num_envs: int, episodes: int) -> Work:
    """Play episodes of 100 draws with one of `SAMPLERS`, in one env or in a vector env."""
    arguments: dict[str, Any] = {"sampler": SAMPLERS[sampler], "horizon": 100}
    name = "RandomReservoirBandit-v0"
    env: Any = (
        gym.make_vec(name, num_envs, **arguments) if num_envs > 1 else gym.make(name, **arguments)
    )
    action = np.zeros(num_envs, int) if num_envs > 1 else 0
    env.reset(seed=0)

    def work() -> int:
        for _ in range(episodes // num_envs):
            env.reset()
            for _ in range(100):
                env.step(action)
        return 100 * num_envs * (episodes // num_envs)

    return work


def network() -> Callable[[np.ndarray, np.ndarray], torch.Tensor]:
    """Make a policy of a 64×64 MLP, as CleanRL has it."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    layers = nn.Linear(163, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 33)
    net = nn.Sequential(*layers)
    return lambda observations, masks: net(torch.as_tensor(observations))


def network_by_hand() -> int:
    """Play that MLP in the loop that a user would write, over a vector env."""
    envs = gym.make_vec(OURS, 1000)
    policy = network()
    observations, info = envs.reset(seed=0)
    with torch.no_grad():
        for _ in range(1000):
            masks = torch.as_tensor(info["action_mask"], dtype=torch.bool)
            logits = policy(observations, info["action_mask"]).masked_fill(~masks, -torch.inf)
            actions = torch.multinomial(logits.softmax(1), 1)[:, 0].numpy()
            observations, _, _, _, info = envs.step(actions)
    return 10**6


@numba.njit
def draw_rewards(key: np.uint64, pulls: int) -> float:
    """Sum Bernoulli rewards, with none of the env's other work."""
    total = 0.0
    for pull in range(pulls):
        total += reward_of(BERNOULLI, 0.7, pull, uniform(key, pull))
    return total


def bare_loop() -> int:
    """Draw rewards alone, which bounds how quick a pull can be."""
    draw_rewards(np.uint64(1), 10**8)
    return 10**8
