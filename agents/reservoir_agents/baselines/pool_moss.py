"""A MOSS-like index on a pool that grows until an arm looks good enough.

n is the horizon, K the size of the pool, and an arm has s successes in t pulls.
The constants were chosen on the suite `standard-v1`.
"""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

SIZES = record_dtype(horizon=np.int64, pool=np.int64)
_BONUS = 0.35
_GOOD_ENOUGH = 0.85  # no arm is drawn while some index is this high


@inlined
def index(own: np.ndarray, seen: History, slot: int) -> float:
    """Return p + 0.35·√(p(1 - p)·ln⁺(n / (Ku)) / u), where u = t + 1 and p = (s + ½) / u."""
    arm = seen.arms[slot]
    u = arm.pulls + 1
    p = (arm.total_reward + 0.5) / u
    doubt = max(math.log(own[0].horizon / (own[0].pool * u)), 0.0)
    return p + _BONUS * math.sqrt(p * (1 - p) * doubt / u)


@inlined
def draws(own: np.ndarray, seen: History, greatest_index: float) -> bool:
    """Draw while the pool has room and no arm looks good enough."""
    return seen.clock[0].drawn < own[0].pool and greatest_index < _GOOD_ENOUGH


class PoolMoss(IndexAgent):
    """Draw up to K = ⌈√n⌉ arms, and pull the one with the greatest index."""

    knows = frozenset({"horizon"})
    index = staticmethod(index)
    draws = staticmethod(draws)
    steady = True

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return the size of the pool, ⌈√n⌉."""
        return math.ceil(math.sqrt(knowledge.horizon))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Give the kernels n and K."""
        return single_record(SIZES, horizon=knowledge.horizon, pool=self.arms_needed(knowledge))
