"""The greedy agent on a fixed pool of arms."""

import math

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.pool import Pool
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined


@inlined
def index(pool_size: int, seen: History, slot: int) -> float:
    """Return the arm's mean reward so far."""
    return seen.arms[slot].total_reward / seen.arms[slot].pulls


class PoolGreedy(Pool):
    """Draw ⌈√n⌉ arms, then always pull the one with the best mean reward so far."""

    knows = frozenset({"horizon"})
    index = staticmethod(index)
    steady = True

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return the size of the pool, ⌈√n⌉."""
        return math.ceil(math.sqrt(knowledge.horizon))
