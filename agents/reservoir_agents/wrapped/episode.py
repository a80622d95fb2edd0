"""Stepping one env through its wrappers, as a user's own loop does."""

import gymnasium

from reservoir_agents.protocol import Agent, Traits, agent_rng
from reservoir_agents.wrapped.layers import bare_env_of
from reservoir_gym.envs.wrapper_stack import mask_reader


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
        slot = info["slot"] if "slot" in info else self.batch.world.bandits[0].slot
        return int(slot), float(reward)

    def play(self, agent: Agent, traits: Traits, seed: int | None) -> None:
        """Reset an agent, and let it play to the end."""
        agent.reset(agent_rng(seed), traits.knowledge(self.batch))
        while not self.ended:
            agent.observe(*self.step(agent.act(self.observation, self.mask)))
