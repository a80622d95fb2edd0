"""The depths at which a population is tabulated, and the mending of a table's far tails."""

import numpy as np

from reservoir_gym.core.quantiles import DEPTHS

FROM_THE_TOP = np.append(0.0, DEPTHS)  # the depths of a table, after that of the best mean
ROUNDING = 1e-9  # how far a computed mean may stray through rounding alone
FAR = 1e-9  # the share of the arms in each far tail
_FIRST_OF_BODY, _LAST_OF_BODY = np.searchsorted(FROM_THE_TOP, [FAR, -np.log(FAR)])


def with_sound_tails(means: np.ndarray) -> np.ndarray:
    """Mend the far tails of a table of means, if they hold NaN or are out of order.

    Quantile functions often fail there. Each such mean becomes its neighbour on the body's side.
    A sound table is returned as it is, and so is any fault in the body.
    """
    if (np.diff(means) <= ROUNDING).all():
        return means
    mended = means.copy()
    mended[_FIRST_OF_BODY::-1] = np.fmax.accumulate(means[_FIRST_OF_BODY::-1])
    mended[_LAST_OF_BODY:] = np.fmin.accumulate(means[_LAST_OF_BODY:])
    return mended
