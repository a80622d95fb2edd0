"""A weighted sample of two-type instances: how `posterior` draws it and weighs it by evidence."""

import math
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.random_stream import next_uniform
from reservoir_agents.numerics.exp_log import exp, log
from reservoir_gym.core.dynamics import alpha_index, power_law
from reservoir_gym.core.jit import inlined, kernel, vectorised
from reservoir_gym.core.records import Record, record_dtype
from reservoir_gym.problem.arguments import Ranges, declared_arguments

PRIOR = record_dtype(
    **dict.fromkeys(declared_arguments(Ranges), (np.float64, 2)), exogenous_share=np.float64
)
DECAYS = 16  # hypotheses share this many decays, so that α costs a few powers and not hundreds

_EDGE = 1e-9  # keeps the means off 0 and 1
_ODDS_LIMIT = 1e100
_LOG_FLOOR = -300.0
_FEW_PULLS = 16  # up to here a product of means is quicker than an exponential, and cannot vanish
_ANYWHERE = 0.1  # the share of hypotheses that ignore the leader
# The powers of 1/φ, where φ^6 = φ + 1: steps that cover the 5-cube evenly (a Kronecker sequence).
_STEPS = 1.1347241384015194 ** -np.arange(1.0, 6.0)


class Hypotheses(NamedTuple):
    high: np.ndarray
    low: np.ndarray
    c: np.ndarray
    weight: np.ndarray  # sums to 1
    like_high: np.ndarray  # scratch
    like_low: np.ndarray
    logs: np.ndarray  # [(log high, log (1 - high), log low, log (1 - low)), hypothesis]
    curve: np.ndarray  # which of the α curves: a decay's index, plus DECAYS if exogenous
    decays: np.ndarray
    falls: np.ndarray  # scratch: k^-decay on each curve

    @classmethod
    def allocate(cls, size: int) -> "Hypotheses":
        vectors = [np.zeros(size) for _ in range(6)]
        tables = [np.zeros((4, size)), np.zeros(size, np.int64), np.zeros(DECAYS)]
        return cls(*vectors, *tables, np.zeros(2 * DECAYS))  # type: ignore[call-arg]


@inlined
def _between(bounds: Any, share: float) -> float:
    return bounds[0] + (bounds[1] - bounds[0]) * share


@inlined
def _fraction(value: float) -> float:
    return value - np.floor(value)


@inlined
def _window(centre: float, radius: float, floor: float, ceiling: float) -> tuple[float, float]:
    """The start and width of the part of [floor, ceiling] near the centre; all of it if none is."""
    start, stop = max(centre - radius, floor), min(centre + radius, ceiling)
    return (start, stop - start) if stop > start else (floor, ceiling - floor)


@kernel
def draw(guess: Hypotheses, prior: Record, dice: Record, pulls: int, total: float) -> None:
    """Importance-sample the prior, given the pulls and total reward of the most pulled arm.

    That arm pins one of the two means far more finely than a fixed sample could follow, so most
    hypotheses put one mean or the other next to its average.
    """
    centre = (total + 0.5) / (pulls + 1)
    radius = 3.0 * math.sqrt(centre * (1.0 - centre) / (pulls + 1)) + 1.0 / (pulls + 1)
    shifts = (
        next_uniform(dice),
        next_uniform(dice),
        next_uniform(dice),
        next_uniform(dice),
        next_uniform(dice),
    )
    offset = next_uniform(dice)
    for level in range(DECAYS):
        guess.decays[level] = _between(prior.decay_range, (level + offset) / DECAYS)
    near, size = (1.0 - _ANYWHERE) / 2, len(guess.weight)
    gaps, cs = (prior.gap_range[0], prior.gap_range[1]), (prior.c_range[0], prior.c_range[1])
    floor, top, exogenous_share = prior.mean_range[0], prior.mean_range[1], prior.exogenous_share
    for h in range(size):  # with no branch, so that it runs in vector registers
        root = _fraction(shifts[0] + np.int32(h) * _STEPS[0])
        place = _fraction(shifts[1] + np.int32(h) * _STEPS[1])
        gap = _between(gaps, root * root)  # small gaps need the finer cover
        ceiling = max(top - gap, floor + _EDGE)
        low_start, low_width = _window(centre, radius, floor, ceiling)
        high_start, high_width = _window(centre - gap, radius, floor, ceiling)
        start, width, passed, share = floor, ceiling - floor, 2 * near, _ANYWHERE
        if place < 2 * near:
            start, width, passed, share = high_start, high_width, near, near
        if place < near:
            start, width, passed = low_start, low_width, 0.0
        low = start + width * (place - passed) / share
        density = _ANYWHERE / (ceiling - floor)
        density += near / low_width * ((low_start <= low) & (low <= low_start + low_width))
        density += near / high_width * ((high_start <= low) & (low <= high_start + high_width))
        guess.weight[h] = (root + _EDGE) / (ceiling - floor) / density
        low = guess.low[h] = min(max(low, _EDGE), 1.0 - 2 * _EDGE)
        guess.high[h] = min(low + gap, 1.0 - _EDGE)
    for h in range(size):
        guess.c[h] = _between(cs, _fraction(shifts[2] + np.int32(h) * _STEPS[2]))
        which = np.int32(DECAYS * _fraction(shifts[3] + np.int32(h) * _STEPS[3]))
        exogenous = _fraction(shifts[4] + np.int32(h) * _STEPS[4]) < exogenous_share
        guess.curve[h] = which + DECAYS * exogenous
    _fill_logs(guess.high, guess.logs[0], guess.logs[1])
    _fill_logs(guess.low, guess.logs[2], guess.logs[3])


