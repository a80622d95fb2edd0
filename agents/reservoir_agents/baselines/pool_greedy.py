"""Draw ⌈√n⌉ arms, then pull the one with the best mean so far."""

import math

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.pool import Pool
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined


@inlined
def index(arms: int, seen: History, slot: int) -> float:
    return seen.arms[slot].total_reward / seen.arms[slot].pulls


class PoolGreedy(Pool):
    index = staticmethod(index)
    steady = True
    knows = frozenset({"horizon"})

    def arms_needed(self, knowledge: Knowledge) -> int:
        return math.ceil(math.sqrt(knowledge.horizon))
