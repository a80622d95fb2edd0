"""The binomial distribution, for many means at once."""

import math

import numpy as np
from scipy import special

_LOG_NEGLIGIBLE = -300  # smaller probabilities become 0, so that products of them do not underflow


def binomial_pmf(pulls: int, means: np.ndarray) -> np.ndarray:
    """Return the probability of each count of successes, indexed by [successes, mean]."""
    successes = np.arange(pulls + 1)[:, None]
    failures = pulls - successes
    log_ways = -math.log(pulls + 1) - special.betaln(successes + 1, failures + 1)
    log_pmf = log_ways + special.xlogy(successes, means) + special.xlog1py(failures, -means)
    return np.exp(log_pmf, out=np.zeros_like(log_pmf), where=log_pmf > _LOG_NEGLIGIBLE)
