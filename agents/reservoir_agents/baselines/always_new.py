"""The agent that draws a new arm at every step."""

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


@inlined
def choose(memory: int, seen: History) -> int:
    """Draw a new arm."""
    return NEW_ARM


class AlwaysNew(CompiledAgent):
    """Draw a new arm at every step, and learn nothing."""

    choose = staticmethod(choose)
