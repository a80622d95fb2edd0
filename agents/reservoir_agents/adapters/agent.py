"""The adapter of an `Agent`, which plays one run at a time."""

import numpy as np

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.protocol import Agent, Knowledge, Traits
from reservoir_agents.wrapped.batches import Observations


class AgentAdapter(Adapter):
    """Passes each call on to an `Agent`, as it is."""

    takes_batches = False
    resets_itself = True

    def __init__(self, agent: Agent) -> None:
        self.agent = agent

    @property
    def user_objects(self) -> list[object]:
        """The agent."""
        return [self.agent]

    @property
    def traits(self) -> Traits:
        """What the agent knows and needs."""
        return Traits.of(self.agent)

    def describe(self) -> list[str]:
        """Say that the agent chooses for itself."""
        return ["its own act"]

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Start a run."""
        self.agent.reset(rng, knowledge)

    def act(self, observation: Observations, action_mask: np.ndarray) -> int:
        """Ask for the next action."""
        return self.agent.act(observation, action_mask)

    def observe(self, slot: int, reward: float) -> None:
        """Pass on the outcome of the last action."""
        self.agent.observe(slot, reward)
