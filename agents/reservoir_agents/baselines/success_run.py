"""The non-recalling m-run strategy of Berry, Chen, Zame, Heath and Shepp (1997)."""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(run_length: int, seen: History) -> int:
    """Stay with the arm pulled last if it has never failed or has completed a run, or else draw."""
    slot = seen.clock[0].slot  # before the first pull this is 0, which is NEW_ARM
    arm = seen.arms[slot]
    if arm.total_reward == arm.pulls or arm.total_reward >= run_length:
        return slot
    return NEW_ARM


class SuccessRun(CompiledAgent):
    """Draw anew at each failure, but keep for good an arm whose first ⌊√n⌋ pulls succeed."""

    knows = frozenset({"horizon"})
    bernoulli_only = True
    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> int:
        """Return the length of the run of successes, which is all that the agent remembers."""
        return math.isqrt(knowledge.horizon)