@inlined
def _fill_logs(means: np.ndarray, of_success: np.ndarray, of_failure: np.ndarray) -> None:
    for h in range(len(means)):
        of_success[h], of_failure[h] = log(means[h]), log(1.0 - means[h])


@inlined
def new_arm_beats(guess: Hypotheses, h: int, step: int, arms_drawn: int, odds: float) -> bool:
    """Whether a new arm has better odds than these of being optimal, under one hypothesis."""
    c = guess.c[h]
    if c / (1.0 - c) <= odds:  # α is at most c, which spares most steps the power
        return False
    k = alpha_index(guess.curve[h] >= DECAYS, step, arms_drawn)
    alpha = c * max(power_law(k, guess.decays[guess.curve[h] % DECAYS]), 1.0 / _ODDS_LIMIT)
    return alpha / (1.0 - alpha) > odds


@kernel
def fill_new_arm_odds(guess: Hypotheses, odds: np.ndarray, step: int, arms_drawn: int) -> None:
    """A new arm's odds of being optimal, under every hypothesis."""
    for exogenous in range(2):
        log_k = log(float(alpha_index(exogenous == 1, step, arms_drawn)))
        falls = guess.falls[exogenous * DECAYS :]
        for level in range(len(guess.decays)):  # `power_law`, in vector registers
            falls[level] = max(exp(max(-guess.decays[level] * log_k, _LOG_FLOOR)), 1 / _ODDS_LIMIT)
    for h in range(len(odds)):
        odds[h] = guess.c[h] * guess.falls[np.uint64(guess.curve[h])]
    for h in range(len(odds)):
        odds[h] /= 1.0 - odds[h]


@kernel
def weigh(guess: Hypotheses, odds: np.ndarray, successes: int, failures: int) -> None:
    """Bayes' rule for some pulls of one arm: on the weights, and on its odds of being optimal."""
    size, like_high, like_low, weight = len(odds), guess.like_high, guess.like_low, guess.weight
    if successes + failures <= _FEW_PULLS:
        for h in range(size):
            like_high[h] = like_low[h] = 1.0
        for _ in range(successes):
            for h in range(size):
                like_high[h] *= guess.high[h]
                like_low[h] *= guess.low[h]
        for _ in range(failures):
            for h in range(size):
                like_high[h] *= 1.0 - guess.high[h]
                like_low[h] *= 1.0 - guess.low[h]
    else:
        _fill_log_likelihoods(like_high, guess.logs[0], guess.logs[1], successes, failures)
        _fill_log_likelihoods(like_low, guess.logs[2], guess.logs[3], successes, failures)
        top = max(_greatest(like_high), _greatest(like_low))
        for likes in (like_high, like_low):
            for h in range(size):
                likes[h] = exp(max(likes[h] - top, _LOG_FLOOR))
    for h in range(size):
        weight[h] *= (odds[h] * like_high[h] + like_low[h]) / (odds[h] + 1.0)
    for h in range(size):
        odds[h] = min(max(odds[h] * like_high[h] / like_low[h], 1.0 / _ODDS_LIMIT), _ODDS_LIMIT)
    scale = 1.0 / _sum(weight)
    for h in range(size):
        weight[h] *= scale


@inlined
def _fill_log_likelihoods(
    out: np.ndarray, of_success: np.ndarray, of_failure: np.ndarray, successes: int, failures: int
) -> None:
    for h in range(len(out)):
        out[h] = successes * of_success[h] + failures * of_failure[h]


@inlined
def _greatest(negatives: np.ndarray) -> float:
    """Negative floats rise as their bits fall, and the least of integers is found in vectors."""
    least = np.float64(-math.inf).view(np.uint64)
    for h in range(len(negatives)):
        least = min(least, np.float64(negatives[h]).view(np.uint64))
    return np.uint64(least).view(np.float64)


@vectorised
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for h in range(len(values)):
        total += values[h]
    return total
