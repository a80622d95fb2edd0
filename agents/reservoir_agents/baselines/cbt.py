"""The confidence bound target (CBT) algorithm of Chan and Hu (2020). A loss is 1 - reward."""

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

_LARGEST_TARGET = 2.0  # at least 1 above any loss, so the expected gain there is at least 1 / n

STATE = record_dtype(
    b=np.float64,  # the confidence coefficient
    target=np.float64,  # ζ
)


def confidence_coefficient(horizon: int) -> float:
    """Return b = ln ln n, and at least 1. A larger b keeps a doubtful arm for longer."""
    return math.log(max(math.log(horizon), math.e))


@inlined
def loss_lower_bound(arm: Record, b: float) -> float:
    """Return L, a lower confidence bound on the arm's mean loss."""
    mean, variance = mean_and_variance(arm)
    loss = 1.0 - mean
    return max(loss / b, loss - b * math.sqrt(variance / arm.pulls))


@lru_cache(64)
def target_loss(population: Population, horizon: int) -> float:
    """Return the target ζ at which the expected gain E[(ζ - a new arm's mean loss)⁺] is 1 / n."""
    losses = 1 - population.atoms.means[::-1]  # rising
    chances = population.atoms.chances[::-1]
    # The gain is piecewise linear in ζ, with the slope P(loss <= ζ).
    knots = np.append(losses, _LARGEST_TARGET)
    gains = np.append(0.0, np.cumsum(np.diff(knots) * np.cumsum(chances)))
    return float(np.interp(1 / horizon, gains, knots))


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    """Stay with the arm pulled last while its bound L is at most the target, or else draw."""
    state = memory[0]
    slot = seen.clock[0].slot  # 0 before the first pull
    if slot and loss_lower_bound(seen.arms[slot], state.b) <= state.target:
        return slot
    return NEW_ARM


class CBT(CompiledAgent):
    """Pull an arm until the lower bound on its loss passes the target ζ, then draw."""

    knows = frozenset({"horizon", "population"})
    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Work out b and ζ for the episode."""
        return single_record(
            STATE,
            b=confidence_coefficient(knowledge.horizon),
            target=target_loss(knowledge.population, knowledge.horizon),
        )
