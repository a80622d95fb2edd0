"""The best agent that sees each pulled arm's mean.

It extends to any reservoir the oracle in the proof of Theorem 1 of Kalvit and Zeevi (2022).
"""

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
    slots=np.int64,  # the env's max_arms
    best=np.int64,  # the slot of the best arm so far
    best_mean=np.float64,
    last_draw=np.int64,  # the last step at which that mean is worth trying to beat
    pulled_at=np.int64,  # how many arms had been drawn at the best arm's last pull
)


class Memory(NamedTuple):
    """The oracle's state, its view of the true means, and its stopping rule."""

    state: np.ndarray  # one STATE record
    arm_means: np.ndarray  # the env's live array, with slot k at index k - 1
    edges: np.ndarray  # halfway between the means that `last_draw` is given for
    last_draw: np.ndarray  # by the best mean so far: the last step at which to draw


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Draw while that is worth its cost and cannot retire the best arm, or else pull the best."""
    state = memory.state[0]
    clock = seen.clock[0]
    worth_drawing = clock.steps < state.last_draw
    best_is_safe = clock.drawn < state.pulled_at + state.slots - 1
    return NEW_ARM if worth_drawing and best_is_safe else state.best


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Keep track of the arm with the best true mean."""
    state = memory.state[0]
    mean = memory.arm_means[slot - 1]
    if mean > state.best_mean:
        state.last_draw = memory.last_draw[np.searchsorted(memory.edges, mean)]
    if mean >= state.best_mean:
        state.best = slot
        state.best_mean = mean
        state.pulled_at = seen.clock[0].drawn


class Oracle(CompiledAgent):
    """Draw while the hope of a better arm outweighs a draw's cost, then stay with the best.

    With too few slots it pulls its best arm just before that would be retired.
    """

    knows = frozenset({"horizon", "population", "arm_means"})
    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Ask for a slot for each step, so that the best arm is never retired.

        Two types need no more slots: only an optimal arm is worth keeping, and it ends the draws.
        """
        has_types = not knowledge.depletion.of_population
        if has_types and len(knowledge.population.atoms.means) == 2:
            return knowledge.max_arms
        return max(knowledge.max_arms, min(knowledge.horizon, MAX_ARMS))

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Solve the episode's optimal stopping problem."""
        means, last_draw, _ = best_stopping(
            knowledge.population, knowledge.depletion, knowledge.horizon
        )
        state = single_record(STATE, slots=knowledge.max_arms, best_mean=-1.0, last_draw=1)
        edges = (means[1:] + means[:-1]) / 2
        return Memory(state, knowledge.arm_means, edges, last_draw)
