"""UCB-AIR of Wang, Audibert and Munos (2008): UCB-V on ever more arms."""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History, mean_and_variance
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined


@inlined
def index(power: float, seen: History, slot: int) -> float:
    mean, variance = mean_and_variance(seen.arms[slot])
    exploration = 2.0 * math.log(10.0 * math.log(seen.clock[0].steps + 1.0)) / seen.arms[slot].pulls
    return mean + math.sqrt(2.0 * variance * exploration) + 3.0 * exploration


@inlined
def draws(power: float, seen: History, greatest_index: float) -> bool:
    return seen.clock[0].drawn < (seen.clock[0].steps + 1.0) ** power * (1.0 - 1e-14)


class UCBAIR(IndexAgent):
    """Draw while fewer than T^(β / (β + 1)) arms are held; or else play UCB-V."""

    index, draws = staticmethod(index), staticmethod(draws)

    def __init__(self, beta: float = 1.0) -> None:
        self.beta = checks.number("beta", beta, 0, ends="(]")

    def slots_by(self, step: int) -> int:
        return math.ceil(step ** (self.beta / (self.beta + 1)))

    def prepare(self, seen: History, steps: int) -> None:
        if (slots := self.slots_by(seen.clock[0].steps + steps)) >= len(seen.arms):
            raise CannotPlay(f"by now it needs max_arms >= {slots}, not {len(seen.arms) - 1}")

    def constants(self, key: np.uint64, knowledge: Knowledge) -> float:
        return self.beta / (self.beta + 1)
