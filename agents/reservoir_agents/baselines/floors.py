"""Two agents that learn nothing."""

import numpy as np

from reservoir_agents.baselines.compiled import CompiledAgent, single
from reservoir_agents.baselines.dice import DICE, roll
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined, record

STATE = record(held=np.int64, new_only=np.bool_, **DICE)


@inlined
def choose(memory: np.ndarray) -> int:
    me = memory[0]
    return NEW_ARM if me.new_only else int(roll(me) * (me.held + 1))


@inlined
def learn(memory: np.ndarray, slot: int, reward: float) -> None:
    me = memory[0]
    me.held = max(me.held, slot)


class RandomAgent(CompiledAgent):
    """Pick uniformly among the allowed actions."""

    choose, learn = staticmethod(choose), staticmethod(learn)

    def remember(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        return single(STATE, key=key)


class AlwaysNew(RandomAgent):
    """Draw a new arm at every step."""

    def remember(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        return single(STATE, new_only=True)
