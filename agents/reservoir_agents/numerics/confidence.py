"""Confidence bounds on the mean of rewards from 0 to 1, which may be steadier than coin flips."""

import math

from reservoir_gym.core.jit import inlined


@inlined
def wilson_bound(total_reward: float, pulls: float, errors: float) -> float:
    """Return Wilson's bound on a mean: an upper one if `errors` is positive, and else a lower one.

    `errors` is the bound's distance from the mean, in standard errors.
    """
    spread = math.sqrt(max(total_reward * (1 - total_reward / pulls), 0.0) + errors**2 / 4)
    return (total_reward + errors**2 / 2 + errors * spread) / (pulls + errors**2)


@inlined
def dispersion(squares: float, squares_of_coins: float, repeats: float) -> float:
    """Return the variance of rewards as a share of that of coin flips with the same means.

    A pull then counts as 1 / dispersion flips, as in a quasi-binomial model. It is 1 for rewards of
    0 and 1, and stays near 1 until some arms have been pulled again.

    Args:
        squares: The sum, over the arms, of the squared deviations from each arm's own mean.
        squares_of_coins: What that would be if every reward were 0 or 1.
        repeats: How many pulls were not the first of their arm.
    """
    seen = min(max(squares / squares_of_coins, 0.0), 1.0) if squares_of_coins > 1e-12 else 1.0
    # The doubt must fade quickly, since the share of steady rewards may be as low as 10^-4.
    return seen + (1 - seen) / (repeats + 1) ** 3
