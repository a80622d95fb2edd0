"""The base of agents that draw a pool of arms first, then play it as an ordinary bandit."""

import math
from typing import Any

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym.core.jit import inlined


@inlined
def draws(arms: int, seen: History, greatest_index: float) -> bool:
    return seen.clock[0].drawn < arms


class Pool(IndexAgent):
    knows = frozenset({"horizon", "c"})
    draws = staticmethod(draws)

    def arms_needed(self, knowledge: Knowledge) -> int:
        if knowledge.c == 0:
            raise CannotPlay("a pool of ⌈ln n / c⌉ arms needs c > 0, but the schedule starts at 0")
        return max(1, math.ceil(min(math.log(knowledge.horizon) / knowledge.c, knowledge.horizon)))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Any:
        return self.arms_needed(knowledge)
