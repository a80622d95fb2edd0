"""Which arm to name as the best at the end, and the two goals by which an agent may be judged."""

import math
from typing import Literal, TypeAlias, cast, get_args

from reservoir_agents.numerics.confidence import wilson_bound
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import OPTIMAL, World
from reservoir_gym.core.jit import inlined

Goal: TypeAlias = Literal["earn", "best"]
"""To earn along the way, judged by pseudo-regret; or to find the best arm, by simple regret."""

STANDARD_ERRORS = 1.96  # on either side of a 95% interval


def checked_goal(goal: object) -> Goal:
    """Check the option `goal`."""
    return cast(Goal, checks.choice("goal", goal, get_args(Goal)))


@inlined
def merit(total_reward: float, pulls: float) -> float:
    """Return the lower confidence bound on an arm's mean by which arms are recommended."""
    return wilson_bound(total_reward, pulls, -STANDARD_ERRORS)


@inlined
def simple_regret(world: World, i: int) -> float:
    """Return the best possible mean in bandit i, less that of its recommended arm of those held."""
    greatest_merit = -math.inf
    recommended_mean = 0.0
    for slot in range(1, world.bandits[i].held + 1):
        arm = world.arms[i, slot]
        arm_merit = merit(arm.total_reward, arm.pulls)
        if arm_merit > greatest_merit:
            greatest_merit = arm_merit
            recommended_mean = arm.true_mean
    return world.types[i, OPTIMAL].true_mean - recommended_mean
