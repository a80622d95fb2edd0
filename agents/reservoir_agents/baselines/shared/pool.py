"""The base of agents that draw a pool of arms first, then play it as an ordinary bandit."""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym.core.jit import inlined


@inlined
def draws(pool_size: int, seen: History, greatest_index: float) -> bool:
    """Draw until the pool is full."""
    return seen.clock[0].drawn < pool_size


class Pool(IndexAgent):
    """An agent that first draws `arms_needed` arms. A subclass says which of them to pull."""

    knows = frozenset({"horizon", "c"})
    draws = staticmethod(draws)

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return the size of the pool: ⌈ln n / c⌉, but from 1 to n."""
        if knowledge.c == 0:
            raise CannotPlay("a pool of ⌈ln n / c⌉ arms needs c > 0, but the schedule starts at 0")
        size = min(math.log(knowledge.horizon) / knowledge.c, knowledge.horizon)
        return max(1, math.ceil(size))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> object:
        """Give the kernels the size of the pool."""
        return self.arms_needed(knowledge)
