"""The 1-failure strategy of Berry, Chen, Zame, Heath and Shepp (1997)."""

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(memory: int, seen: History) -> int:
    slot = seen.clock[0].slot
    return slot if seen.arms[slot].total_reward == seen.arms[slot].pulls else NEW_ARM


class OneFailure(CompiledAgent):
    """Draw anew at each failure."""

    bernoulli_only = True
    choose = staticmethod(choose)
