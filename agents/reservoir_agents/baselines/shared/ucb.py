"""The index of UCB1 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math

from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record


@inlined
def ucb_index(arm: Record, log_t: float) -> float:
    """Return the arm's mean reward plus √(2 ln t / its pulls), after t pulls in all."""
    return arm.total_reward / arm.pulls + math.sqrt(2.0 * log_t / arm.pulls)
