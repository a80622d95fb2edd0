"""The best agent that sees each pulled arm's mean: that of Theorem 1's proof, for any reservoir."""

from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_ARMS
from reservoir_gym.theory.stopping import best_stopping

STATE = record_dtype(
    slots=np.int64,
    best=np.int64,  # a slot
    best_mean=np.float64,
    last_draw=np.int64,  # the last step at which that mean is worth trying to beat
    pulled_at=np.int64,  # arms drawn by the best arm's last pull
)


class Memory(NamedTuple):
    state: np.ndarray
    arm_means: np.ndarray
    edges: np.ndarray  # halfway between the means that `last_draw` is given for
    last_draw: np.ndarray


@inlined
def choose(memory: Memory, seen: History) -> int:
    me, clock = memory.state[0], seen.clock[0]
    return (
        NEW_ARM
        if clock.steps < me.last_draw and clock.drawn < me.pulled_at + me.slots - 1
        else me.best
    )


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, mean = memory.state[0], memory.arm_means[slot - 1]
    if mean >= me.best_mean:
        if mean > me.best_mean:
            me.last_draw = memory.last_draw[np.searchsorted(memory.edges, mean)]
        me.best, me.best_mean, me.pulled_at = slot, mean, seen.clock[0].drawn


class Oracle(CompiledAgent):
    """Draw while the hope of a better arm outweighs a draw's cost, then stay with the best.

    With too few slots it pulls its best arm just before that would be retired.
    """

    knows = frozenset({"horizon", "population", "arm_means"})
    choose, learn = staticmethod(choose), staticmethod(learn)

    def slots_needed(self, knowledge: Knowledge) -> int:
        """With two types it keeps only an optimal arm, and then draws no more."""
        two_types = (
            not knowledge.depletion.of_population and len(knowledge.population.atoms.means) == 2
        )
        return max(knowledge.max_arms, 0 if two_types else min(knowledge.horizon, MAX_ARMS))

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        means, last_draw, _ = best_stopping(
            knowledge.population, knowledge.depletion, knowledge.horizon
        )
        state = single_record(STATE, slots=knowledge.max_arms, best_mean=-1.0, last_draw=1)
        return Memory(state, knowledge.arm_means, (means[1:] + means[:-1]) / 2, last_draw)
