"""The two-target algorithm of Bonald and Proutière (2013)."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

TARGETS = record_dtype(
    m=np.int64,
    first=np.float64,  # the successes that an arm needs by its first failure
    second=np.float64,  # and by its m-th
)


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    """Stay with the arm pulled last unless it has missed a target."""
    targets = memory[0]
    slot = seen.clock[0].slot  # before the first pull this is 0, which is NEW_ARM
    successes = seen.arms[slot].total_reward
    failures = seen.arms[slot].pulls - successes
    if failures >= 1 and successes < targets.first:
        return NEW_ARM
    if failures >= targets.m and successes < targets.second:
        return NEW_ARM
    return slot


def _floor(value: float) -> float:
    """Round down, but forgive a rounding error: 125^(1/3) comes out just under 5."""
    return float(np.floor(value * (1 + 1e-12)))


def _tail(knowledge: Knowledge) -> tuple[float, float]:
    """Return the (α, β) for which P(1 - mean < x) ≈ α·x^β, or refuse the population."""
    tail = knowledge.population.tail
    if tail is None:
        raise CannotPlay("it needs a population whose means thin out towards 1 as a power")
    return tail


class TwoTarget(CompiledAgent):
    """Drop an arm that has too few successes at its first failure, or at its m-th.

    Args:
        m: The failure at which an arm must meet the second target. At least 2.
    """

    knows = frozenset({"horizon", "population"})
    bernoulli_only = True
    choose = staticmethod(choose)

    def __init__(self, m: int = 3) -> None:
        self.m = checks.whole_number("m", m, 2, 10**6)

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return 1, or raise `CannotPlay` if the population has no power-law tail."""
        _tail(knowledge)
        return 1

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Work out the two targets from the horizon and the population's tail."""
        alpha, beta = _tail(knowledge)
        scale = alpha * knowledge.horizon / (beta + 1)
        return single_record(
            TARGETS,
            m=self.m,
            first=_floor(scale ** (1 / (beta + 2))),
            second=_floor(self.m * scale ** (1 / (beta + 1))),
        )
