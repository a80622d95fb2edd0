"""The agent that acts at random."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

STATE = record_dtype(**RANDOM_STREAM)


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    """Pick a draw or one of the held arms, each as likely."""
    action_count = seen.clock[0].held + 1
    return int(next_uniform(memory[0]) * action_count)


class RandomAgent(CompiledAgent):
    """Pick uniformly among the allowed actions."""

    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Start the agent's random stream."""
        return single_record(STATE, key=key)
