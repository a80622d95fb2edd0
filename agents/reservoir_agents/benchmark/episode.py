"""One episode, played step by step through an env's wrappers."""

from typing import NamedTuple

import gymnasium

from reservoir_agents import _compat
from reservoir_agents.policies.agent import OneAtATime, PolicyAgent
from reservoir_agents.policies.wrapped_envs import EnvInterface, bare_env_of
from reservoir_agents.protocol import Agent, Traits, agent_rng, is_agent
from reservoir_agents.registry.building import AgentSpec, make_agent
from reservoir_gym.envs.wrapper_stack import mask_reader

__getattr__ = _compat.OLD_MODULES.old_names_of(__name__)


class Episode(NamedTuple):
    """How one episode went, as `run_episode` returns it.

    Attributes:
        pseudo_regret: The sum, over the pulls, of the best mean less the pulled arm's mean.
        regret: The sum of the best mean less the reward. Luck can make it negative.
        arms_drawn: How many new arms were drawn.
        invalid_actions: How many actions named an empty slot, and so counted as draws.
    """

    pseudo_regret: float
    regret: float
    arms_drawn: int
    invalid_actions: int


class EpisodeInPlay:
    """An episode that has begun, with its latest observation and mask as the wrappers show them."""

    def __init__(self, env: gymnasium.Env, seed: int | None) -> None:
        self.env = env
        self.batch = bare_env_of(env).batch
        self._read_mask = mask_reader(env)
        self.observation, info = env.reset(seed=seed)
        self.mask = self._read_mask(info)
        self.ended = False

    def step(self, action: int) -> tuple[int, float]:
        """Take a step, and return the slot pulled and the reward."""
        self.observation, reward, terminated, truncated, info = self.env.step(action)
        self.mask = self._read_mask(info)
        self.ended = terminated or truncated
        slot = info["slot"] if "slot" in info else int(self.batch.world.bandits[0].slot)
        return slot, float(reward)

    def play(self, agent: Agent, traits: Traits, seed: int | None) -> None:
        """Reset an agent, and let it play to the end."""
        agent.reset(agent_rng(seed), traits.knowledge(self.batch))
        while not self.ended:
            agent.observe(*self.step(agent.act(self.observation, self.mask)))


def run_episode(env: gymnasium.Env, agent: AgentSpec, seed: int | None = None) -> Episode:
    """Play one episode on this very env, so that its recorders and its rendering see the play.

    Args:
        env: A reservoir bandit from `gym.make`, bare or wrapped. It is reset.
        agent: An agent, or anything that `make_agent` takes.
        seed: Seeds both the env and the agent. One of a `Result`'s `seeds` repeats that run.

    Returns:
        The episode's regrets and counts.

    Raises:
        ValueError: If the env is not a reservoir bandit.
        CannotPlay: If the agent refuses the env.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("reservoir_gym:ReservoirBandit-v0", horizon=10)
        >>> run_episode(env, "always-new", seed=0).arms_drawn
        10
    """
    bare_env = bare_env_of(env)
    player = make_agent(agent)
    if isinstance(player, PolicyAgent):
        player = player.fitted(EnvInterface.of(env))
    stepped = player if is_agent(player) else OneAtATime(player)
    EpisodeInPlay(env, seed).play(stepped, Traits.of(player), seed)
    fields = ["pseudo_regret", "regret", "drawn", "invalid_actions"]
    return Episode(*bare_env.batch.world.bandits[fields].item())
