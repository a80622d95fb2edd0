"""Which arm to name as the best at the end, and the two goals by which an agent may be judged."""

import math
from typing import Literal, TypeAlias, cast, get_args

from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import OPTIMAL, World
from reservoir_gym.core.jit import inlined

Goal: TypeAlias = Literal["earn", "best"]
"""To earn along the way, judged by pseudo-regret; or to find the best arm, by simple regret."""

STANDARD_ERRORS = 1.96


def checked_goal(goal: object) -> Goal:
    """Check the option `goal`."""
    return cast(Goal, checks.choice("goal", goal, get_args(Goal)))


@inlined
def wilson_bound(total_reward: float, pulls: float, errors: float) -> float:
    """Return Wilson's bound on a mean, this many standard errors above it. Below 0, a lower one."""
    spread = math.sqrt(max(total_reward * (1 - total_reward / pulls), 0.0) + errors**2 / 4)
    return (total_reward + errors**2 / 2 + errors * spread) / (pulls + errors**2)


@inlined
def merit(total_reward: float, pulls: float) -> float:
    """Return what the recommended arm has most of: a lower bound, which luck seldom raises."""
    return wilson_bound(total_reward, pulls, -STANDARD_ERRORS)


@inlined
def simple_regret(world: World, i: int) -> float:
    """Return the best possible mean, less that of the recommended arm among those held."""
    greatest = -math.inf
    mean = 0.0
    for slot in range(1, world.bandits[i].held + 1):
        arm = world.arms[i, slot]
        own = merit(arm.total_reward, arm.pulls)
        if own > greatest:
            greatest = own
            mean = arm.true_mean
    return world.types[i, OPTIMAL].true_mean - mean
