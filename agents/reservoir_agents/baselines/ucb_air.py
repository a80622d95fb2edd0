"""UCB-AIR of Wang, Audibert and Munos (2008): UCB-V on a growing set of arms."""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History, mean_and_variance
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined

# Where t^exponent is a whole number, a rounding error above it must not draw an extra arm.
_JUST_UNDER_ONE = 1.0 - 1e-14


@inlined
def index(exponent: float, seen: History, slot: int) -> float:
    """Return the UCB-V index at step t, with the exploration sequence 2 ln(10 ln t)."""
    arm = seen.arms[slot]
    step = seen.clock[0].steps + 1.0
    mean, variance = mean_and_variance(arm)
    exploration = 2.0 * math.log(10.0 * math.log(step)) / arm.pulls
    return mean + math.sqrt(2.0 * variance * exploration) + 3.0 * exploration


@inlined
def draws(exponent: float, seen: History, greatest_index: float) -> bool:
    """Draw at step t if fewer than t^exponent arms have been drawn."""
    step = seen.clock[0].steps + 1.0
    return seen.clock[0].drawn < step**exponent * _JUST_UNDER_ONE


class UCBAIR(IndexAgent):
    """At step t, draw if fewer than t^(β / (β + 1)) arms are held, or else play UCB-V.

    Args:
        beta: The assumed exponent β of the population's upper tail. It is 1 for uniform means.
    """

    index = staticmethod(index)
    draws = staticmethod(draws)

    def __init__(self, beta: float = 1.0) -> None:
        self.beta = checks.number("beta", beta, 0, ends="(]")

    @property
    def _exponent(self) -> float:
        return self.beta / (self.beta + 1)

    def slots_by(self, step: int) -> int:
        """Return how many arms the agent holds by this step."""
        return math.ceil(step**self._exponent)

    def prepare(self, seen: History, steps: int) -> None:
        """Raise `CannotPlay` if the agent would run out of slots within this many more steps."""
        last_step = seen.clock[0].steps + steps
        needed = self.slots_by(last_step)
        max_arms = len(seen.arms) - 1
        if needed > max_arms:
            raise CannotPlay(f"by step {last_step} it needs max_arms >= {needed}, not {max_arms}")

    def constants(self, key: np.uint64, knowledge: Knowledge) -> float:
        """Give the kernels the exponent β / (β + 1)."""
        return self._exponent
