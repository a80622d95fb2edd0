"""Pick uniformly among the allowed actions."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

STATE = record_dtype(**RANDOM_STREAM)


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    return int(next_uniform(memory[0]) * (seen.clock[0].held + 1))


class RandomAgent(CompiledAgent):
    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        return single_record(STATE, key=key)
