"""The confidence bound target algorithm of Chan and Hu (2020), on losses 1 - reward."""

import math
from functools import lru_cache

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import (
    CompiledAgent,
    History,
    mean_and_variance,
)
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.populations.population import Population

STATE = record_dtype(b=np.float64, target=np.float64)


def caution(horizon: int) -> float:
    return math.log(max(math.log(horizon), math.e))


@inlined
def least_loss(arm: Record, b: float) -> float:
    """L, a lower bound on the arm's mean loss."""
    mean, variance = mean_and_variance(arm)
    return max((1.0 - mean) / b, 1.0 - mean - b * math.sqrt(variance / arm.pulls))


@lru_cache(64)
def target(population: Population, horizon: int) -> float:
    """The ζ at which E[(ζ - the loss of a new arm)⁺] = 1 / n."""
    losses, chances = 1 - population.atoms.means[::-1], population.atoms.chances[::-1]
    gains = np.append(0.0, np.cumsum(np.diff(losses, append=2.0) * np.cumsum(chances)))
    return float(np.interp(1 / horizon, gains, np.append(losses, 2.0)))


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    me, slot = memory[0], seen.clock[0].slot
    return slot if slot and least_loss(seen.arms[slot], me.b) <= me.target else NEW_ARM


class CBT(CompiledAgent):
    """Pull an arm until the lower bound on its loss passes the target ζ, then draw."""

    knows = frozenset({"horizon", "population"})
    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        horizon = knowledge.horizon
        return single_record(
            STATE, b=caution(horizon), target=target(knowledge.population, horizon)
        )
