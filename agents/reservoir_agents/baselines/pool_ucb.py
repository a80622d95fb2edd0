"""Draw ⌈ln n / c⌉ arms, then run UCB1."""

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.pool import Pool
from reservoir_agents.baselines.shared.ucb import ucb_index, ucb_log
from reservoir_gym.core.jit import inlined


@inlined
def index(arms: int, seen: History, slot: int) -> float:
    return ucb_index(seen.arms[slot], ucb_log(seen.clock[0].steps))


class PoolUCB(Pool):
    index = staticmethod(index)
