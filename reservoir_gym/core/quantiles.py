"""A population's quantile function, in the three forms that draws read in constant time.

A place in the population is given by its depth, -ln F. So the best arms lie at depths near 0, where
a float is finest, and depletion by the factor d divides each arm's depth by d.
"""

import math

import numpy as np

from reservoir_gym.core.jit import inlined, kernel

# The forms that a bandit's arms can come from.
TYPES = 0  # finitely many types, and no population
LIST = 1  # means in rising order, each as likely
TABLE = 2  # the means at `DEPTHS`, with straight lines between them
CURVE = 3  # a formula, whose parameters stand in this order:
CURVE_SIZE = 5
CENTRE, LOWER_SPREAD, UPPER_SPREAD, STEP_HEIGHT, STEP_PLACE = range(CURVE_SIZE)

# A table holds the means at these depths: from the top 10^-13 down to where F underflows.
_FIRST = -30.0  # the logarithm of the first depth
_LAST = 7.0
_CELLS = 8192
DEPTHS = np.exp(np.linspace(_FIRST, _LAST, _CELLS + 1))
# A coarse cut by depth, for training aids that weigh a whole population at each step.
CELL_ENDS = np.append(np.geomspace(2e-4, 4.0, 15), 1e9)
CELL_MIDDLES = np.sqrt(np.append(5e-5, CELL_ENDS[:-1]) * np.append(CELL_ENDS[:-1], 8.0))


@inlined
def mean_at(form: int, numbers: np.ndarray, first: int, size: int, depth: float) -> float:
    """Return the mean at a depth, in the population held in `numbers[first : first + size]`."""
    if form == LIST:
        return numbers[first + min(int(math.exp(-depth) * size), size - 1)]
    if form == CURVE:
        return curve_at(numbers, first, depth)
    place = (math.log(min(max(depth, 1e-300), 1e300)) - _FIRST) * (_CELLS / (_LAST - _FIRST))
    place = min(max(place, 0.0), _CELLS)
    cell = min(int(place), _CELLS - 1)
    above = numbers[first + cell]
    return above + (numbers[first + cell + 1] - above) * (place - cell)


@inlined
def curve_at(numbers: np.ndarray, first: int, depth: float) -> float:
    """Return the mean at a depth, by the curve whose parameters start at `numbers[first]`.

    logit(mean) = centre + lower·ln 2F - upper·ln 2(1 - F) + a soft step, which makes two humps.
    """
    centre = numbers[first + CENTRE]
    lower = numbers[first + LOWER_SPREAD]
    upper = numbers[first + UPPER_SPREAD]
    step = numbers[first + STEP_HEIGHT]
    step_at = numbers[first + STEP_PLACE]
    depth = min(max(depth, 1e-13), 1e3)
    share_above = -math.expm1(-depth)
    past = 20.0 * (1.0 - share_above - step_at)
    logit = centre + lower * (math.log(2.0) - depth) - upper * math.log(2.0 * share_above)
    logit += step * past / math.sqrt(1.0 + past * past)
    return 1.0 / (1.0 + math.exp(min(-logit, 700.0)))


@kernel
def fill_means(form: int, numbers: np.ndarray, depths: np.ndarray, means: np.ndarray) -> None:
    """Fill `means` with one population's means at these depths."""
    for index in range(len(depths)):
        means[index] = mean_at(form, numbers, 0, len(numbers), depths[index])
