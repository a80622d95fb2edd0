"""A weighted sample of two-type instances: how `posterior` draws it and weighs it by evidence.

A hypothesis `h` is one instance: a high mean, a low mean, and α(k) = c·k^-decay, the chance that a
new arm is optimal. An arm's odds are its plain odds of being optimal. Each loop over the hypotheses
is kept short, so that it runs in vector registers.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.random_stream import next_uniform
from reservoir_agents.numerics.exp_log import exp, log
from reservoir_agents.numerics.vectors import sum_of
from reservoir_gym.core.dynamics import alpha_index, power_law
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.records import Record, record_dtype
from reservoir_gym.problem.arguments import Ranges, declared_arguments

PRIOR = record_dtype(
    **dict.fromkeys(declared_arguments(Ranges), (np.float64, 2)),  # each range of a `Prior`
    exogenous_share=np.float64,  # the prior chance that α falls with the steps, not the draws
)
DECAYS = 16  # hypotheses share this many decays, so that α costs a few powers and not hundreds

_EDGE = 1e-9  # keeps the means off 0 and 1, and widths and weights off 0
_ODDS_LIMIT = 1e100
_LOG_FLOOR = -300.0
_FEW_PULLS = 16  # up to here a likelihood is a plain product, which cannot underflow

# The shares of the hypotheses whose means ignore the leader's average, and whose low mean is near
# it. As many again have their high mean near it.
_ANYWHERE = 0.1
_NEAR = (1.0 - _ANYWHERE) / 2

# Hypotheses are points of a Kronecker sequence, which covers the 5-cube evenly. Its strides are the
# powers of 1/φ, where φ^6 = φ + 1.
_GAP, _MEAN, _C, _DECAY, _MODEL = range(5)
_STRIDES = 1.1347241384015194 ** -np.arange(1.0, 6.0)

_HIGH_SUCCESS, _HIGH_FAILURE, _LOW_SUCCESS, _LOW_FAILURE = range(4)  # the rows of `logs`


class Hypotheses(NamedTuple):
    """Weighted instances. But for the last two, each array has an entry for each hypothesis."""

    high: np.ndarray  # the optimal type's mean
    low: np.ndarray  # the other type's
    c: np.ndarray
    weight: np.ndarray  # sums to 1
    like_high: np.ndarray  # scratch: the likelihood of some rewards under each mean
    like_low: np.ndarray
    logs: np.ndarray  # [outcome, hypothesis]: ln high, ln(1 - high), ln low, ln(1 - low)
    curve: np.ndarray  # which curve α follows: an index into `decays`, plus DECAYS if exogenous
    decays: np.ndarray
    falls: np.ndarray  # scratch: k^-decay on each curve

    @classmethod
    def allocate(cls, size: int) -> "Hypotheses":
        """Return room for this many hypotheses."""
        return cls(
            high=np.zeros(size),
            low=np.zeros(size),
            c=np.zeros(size),
            weight=np.zeros(size),
            like_high=np.zeros(size),
            like_low=np.zeros(size),
            logs=np.zeros((4, size)),
            curve=np.zeros(size, np.int64),
            decays=np.zeros(DECAYS),
            falls=np.zeros(2 * DECAYS),
        )


class _Interval(NamedTuple):
    start: float
    width: float


@inlined
def _between(low: float, high: float, share: float) -> float:
    return low + (high - low) * share


@inlined
def _coordinate(shifts: tuple[float, ...], axis: int, h: int) -> float:
    """Return one coordinate, in [0, 1), of point `h` of the shifted Kronecker sequence."""
    value = shifts[axis] + h * _STRIDES[axis]
    return value - np.floor(value)


@inlined
def _window(centre: float, radius: float, floor: float, ceiling: float) -> _Interval:
    """Return the part of [floor, ceiling] near the centre, or all of it if no part is near."""
    start = max(centre - radius, floor)
    stop = min(centre + radius, ceiling)
    if stop > start:
        return _Interval(start, stop - start)
    return _Interval(floor, ceiling - floor)


@inlined
def _density(interval: _Interval, share: float, value: float) -> float:
    """Return the density at `value` of a share of probability spread evenly over the interval."""
    is_inside = interval.start <= value <= interval.start + interval.width
    return share / interval.width if is_inside else 0.0


@inlined
def _mixture_quantile(
    first: _Interval, second: _Interval, anywhere: _Interval, position: float
) -> float:
    """Map a uniform position into the intervals, which get `_NEAR`, `_NEAR` and `_ANYWHERE`."""
    if position < _NEAR:
        return first.start + first.width * position / _NEAR
    if position < 2 * _NEAR:
        return second.start + second.width * (position - _NEAR) / _NEAR
    return anywhere.start + anywhere.width * (position - 2 * _NEAR) / _ANYWHERE


@kernel
def resample(sample: Hypotheses, prior: Record, stream: Record, pulls: int, total: float) -> None:
    """Importance-sample the prior, given the pulls and total reward of the most pulled arm.

    That arm pins one of the two means far more finely than a fixed sample could follow, so most
    hypotheses put one mean or the other next to its average.
    """
    shifts = (  # one for each axis
        next_uniform(stream),
        next_uniform(stream),
        next_uniform(stream),
        next_uniform(stream),
        next_uniform(stream),
    )
    offset = next_uniform(stream)
    least_decay, most_decay = prior.decay_range
    for level in range(DECAYS):
        sample.decays[level] = _between(least_decay, most_decay, (level + offset) / DECAYS)

    centre = (total + 0.5) / (pulls + 1)
    radius = 3.0 * math.sqrt(centre * (1.0 - centre) / (pulls + 1)) + 1.0 / (pulls + 1)
    _sample_means(sample, prior, shifts, centre, radius)
    _sample_alphas(sample, prior, shifts)
    _fill_logs(sample.high, sample.logs[_HIGH_SUCCESS], sample.logs[_HIGH_FAILURE])
    _fill_logs(sample.low, sample.logs[_LOW_SUCCESS], sample.logs[_LOW_FAILURE])


@inlined
def _sample_means(
    sample: Hypotheses, prior: Record, shifts: tuple[float, ...], centre: float, radius: float
) -> None:
    """Set the means, and each weight to the prior's density over the proposal's."""
    least_gap, most_gap = prior.gap_range
    floor, top = prior.mean_range
    for h in range(len(sample.weight)):
        root = _coordinate(shifts, _GAP, h)
        gap = _between(least_gap, most_gap, root * root)  # small gaps need the finer cover

        # Three intervals for the low mean.
        ceiling = max(top - gap, floor + _EDGE)
        anywhere = _Interval(floor, ceiling - floor)
        if_leader_low = _window(centre, radius, floor, ceiling)
        if_leader_high = _window(centre - gap, radius, floor, ceiling)
        position = _coordinate(shifts, _MEAN, h)
        low = _mixture_quantile(if_leader_low, if_leader_high, anywhere, position)

        density = _ANYWHERE / anywhere.width
        density += _density(if_leader_low, _NEAR, low)
        density += _density(if_leader_high, _NEAR, low)
        sample.weight[h] = (root + _EDGE) / anywhere.width / density
        low = min(max(low, _EDGE), 1.0 - 2 * _EDGE)
        sample.low[h] = low
        sample.high[h] = min(low + gap, 1.0 - _EDGE)


@inlined
def _sample_alphas(sample: Hypotheses, prior: Record, shifts: tuple[float, ...]) -> None:
    least_c, most_c = prior.c_range
    exogenous_share = prior.exogenous_share
    for h in range(len(sample.c)):
        sample.c[h] = _between(least_c, most_c, _coordinate(shifts, _C, h))
        level = int(DECAYS * _coordinate(shifts, _DECAY, h))
        is_exogenous = _coordinate(shifts, _MODEL, h) < exogenous_share
        sample.curve[h] = level + DECAYS if is_exogenous else level


@inlined
def _fill_logs(means: np.ndarray, of_success: np.ndarray, of_failure: np.ndarray) -> None:
    for h in range(len(means)):
        of_success[h] = log(means[h])
        of_failure[h] = log(1.0 - means[h])


@inlined
def new_arm_beats(sample: Hypotheses, h: int, step: int, arms_drawn: int, odds: float) -> bool:
    """Return whether, under hypothesis `h`, the next new arm has better odds than `odds`."""
    c = sample.c[h]
    # α is at most c, which spares most steps the power. Without this check, a run of 100,000 steps
    # takes up to 1.3 times as long.
    if c / (1.0 - c) <= odds:
        return False
    is_exogenous = sample.curve[h] >= DECAYS
    decay = sample.decays[sample.curve[h] % DECAYS]
    k = alpha_index(is_exogenous, step, arms_drawn)
    alpha = c * max(power_law(k, decay), 1.0 / _ODDS_LIMIT)
    return alpha / (1.0 - alpha) > odds


@kernel
def fill_new_arm_odds(sample: Hypotheses, odds: np.ndarray, step: int, arms_drawn: int) -> None:
    """Fill in the odds of an arm drawn at `step` after `arms_drawn` others, by hypothesis."""
    for is_exogenous in (False, True):
        log_k = log(float(alpha_index(is_exogenous, step, arms_drawn)))
        falls = sample.falls[DECAYS if is_exogenous else 0 :]
        for level in range(len(sample.decays)):
            log_fall = max(-sample.decays[level] * log_k, _LOG_FLOOR)
            falls[level] = max(exp(log_fall), 1 / _ODDS_LIMIT)
    for h in range(len(odds)):
        odds[h] = sample.c[h] * sample.falls[sample.curve[h]]
    for h in range(len(odds)):
        odds[h] /= 1.0 - odds[h]


@kernel
def weigh(sample: Hypotheses, odds: np.ndarray, successes: int, failures: int) -> None:
    """Apply Bayes' rule for some pulls of one arm, to the weights and to the arm's `odds`."""
    if successes + failures <= _FEW_PULLS:
        _likelihoods_by_products(sample, successes, failures)
    else:
        _likelihoods_by_logs(sample, successes, failures)
    like_high = sample.like_high
    like_low = sample.like_low
    weight = sample.weight
    for h in range(len(odds)):
        weight[h] *= (odds[h] * like_high[h] + like_low[h]) / (odds[h] + 1.0)
    for h in range(len(odds)):
        odds[h] = min(max(odds[h] * like_high[h] / like_low[h], 1.0 / _ODDS_LIMIT), _ODDS_LIMIT)
    scale = 1.0 / sum_of(weight)
    for h in range(len(weight)):
        weight[h] *= scale


@inlined
def _likelihoods_by_products(sample: Hypotheses, successes: int, failures: int) -> None:
    like_high = sample.like_high
    like_low = sample.like_low
    size = len(like_high)
    for h in range(size):
        like_high[h] = like_low[h] = 1.0
    for _ in range(successes):
        for h in range(size):
            like_high[h] *= sample.high[h]
            like_low[h] *= sample.low[h]
    for _ in range(failures):
        for h in range(size):
            like_high[h] *= 1.0 - sample.high[h]
            like_low[h] *= 1.0 - sample.low[h]


@inlined
def _likelihoods_by_logs(sample: Hypotheses, successes: int, failures: int) -> None:
    """Fill in the likelihoods relative to the greatest of them, so that not all underflow."""
    like_high = sample.like_high
    like_low = sample.like_low
    logs = sample.logs
    size = len(like_high)
    for h in range(size):
        like_high[h] = successes * logs[_HIGH_SUCCESS, h] + failures * logs[_HIGH_FAILURE, h]
    for h in range(size):
        like_low[h] = successes * logs[_LOW_SUCCESS, h] + failures * logs[_LOW_FAILURE, h]
    greatest = -math.inf
    for h in range(size):
        greatest = max(greatest, max(like_high[h], like_low[h]))
    for likes in (like_high, like_low):
        for h in range(size):
            likes[h] = exp(max(likes[h] - greatest, _LOG_FLOOR))
