"""The base of agents that draw, or else pull the held arm with the greatest index."""

import math
from collections.abc import Callable
from types import FunctionType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined, specialised
from reservoir_gym.core.records import record_dtype, single_record

RANKING = record_dtype(
    action=np.int64,  # the next one
    best=np.int64,  # the slot with the greatest index
    runner_up=np.float64,  # no other slot's index is higher than this
)
_BLOCK = 256  # slots that share a ceiling


# `specialised` puts each subclass's own kernels in the place of these two.
def _index(own: object, seen: History, slot: int) -> float:
    raise NotImplementedError


def _draws(own: object, seen: History, greatest_index: float) -> bool:
    raise NotImplementedError


class Memory(NamedTuple):
    """An index agent's state. Only a steady one uses `indices` and `ceilings`."""

    ranking: np.ndarray
    indices: np.ndarray  # by slot
    ceilings: np.ndarray  # for each block of slots: none of their indices is higher
    own: Any  # what the subclass's `constants` returned


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Return the action that `learn` has decided on."""
    return memory.ranking[0].action


def _learn_by_scanning(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Work out every held arm's index afresh, and decide on the next action."""
    ranking = memory.ranking[0]
    ranking.action = NEW_ARM
    if _draws(memory.own, seen, math.inf):  # it draws whatever the indices are
        return
    best = 1
    greatest = -math.inf
    for held in range(1, seen.clock[0].held + 1):
        index = _index(memory.own, seen, held)
        if index > greatest:
            best = held
            greatest = index
    if not _draws(memory.own, seen, greatest):
        ranking.action = best


def _learn_steadily(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Work out the pulled arm's index alone, and decide on the next action."""
    ranking = memory.ranking[0]
    greatest = _update_ranking(memory, seen, slot, _index(memory.own, seen, slot))
    ranking.action = NEW_ARM if _draws(memory.own, seen, greatest) else ranking.best


@inlined
def _update_ranking(memory: Memory, seen: History, slot: int, index: float) -> float:
    """Store one arm's new index, and return the greatest. Scan only if the best arm's fell."""
    ranking = memory.ranking[0]
    indices = memory.indices
    has_not_fallen = index >= indices[slot]
    indices[slot] = index
    memory.ceilings[slot // _BLOCK] = max(memory.ceilings[slot // _BLOCK], index)
    if slot != ranking.best:
        leading = indices[ranking.best]
        if index > leading or (index == leading and slot < ranking.best):
            ranking.best = slot
        ranking.runner_up = max(ranking.runner_up, min(index, leading))
    elif not (has_not_fallen or index > ranking.runner_up):
        return _rank_all(memory, seen.clock[0].held)
    return indices[ranking.best]


@inlined
def _rank_all(memory: Memory, held: int) -> float:
    """Find the two greatest stored indices, and return the first.

    Blocks whose ceiling is too low are skipped. Without that, `empirical-cbt`, which holds
    thousands of arms, takes 7 times as long over 100,000 steps of the default env.
    """
    best = 1
    greatest = -math.inf
    runner_up = -math.inf
    for first in range(0, held + 1, _BLOCK):
        if memory.ceilings[first // _BLOCK] <= runner_up:
            continue
        ceiling = -math.inf
        for slot in range(max(first, 1), min(first + _BLOCK, held + 1)):
            index = memory.indices[slot]
            ceiling = max(ceiling, index)
            if index > greatest:
                runner_up = greatest
                best = slot
                greatest = index
            elif index > runner_up:
                runner_up = index
        memory.ceilings[first // _BLOCK] = ceiling
    memory.ranking[0].best = best
    memory.ranking[0].runner_up = runner_up
    return greatest


def _as_kernel(function: Callable[..., object]) -> Callable[..., object]:
    return inlined(function) if isinstance(function, FunctionType) else function


class IndexAgent(CompiledAgent):
    """An agent that ranks its arms by an index.

    The first step draws, and a tie goes to the lowest slot.
    A subclass gives two kernels as static methods. In them, `own` is what `constants` returns.

    Attributes:
        index: The kernel `index(own, seen, slot)`, which returns that arm's index.
        draws: The kernel `draws(own, seen, greatest_index)`, which tells whether to draw next.
        steady: Whether an index moves only when its arm is pulled. That spares most scans.
    """

    index: ClassVar[Callable[..., float]]
    draws: ClassVar[Callable[..., bool]]
    steady = False
    choose = staticmethod(choose)

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "index"):
            index, draws = (_as_kernel(function) for function in (cls.index, cls.draws))
            template = _learn_steadily if cls.steady else _learn_by_scanning
            learn = specialised(template, _index=index, _draws=draws)
            cls.learn = staticmethod(inlined(learn))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> object:
        """Return what the two kernels are given as `own` in this episode."""
        return 0

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Make an empty ranking."""
        arms_scanned = min(knowledge.max_arms, 1024)
        self.work_per_step = 1 + (arms_scanned // 16 if self.steady else arms_scanned)
        return Memory(
            ranking=single_record(RANKING, action=NEW_ARM, best=1, runner_up=-math.inf),
            indices=np.zeros(knowledge.max_arms + 1),
            ceilings=np.full(knowledge.max_arms // _BLOCK + 1, -math.inf),
            own=self.constants(key, knowledge),
        )
