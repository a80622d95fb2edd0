"""Draw a new arm at every step."""

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(memory: int, seen: History) -> int:
    return NEW_ARM


class AlwaysNew(CompiledAgent):
    choose = staticmethod(choose)
