"""Thompson sampling on a fixed pool of arms."""

from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.gamma_variates import (
    SHAPE,
    Gammas,
    fill_gammas,
    restart_stream,
    set_shape,
)
from reservoir_agents.baselines.shared.index import Memory
from reservoir_agents.baselines.shared.pool import Pool, draws
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


class Own(NamedTuple):
    """The pool's size, and each arm's Beta posterior.

    A Beta(a, b) variate is X / (X + Y) for Gamma variates X and Y of the shapes a and b. So the
    arrays have two entries for each slot, end to end.
    """

    arms: int  # the size of the pool
    stream: Gammas
    shapes: np.ndarray  # SHAPE records: 1 + successes, then 1 + failures
    gammas: np.ndarray  # scratch: a variate of each shape


@inlined
def _update_posterior(own: Own, seen: History, slot: int) -> None:
    arm = seen.arms[slot]
    first = 2 * (slot - 1)
    set_shape(own.shapes[first], 1.0 + arm.total_reward)
    set_shape(own.shapes[first + 1], 1.0 + arm.pulls - arm.total_reward)


@inlined
def _slot_with_best_sample(own: Own, held: int) -> int:
    """Sample a mean for each held arm from its posterior, and return the slot of the greatest."""
    fill_gammas(own.stream, own.shapes, own.gammas[: 2 * held])
    best = 0
    best_sample = -1.0
    for arm in range(held):
        x = own.gammas[2 * arm]
        y = own.gammas[2 * arm + 1]
        sample = x / (x + y)
        if sample > best_sample:
            best = arm
            best_sample = sample
    return best + 1


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Update the pulled arm's posterior. Once the pool is full, sample the next arm to pull."""
    own = memory.own
    _update_posterior(own, seen, slot)
    if not draws(own.arms, seen, 0.0):
        memory.ranking[0].action = _slot_with_best_sample(own, seen.clock[0].held)


@inlined
def restart(memory: Memory, key: np.uint64) -> None:
    """Reset the memory for a new episode, without a return to Python.

    Without this kernel, runs of 100 steps take 2.3 times as long.
    """
    restart_stream(memory.own.stream, key)
    memory.ranking[0].action = NEW_ARM


class PoolThompson(Pool):
    """Draw ⌈ln n / c⌉ arms, then run Thompson sampling on them from uniform priors."""

    learn = staticmethod(learn)
    restart = staticmethod(restart)

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Own:
        """Give the kernels the pool's size, a random stream, and room for the posteriors."""
        size = 2 * knowledge.max_arms
        return Own(
            arms=self.arms_needed(knowledge),
            stream=Gammas.of(key),
            shapes=np.ones(size, SHAPE),
            gammas=np.zeros(size),
        )
