"""Draw ⌈ln n / c⌉ arms, then run Thompson sampling from uniform priors."""

from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.gamma_variates import SHAPE, Gammas, fill_gammas, set_shape
from reservoir_agents.baselines.shared.index import Memory
from reservoir_agents.baselines.shared.pool import Pool, draws
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined


class Own(NamedTuple):
    arms: int
    stream: Gammas
    shapes: np.ndarray  # each arm's two, end to end: a Beta variate is a ratio of two Gammas
    gammas: np.ndarray


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    own, arm, held = memory.own, seen.arms[slot], seen.clock[0].held
    set_shape(own.shapes[2 * slot - 2], 1.0 + arm.total_reward)
    set_shape(own.shapes[2 * slot - 1], 1.0 + arm.pulls - arm.total_reward)
    if not draws(own.arms, seen, 0.0):
        fill_gammas(own.stream, own.shapes, own.gammas[: 2 * held])
        best, top = 0, -1.0
        for index in range(held):
            first, second = own.gammas[np.uint64(2 * index)], own.gammas[np.uint64(2 * index + 1)]
            sample = first / (first + second)
            best, top = index if sample > top else best, max(top, sample)
        memory.ranking[0].action = best + 1


@inlined
def restart(memory: Memory, key: np.uint64) -> None:
    stream = memory.own.stream.state[0]
    stream.key, stream.rolls, stream.used, stream.ready = key, 0, 0, 0
    memory.ranking[0].action = NEW_ARM


class PoolThompson(Pool):
    learn, restart = staticmethod(learn), staticmethod(restart)

    def constants(self, key: np.uint64, knowledge: Knowledge) -> Own:
        size = 2 * knowledge.max_arms
        shapes = np.ones(size, SHAPE)
        return Own(self.arms_needed(knowledge), Gammas.of(key), shapes, np.zeros(size))
