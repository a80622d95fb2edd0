"""The base of agents that draw, or else pull the held arm with the greatest index."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import bound, inlined
from reservoir_gym.core.records import record_dtype, single_record

RANKING = record_dtype(
    action=np.int64, best=np.int64, runner_up=np.float64
)  # no other index is higher
_BLOCK = 256
_index: Any = None  # these three are bound for each subclass
_draws: Any = None
_steady = False


class Memory(NamedTuple):
    ranking: np.ndarray
    indices: np.ndarray  # by slot, if they are steady
    ceilings: np.ndarray  # for each block of slots: none of their steady indices is higher
    own: Any


@inlined
def choose(memory: Memory, seen: History) -> int:
    return memory.ranking[0].action


def _learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, indices, own = memory.ranking[0], memory.indices, memory.own
    me.action, top, is_known = NEW_ARM, -math.inf, False  # whether `best` is, without a scan
    if _steady:
        before, index = indices[slot], _index(own, seen, slot)
        indices[slot] = index
        memory.ceilings[slot // _BLOCK] = max(memory.ceilings[slot // _BLOCK], index)
        if slot == me.best:
            is_known = index >= before or index > me.runner_up
        else:
            is_known, best = True, me.best
            if index > indices[best] or (index == indices[best] and slot < best):
                me.best = slot
            me.runner_up = max(me.runner_up, min(index, indices[best]))
    elif _draws(own, seen, math.inf):  # no index could change its mind
        return
    if _steady and is_known:
        top = indices[me.best]
    else:
        best, runner_up = 1, -math.inf
        stop = seen.clock[0].held + 1
        for first in range(0, stop, _BLOCK):
            if _steady and memory.ceilings[first // _BLOCK] <= runner_up:
                continue
            ceiling = -math.inf
            for held in range(max(first, 1), min(first + _BLOCK, stop)):
                index = indices[held] if _steady else _index(own, seen, held)
                ceiling = max(ceiling, index)
                if index > top:
                    best, top, runner_up = held, index, top
                elif _steady and index > runner_up:
                    runner_up = index
            if _steady:
                memory.ceilings[first // _BLOCK] = ceiling
        me.best, me.runner_up = best, runner_up
    if not _draws(own, seen, top):
        me.action = me.best


class IndexAgent(CompiledAgent):
    """A subclass gives two kernels: `index(own, seen, slot)`, and
    `draws(own, seen, greatest_index)`. The first step draws, and a tie goes to the lowest slot.
    """

    index: ClassVar[Any]
    draws: ClassVar[Any]
    steady = False  # True if an index moves only when its arm is pulled, which spares most scans
    choose = staticmethod(choose)

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "index"):
            learn = bound(_learn, _index=cls.index, _draws=cls.draws, _steady=cls.steady)
            cls.learn = staticmethod(inlined(learn))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Any:
        """What the two kernels are given as `own`."""
        return 0

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        self.work_per_step = min(knowledge.max_arms, 1024) // (16 if self.steady else 1) + 1
        ranking = single_record(RANKING, action=NEW_ARM, best=1, runner_up=-math.inf)
        ceilings = np.full(knowledge.max_arms // _BLOCK + 1, -math.inf)
        indices = np.zeros(knowledge.max_arms + 1)
        return Memory(ranking, indices, ceilings, self.constants(key, knowledge))
