"""One episode, step by step."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium

from reservoir_agents.protocol import Agent, agent_rng, knowledge_for
from reservoir_agents.registry import make_agent
from reservoir_gym import checks
from reservoir_gym.env import ReservoirBanditEnv


class AgentError(RuntimeError):
    """An agent raised, or chose an action that the env refused, in the episode with this seed."""

    def __init__(self, seed: int, cause: str) -> None:
        super().__init__(seed, cause)
        self.seed, self.cause = seed, cause

    def __str__(self) -> str:
        return f"failed on seed {self.seed}: {self.cause}"


class Episode(NamedTuple):
    pseudo_regret: float
    regret: float
    arms_drawn: int
    invalid_actions: int


def core_of(env: Any) -> ReservoirBanditEnv:
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, ReservoirBanditEnv):
        raise checks.refusal("env", env, "a reservoir bandit made by gym.make")
    return core


def play(env: gymnasium.Env, agent: Agent, seed: int | None) -> Iterator[Episode]:
    """The score so far, after each step."""
    core = core_of(env)
    observation, info = env.reset(seed=seed)
    agent.reset(agent_rng(seed), knowledge_for(agent, core.batch))
    ended, invalid_actions = False, 0
    while not ended:
        action = agent.act(observation, info["action_mask"])
        observation, reward, terminated, truncated, info = env.step(action)
        agent.observe(info["slot"], float(reward))
        ended = terminated or truncated
        invalid_actions += info["invalid_action"]
        yield Episode(info["pseudo_regret"], info["regret"], info["arms_drawn"], invalid_actions)


def run_episode(env: gymnasium.Env, agent: Any, seed: int | None = None) -> Episode:
    """Play one episode with an agent, or with anything that `make_agent` takes."""
    for score in play(env, make_agent(agent), seed):  # noqa: B007
        pass
    return score
