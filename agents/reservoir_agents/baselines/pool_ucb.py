"""UCB1 on a fixed pool of arms."""

import math

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.pool import Pool
from reservoir_agents.baselines.shared.ucb import ucb_index
from reservoir_gym.core.jit import inlined


@inlined
def index(pool_size: int, seen: History, slot: int) -> float:
    """Return the arm's UCB1 index."""
    return ucb_index(seen.arms[slot], math.log(seen.clock[0].steps))


class PoolUCB(Pool):
    """Draw ⌈ln n / c⌉ arms, then run UCB1 on them."""

    index = staticmethod(index)
