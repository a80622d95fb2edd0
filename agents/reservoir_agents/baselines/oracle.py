"""The oracle of the proof of Theorem 1."""

from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.compiled import CompiledAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import OPTIMAL
from reservoir_gym.core.jit import inlined


class Memory(NamedTuple):
    action: np.ndarray
    types: np.ndarray


@inlined
def choose(memory: Memory) -> int:
    return memory.action[0]


@inlined
def learn(memory: Memory, slot: int, reward: float) -> None:
    memory.action[0] = slot if memory.types[slot - 1] == OPTIMAL else NEW_ARM


class Oracle(CompiledAgent):
    """Draw until an arm is optimal, then stay with it."""

    knows = frozenset({"types"})
    choose, learn = staticmethod(choose), staticmethod(learn)

    def remember(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        return Memory(np.array([NEW_ARM]), knowledge.types)
