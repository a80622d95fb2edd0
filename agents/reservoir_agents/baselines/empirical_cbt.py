"""Chan and Hu's CBT for an unknown population, with the target taken from the losses so far."""

import numpy as np

from reservoir_agents.baselines.cbt import confidence_coefficient, loss_lower_bound
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.baselines.shared.index import IndexAgent
from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_ARMS

STATE = record_dtype(b=np.float64, horizon=np.int64)


@inlined
def index(own: np.ndarray, seen: History, slot: int) -> float:
    """Return -L, so that the arm with the least bound on its loss ranks first."""
    return -loss_lower_bound(seen.arms[slot], own[0].b)


@inlined
def draws(own: np.ndarray, seen: History, greatest_index: float) -> bool:
    """Draw if every held arm's bound L is above the target, the total loss so far / n."""
    clock = seen.clock[0]
    total_loss = clock.steps - clock.total_reward
    least_bound = -greatest_index
    return least_bound > total_loss / own[0].horizon


class EmpiricalCBT(IndexAgent):
    """Pull the arm with the least lower bound on its loss, or draw if that passes the target."""

    knows = frozenset({"horizon"})
    index = staticmethod(index)
    draws = staticmethod(draws)
    steady = True

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Ask for a slot for each step, since the agent may return to any arm.

        With fewer slots it still plays, on the arms that it holds.
        """
        return max(knowledge.max_arms, min(knowledge.horizon, MAX_ARMS))

    def constants(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Give the kernels the confidence coefficient b and the horizon."""
        horizon = knowledge.horizon
        return single_record(STATE, b=confidence_coefficient(horizon), horizon=horizon)
