"""The adapter of a `BatchAgent`, which keeps its own state for each run of a batch."""

from typing import Self

import numpy as np

from reservoir_agents.adapters.base import Adapter, TrialRunner
from reservoir_agents.adapters.outputs import as_numpy, checked_shape
from reservoir_agents.adapters.policy import STEPS_DRAWN_AHEAD, RunStreams
from reservoir_agents.adapters.scores import ScoringAgent
from reservoir_agents.protocol import BatchAgent, Knowledge, Traits
from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.interface import EnvInterface


class BatchAgentAdapter(ScoringAgent):
    """Passes each call on to a `BatchAgent`, and reads its outputs as a function's are read."""

    resets_itself = True
    in_mid_play = Adapter.in_mid_play  # its memory is copied too

    def __init__(self, agent: BatchAgent) -> None:
        super().__init__(greedy=False)
        self.agent = agent

    @property
    def user_objects(self) -> list[object]:
        """The agent."""
        return [self.agent]

    @property
    def traits(self) -> Traits:
        """What the agent knows and needs."""
        return Traits.of(self.agent)

    def on_env(self, setup: EnvSetup) -> tuple[Self, EnvSetup]:
        """Keep all the wrappers, since the agent hears the rewards."""
        return self.with_attributes(_mask_holds=EnvInterface.of(setup.env).mask_holds), setup

    def settled(self, trials: TrialRunner) -> Self:
        """Find what `act_batch` returns."""
        agent = self._for_trials()
        return agent._judged_by(trials.together(agent).traces)

    def describe(self) -> list[str]:
        """Say that the agent chooses for itself, or how an action comes from its scores."""
        return ["its own act_batch", *([] if self._played_as == "actions" else super().describe())]

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs."""
        # The agent may draw from these too, so they are drawn from alike in a batch of any size.
        self._streams = RunStreams(list(rngs), STEPS_DRAWN_AHEAD)
        self.agent.reset_batch(rngs, knowledge)

    def act_batch(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Ask for each run's next action, or for its scores."""
        output = as_numpy(self.agent.act_batch(observations, masks.copy()))
        # `outputs` is given to all agents of a comparison, so it cannot demand scores of this one.
        kind = self.outputs if self.outputs == "actions" else None
        return self._choose(checked_shape(output, masks, kind), masks)

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Pass on the outcomes of the last actions."""
        self.agent.observe_batch(slots, rewards)
