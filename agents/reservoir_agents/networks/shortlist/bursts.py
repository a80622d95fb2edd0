"""Bursts: an arm that is chosen is pulled until its count of pulls reaches the next of some ends.

The ends grow geometrically, so a long episode takes few decisions. They depend on the counts alone,
so the policy needs no memory.
"""

import numpy as np

from reservoir_gym.core.jit import inlined

_DIVISOR = 7  # a burst adds one part in this many to an arm's pulls
# An observation blurs a large count by up to this share. A count that near an end is at the end.
BLUR = 2e-6


def _ends() -> np.ndarray:
    ends = [1]
    while ends[-1] < 2**31:
        ends.append(ends[-1] + max(1, ends[-1] // _DIVISOR))
    return np.array(ends)


_ENDS = _ends()


@inlined
def pulls_left_in_burst(pulls: int) -> int:
    """Return how many more pulls an arm with this many gets, before the next decision."""
    blur = int(BLUR * pulls)
    end = _ENDS[np.searchsorted(_ENDS[:-1], pulls - blur)]  # the last, for any greater count
    return max(end - pulls - blur, 0)
