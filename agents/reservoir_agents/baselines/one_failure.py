"""The 1-failure strategy of Berry, Chen, Zame, Heath and Shepp (1997)."""

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(memory: int, seen: History) -> int:
    """Stay with the arm pulled last if it has never failed, or else draw."""
    slot = seen.clock[0].slot  # before the first pull this is 0, which is NEW_ARM
    arm = seen.arms[slot]
    return slot if arm.total_reward == arm.pulls else NEW_ARM


class OneFailure(CompiledAgent):
    """Pull an arm until its first failure, then draw a new one."""

    bernoulli_only = True
    choose = staticmethod(choose)
