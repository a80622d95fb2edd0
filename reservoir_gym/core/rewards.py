"""The reward families. Each turns one uniform number into a reward in [0, 1] with a given mean."""

from reservoir_gym.core.jit import inlined

FAMILIES = ("bernoulli", "beta", "uniform", "deterministic", "mixed")
BERNOULLI, BETA, UNIFORM, DETERMINISTIC, MIXED = range(len(FAMILIES))


@inlined
def reward_of(family: int, mean: float, pull_number: int, random_draw: float) -> float:
    """Return the reward of an arm's `pull_number`-th pull, given a uniform draw from [0, 1)."""
    if family == MIXED:  # an arm's pulls cycle through the other families
        family = (pull_number - 1) % MIXED
    if family == BERNOULLI:
        return 1.0 if random_draw < mean else 0.0
    if family == DETERMINISTIC or mean == 0.0 or mean == 1.0:
        return mean
    if family == BETA:  # the inverse CDF of Beta(mean / (1 - mean), 1)
        return random_draw ** ((1.0 - mean) / mean)
    return mean + min(mean, 1.0 - mean) * (2.0 * random_draw - 1.0)
