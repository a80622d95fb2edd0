"""Mixed horizons: a horizon of its own for each episode, from a list or a range."""

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.jit import kernel
from reservoir_gym.core.random_numbers import child_key, uniform

MAX_HORIZON = 10**8
_MOST_LISTED = 10**4
_INDEX = 1000  # of the horizon's random number under the instance's key, past all that it uses


def checked_horizons(name: str, value: object) -> tuple[int, ...]:
    """Check a list of horizons."""
    listed = checks.numbers(name, value, range(1, _MOST_LISTED + 1), 1, MAX_HORIZON)
    return tuple(checks.whole_number(f"each of {name}", each, 1, MAX_HORIZON) for each in listed)


def checked_horizon_range(name: str, value: object) -> tuple[int, ...]:
    """Check the least and the greatest horizon of a range."""
    return checked_horizons(name, checks.interval(name, value, 1, MAX_HORIZON))


def draw_horizons(
    keys: np.ndarray, listed: tuple[int, ...] | None, span: tuple[int, ...] | None
) -> np.ndarray:
    """Return the horizon of each episode with one of these keys.

    Each listed horizon is as likely. Without a list, its logarithm is uniform over `span`.
    """
    shares = np.empty(len(keys))
    _fill_shares(keys, shares)
    if listed:
        return np.array(listed)[(shares * len(listed)).astype(np.int64)]
    assert span is not None
    least, greatest = span
    return np.minimum(least * ((greatest + 1) / least) ** shares, greatest).astype(np.int64)


@kernel
def _fill_shares(keys: np.ndarray, shares: np.ndarray) -> None:
    for i in range(len(keys)):
        shares[i] = uniform(child_key(keys[i], 0), _INDEX)
