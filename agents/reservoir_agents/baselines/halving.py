"""Successive halving, which seeks the best arm and cares nothing for what it earns on the way."""

from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record

STATE = record_dtype(
    horizon=np.int64,
    alive=np.int64,  # how many arms are still in
    rounds_left=np.int64,  # counting the one under way
    target=np.int64,  # the pulls that each arm still in will have at this round's end
    turn=np.int64,  # the place in `slots` of the arm to pull next
)
_GAP_RATIO = 2.25  # between one pass of Shell's sort and the next


class Memory(NamedTuple):
    """The round under way, and the slots: those still in come first."""

    state: np.ndarray  # one STATE record
    slots: np.ndarray


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Pull the arms that are still in by turns. The first turn of each is its draw."""
    slot = memory.slots[memory.state[0].turn]
    return slot if slot <= seen.clock[0].held else NEW_ARM


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """At a round's end, drop the worse half, and share out the next round's pulls."""
    state = memory.state[0]
    state.turn = (state.turn + 1) % state.alive
    if state.turn == 0 and state.alive > 1 and seen.arms[slot].pulls >= state.target:
        _sort_best_first(memory.slots[: state.alive], seen)
        state.alive = (state.alive + 1) // 2
        state.rounds_left = max(state.rounds_left - 1, 1)
        left = state.horizon - seen.clock[0].steps
        state.target += max(left // (state.rounds_left * state.alive), 1)


@inlined
def _rank(seen: History, slot: int) -> tuple[float, int]:
    """Return a slot's sort key. The arms still in have equal pulls, so their totals compare."""
    return -seen.arms[slot].total_reward, slot


@inlined
def _sort_best_first(slots: np.ndarray, seen: History) -> None:
    """Sort by total reward, and then by slot. This is Shell's sort, since it needs no memory."""
    gap = len(slots)
    while gap > 1:
        gap = max(int(gap / _GAP_RATIO), 1)
        for place in range(gap, len(slots)):
            slot = slots[place]
            rank = _rank(seen, slot)
            while place >= gap and rank < _rank(seen, slots[place - gap]):
                slots[place] = slots[place - gap]
                place -= gap
            slots[place] = slot


class Halving(CompiledAgent):
    """Draw K arms. Each round spends an equal part of the pulls left, and drops the worse half."""

    knows = frozenset({"horizon"})
    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return the greatest K for which K·⌈log₂ K⌉ ≤ n."""
        horizon = knowledge.horizon
        # r rounds can halve at most 2^r arms, and pull at most n / r of them once a round.
        return max(
            min(2**rounds, horizon // rounds) for rounds in range(1, horizon.bit_length() + 1)
        )

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Begin the first round."""
        arms = self.arms_needed(knowledge)
        rounds = max((arms - 1).bit_length(), 1)  # ⌈log₂ K⌉
        target = knowledge.horizon // (rounds * arms)
        state = single_record(
            STATE, horizon=knowledge.horizon, alive=arms, rounds_left=rounds, target=target
        )
        return Memory(state, np.arange(1, arms + 1))
