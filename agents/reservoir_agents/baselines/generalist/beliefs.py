"""Bayes' rule over a fixed set of reservoirs, of two kinds: two types, and populations.

Under one hypothesis, an arm lies in one of a few bands of means. A band is blurred, so that a
few hundred hypotheses can stand for all reservoirs, however often an arm has been pulled.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_gym.core.elementary import rough_exp
from reservoir_gym.core.jit import kernel, vectorised

_ZERO, _ONE = np.float32(0.0), np.float32(1.0)
# These keep every product a normal float32, and let a hypothesis come back from the dead.
_LEAST_FIT, _LEAST_CHANCE = np.float32(-25.0), np.float32(1e-7)
_LEAST_WEIGHT, _NEGLIGIBLE = np.float32(1e-24), np.float32(1e-9)


class Hypotheses(NamedTuple):
    """The last axis runs over the hypotheses."""

    means: np.ndarray  # [band], best first
    depths: np.ndarray  # [band], but for the last: -ln P(the first arm lies below that band)
    decays: np.ndarray  # of those depths: [with the number of the draw, with the step]
    blur: np.ndarray  # the variance of the log-odds within a band
    chance: np.ndarray  # before any play


class Belief(NamedTuple):
    """About one kind. `place` is an arm's in the shortlist, and the last is the next new arm's."""

    given: Hypotheses
    log_means: np.ndarray  # [band]
    log_misses: np.ndarray
    weight: np.ndarray  # sums to 1
    evidence: np.ndarray  # one number: the log-likelihood of the play under this kind
    at_draw: np.ndarray  # [place, band]: the chance of each band before the arm's first pull,
    bands: np.ndarray  # and now
    fit: np.ndarray  # [place]: the likelihood of the arm's rewards
    shift: np.ndarray  # [place]: its expected mean less its average reward,
    square: np.ndarray  # and the expected square of that difference
    scratch: np.ndarray

    @classmethod
    def allocate(cls, given: Hypotheses, places: int) -> "Belief":
        bands, size = given.means.shape

        def blank(*shape: int) -> np.ndarray:
            return np.zeros((*shape, size), np.float32)

        logs = np.log(given.means), np.log1p(-given.means)
        by_place = [blank(places + 1, bands) for _ in "ab"] + [blank(places + 1) for _ in "abc"]
        return cls(given, *logs, blank(), np.zeros(1), *by_place, blank(4))  # type: ignore[call-arg]


@kernel
def forget(belief: Belief) -> None:
    _copy(belief.given.chance, belief.weight)
    belief.evidence[0] = 0.0


@kernel
def foresee(belief: Belief, draw_number: int, step: int) -> None:
    """Fill in the last place, for an arm drawn now."""
    given, fall, above, mean = belief.given, belief.scratch[0], belief.scratch[1], belief.shift[-1]
    by_draw, by_step = np.float32(-math.log(draw_number)), np.float32(-math.log(step))
    for h in range(len(fall)):
        fall[h] = rough_exp(given.decays[0, h] * by_draw + given.decays[1, h] * by_step)
    for h in range(len(fall)):
        above[h] = mean[h] = _ZERO
    for band in range(len(given.means)):
        chances = belief.bands[-1, band]
        if band < len(given.depths):
            for h in range(len(fall)):
                chances[h] = _ONE - rough_exp(-given.depths[band, h] * fall[h]) - above[h]
        else:
            for h in range(len(fall)):
                chances[h] = _ONE - above[h]
        for h in range(len(fall)):
            chances[h] = max(chances[h], _LEAST_CHANCE)
            above[h] += chances[h]
        _add_product(mean, chances, given.means[band])


@kernel
def admit(belief: Belief, place: int) -> None:
    for band in range(len(belief.log_means)):
        _copy(belief.bands[-1, band], belief.at_draw[place, band])
    fit = belief.fit[place]
    for h in range(len(fit)):
        fit[h] = _ONE


@kernel
def weigh(belief: Belief, place: int, pulls: float, average: float) -> None:
    """Take in all of an arm's rewards, in place of those taken in before.

    Likelihoods are relative to the greatest that any mean could give, which is alike for all kinds.
    """
    given, weight, old_fit = belief.given, belief.weight, belief.fit[place]
    worth, fit, mean, square = (
        belief.scratch[0],
        belief.scratch[1],
        belief.scratch[2],
        belief.scratch[3],
    )
    smoothed = (pulls * average + 0.5) / (pulls + 1.0)
    count, information = np.float32(pulls), np.float32(pulls * smoothed * (1.0 - smoothed))
    hits, misses = np.float32(average), np.float32(1.0 - average)
    best = np.float32(_times_log(average) + _times_log(1.0 - average))
    for h in range(len(fit)):
        worth[h] = count / (_ONE + information * given.blur[h])  # in pulls, of a sharp band
    for h in range(len(fit)):
        fit[h] = mean[h] = square[h] = _ZERO
    for band in range(len(given.means)):
        chances, means, first = (
            belief.bands[place, band],
            given.means[band],
            belief.at_draw[place, band],
        )
        log_means, log_misses = belief.log_means[band], belief.log_misses[band]
        for h in range(len(fit)):
            each = hits * log_means[h] + misses * log_misses[h] - best
            chances[h] = first[h] * rough_exp(max(worth[h] * each, _LEAST_FIT))
        for h in range(len(fit)):
            fit[h] += chances[h]
            mean[h] += chances[h] * means[h]
        for h in range(len(fit)):
            square[h] += chances[h] * means[h] * means[h]
    for h in range(len(fit)):
        worth[h] = fit[h] * np.sqrt(worth[h] / count)
        fit[h] = _ONE / fit[h]
    for h in range(len(fit)):
        weight[h] *= worth[h] / old_fit[h]
        old_fit[h] = worth[h]
    total = _sum(weight)
    belief.evidence[0] += math.log(total)
    for h in range(len(fit)):
        weight[h] = max(weight[h] * (_ONE / total), _LEAST_WEIGHT)
    for band in range(len(given.means)):
        _scale(belief.bands[place, band], fit)
    _scale(mean, fit)
    _scale(square, fit)
    shifts, squares = belief.shift[place], belief.square[place]
    for h in range(len(fit)):  # within its band, an arm's mean has a Beta prior
        variance = mean[h] * (_ONE - mean[h])
        pull = _ONE / (_ONE + count * variance * given.blur[h])
        shift = pull * (mean[h] - hits)
        between = max(square[h] - mean[h] * mean[h], _ZERO)
        shifts[h] = shift
        squares[h] = shift * shift + pull * (pull * between + given.blur[h] * variance * variance)


@kernel
def prospects(belief: Belief, leader: int, places: tuple[int, ...], out: np.ndarray) -> float:
    """For each place, E[(its mean - the leader's)⁺] and the chance that it is the better.

    Returns by how much the best band beats the leader.
    """
    means, weight, below, gain = (
        belief.given.means,
        belief.scratch[0],
        belief.scratch[1],
        belief.scratch[2],
    )
    for h in range(len(weight)):
        weight[h] = belief.weight[h] if belief.weight[h] > _NEGLIGIBLE else _ZERO
    for h in range(len(weight)):
        below[h] = gain[h] = _ZERO
    for option in range(len(places)):
        out[option, 0] = out[option, 1] = 0.0
    for band in range(len(means) - 2, -1, -1):
        _add_product(below, weight, belief.bands[leader, band + 1])
        upper, lower = means[band], means[band + 1]
        for h in range(len(weight)):
            gain[h] += below[h] * (upper[h] - lower[h])
        for option in range(len(places)):
            more, better = dots(belief.bands[places[option], band], gain, below)
            out[option, 0] += more
            out[option, 1] += better
    return _sum(gain)


@vectorised
def dots(shared: np.ndarray, one: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    first = second = _ZERO
    for h in range(len(shared)):
        first += shared[h] * one[h]
        second += shared[h] * other[h]
    return first, second


@vectorised
def _sum(values: np.ndarray) -> float:
    total = _ZERO
    for h in range(len(values)):
        total += values[h]
    return total


@vectorised
def _add_product(total: np.ndarray, one: np.ndarray, other: np.ndarray) -> None:
    for h in range(len(total)):
        total[h] += one[h] * other[h]


@vectorised
def _scale(values: np.ndarray, factors: np.ndarray) -> None:
    for h in range(len(values)):
        values[h] *= factors[h]


@vectorised
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for h in range(len(source)):
        target[h] = source[h]


@vectorised
def _times_log(value: float) -> float:
    return value * math.log(max(value, 1e-300))
