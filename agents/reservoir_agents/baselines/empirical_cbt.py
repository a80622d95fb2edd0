"""Chan and Hu's CBT for an unknown population, with the target taken from the losses so far."""

import numpy as np

from reservoir_agents.baselines.cbt import caution, least_loss
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_ARMS

STATE = record_dtype(b=np.float64, horizon=np.int64)


@inlined
def index(own: np.ndarray, seen: History, slot: int) -> float:
    return -least_loss(seen.arms[slot], own[0].b)


@inlined
def draws(own: np.ndarray, seen: History, greatest_index: float) -> bool:
    total_loss = seen.clock[0].steps - seen.clock[0].total_reward
    return -greatest_index > total_loss / own[0].horizon


class EmpiricalCBT(IndexAgent):
    """Pull the arm with the least L if that is at most the total loss so far / n; or else draw."""

    knows = frozenset({"horizon"})
    index, draws, steady = staticmethod(index), staticmethod(draws), True

    def slots_needed(self, knowledge: Knowledge) -> int:
        """It may return to any arm. With fewer slots it plays on with those that it holds."""
        return max(knowledge.max_arms, min(knowledge.horizon, MAX_ARMS))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        return single_record(STATE, b=caution(knowledge.horizon), horizon=knowledge.horizon)
