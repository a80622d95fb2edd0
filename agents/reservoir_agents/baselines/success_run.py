"""The non-recalling m-run strategy of Berry, Chen, Zame, Heath and Shepp (1997)."""

import math

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(run: int, seen: History) -> int:
    slot = seen.clock[0].slot
    arm = seen.arms[slot]
    return slot if arm.total_reward == arm.pulls or arm.total_reward >= run else NEW_ARM


class SuccessRun(CompiledAgent):
    """Draw anew at each failure, but keep for good an arm whose first ⌊√n⌋ pulls succeed."""

    knows, bernoulli_only = frozenset({"horizon"}), True
    choose = staticmethod(choose)

    def start(self, key: np.uint64, knowledge: Knowledge) -> int:
        return math.isqrt(knowledge.horizon)
