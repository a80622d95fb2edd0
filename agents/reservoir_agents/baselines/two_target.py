"""The two-target algorithm of Bonald and Proutière (2013)."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

TARGETS = record_dtype(m=np.int64, first=np.float64, second=np.float64)


@inlined
def choose(targets: np.ndarray, seen: History) -> int:
    me, slot = targets[0], seen.clock[0].slot
    successes = seen.arms[slot].total_reward
    failures = seen.arms[slot].pulls - successes
    if (failures >= 1 and successes < me.first) or (failures >= me.m and successes < me.second):
        return NEW_ARM
    return slot


def _floor(value: float) -> float:
    return float(np.floor(value * (1 + 1e-12)))  # 125^(1/3) comes out just under 5


class TwoTarget(CompiledAgent):
    """Drop an arm that has too few successes at its first failure, or at its m-th."""

    knows, bernoulli_only = frozenset({"horizon", "population"}), True
    choose = staticmethod(choose)

    def __init__(self, m: int = 3) -> None:
        self.m = checks.whole_number("m", m, 2, 10**6)

    def arms_needed(self, knowledge: Knowledge) -> int:
        if knowledge.population.tail is None:
            raise CannotPlay("it needs a population whose means thin out towards 1 as a power")
        return 1

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        alpha, beta = knowledge.population.tail or (0, 0)
        u = alpha * knowledge.horizon / (beta + 1)
        first, second = _floor(u ** (1 / (beta + 2))), _floor(self.m * u ** (1 / (beta + 1)))
        return single_record(TARGETS, m=self.m, first=first, second=second)
