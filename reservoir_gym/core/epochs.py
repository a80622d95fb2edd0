"""The length of ALG1's epochs, which the agent and the theory share."""

import math

from reservoir_gym.core.jit import inlined

DELTA_SHARE = 0.75  # δ by default, as a share of the true gap
MIN_DELTA = 1e-6  # below this, one epoch outlasts any horizon


@inlined
def pulls_per_arm(horizon: int, delta: float) -> int:
    """m = ⌈2 δ^-2 log n⌉, and at least 1."""
    return max(1, math.ceil(2.0 * math.log(horizon) / delta**2))
