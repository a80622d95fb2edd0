"""Bayes' rule over a fixed set of reservoirs, of two kinds: two types, and populations.

Under one hypothesis, an arm lies in one of a few bands of means. A band is blurred, so that a
few hundred hypotheses can stand for all reservoirs, however often an arm has been pulled.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.numerics.exp_log import rough_exp
from reservoir_gym.core.jit import inlined, kernel, vectorised
from reservoir_gym.core.records import Record, record_dtype

_ZERO, _ONE = np.float32(0.0), np.float32(1.0)
# These keep every product a normal float32, and let an unlikely hypothesis recover.
_LEAST_FIT, _LEAST_CHANCE = np.float32(-25.0), np.float32(1e-7)
_LEAST_WEIGHT, _NEGLIGIBLE = np.float32(1e-24), np.float32(1e-9)


class Hypotheses(NamedTuple):
    """The last axis runs over the hypotheses."""

    means: np.ndarray  # [band], best first
    depths: np.ndarray  # [band], but for the last: -ln P(the first arm lies below that band)
    decays: np.ndarray  # of those depths: [with the number of the draw, with the step]
    blur: np.ndarray  # the variance of the log-odds within a band
    chance: np.ndarray  # before any play. The sums of two kinds give their odds


def beliefs_in(kinds: Sequence[Hypotheses], listed: int) -> np.ndarray:
    """A record for each kind. As one array and not dozens, they are much quicker to compile for.

    A place is an arm's in the shortlist, and the last is the next new arm's.
    """
    bands, size = np.max([given.means.shape for given in kinds], axis=0).tolist()

    def table(*shape: int) -> tuple[type, tuple[int, ...]]:
        return np.float32, (*shape, size)

    dtype = record_dtype(
        band_count=np.int64,  # how much of each table is in use
        count=np.int64,
        evidence=np.float64,  # the log-likelihood of the play under this kind
        means=table(bands),
        log_means=table(bands),
        log_misses=table(bands),
        depths=table(bands),
        decays=table(2),
        blur=table(),
        chance=table(),
        weight=table(),  # sums to 1
        at_draw=table(listed + 1, bands),  # the chance of each band before an arm's first pull,
        bands=table(listed + 1, bands),  # and now
        fit=table(listed + 1),  # the likelihood of its rewards
        shift=table(listed + 1),  # its expected mean less its average reward,
        square=table(listed + 1),  # and the expected square of that difference
        scratch=table(3),
    )
    beliefs = np.zeros(len(kinds), dtype)
    for belief, given in zip(beliefs, kinds, strict=True):
        belief.band_count, belief.count = given.means.shape
        logs = {"log_means": np.log(given.means), "log_misses": np.log1p(-given.means)}
        for name, array in (given._asdict() | logs).items():
            belief[name][*map(slice, array.shape)] = array
    return beliefs


@inlined
def _scratch(belief: Record) -> tuple[np.ndarray, ...]:
    rows, count = belief.scratch, belief.count
    return rows[0, :count], rows[1, :count], rows[2, :count]


@kernel
def forget(belief: Record) -> None:
    _copy(belief.chance, belief.weight)
    belief.evidence = 0.0


@kernel
def foresee(belief: Record, draw_number: int, step: int) -> None:
    """Fill in the last place, for an arm drawn now."""
    (fall, above, _), mean = _scratch(belief), belief.shift[-1, : belief.count]
    by_draw, by_step = np.float32(-math.log(draw_number)), np.float32(-math.log(step))
    for h in range(len(fall)):
        fall[h] = rough_exp(belief.decays[0, h] * by_draw + belief.decays[1, h] * by_step)
    for h in range(len(fall)):
        above[h] = mean[h] = _ZERO
    for band in range(belief.band_count):
        chances = belief.bands[-1, band]
        if band < belief.band_count - 1:
            for h in range(len(fall)):
                chances[h] = _ONE - rough_exp(-belief.depths[band, h] * fall[h]) - above[h]
        else:
            for h in range(len(fall)):
                chances[h] = _ONE - above[h]
        for h in range(len(fall)):
            chances[h] = max(chances[h], _LEAST_CHANCE)
            above[h] += chances[h]
        _add_product(mean, chances, belief.means[band])


@kernel
def admit(belief: Record, place: int) -> None:
    for band in range(belief.band_count):
        _copy(belief.bands[-1, band, : belief.count], belief.at_draw[place, band])
    fit = belief.fit[place, : belief.count]
    for h in range(len(fit)):
        fit[h] = _ONE


@kernel
def weigh(belief: Record, place: int, pulls: float, average: float) -> None:
    """Take in all of an arm's rewards, in place of those taken in before."""
    weight, old_fit = belief.weight[: belief.count], belief.fit[place]
    worth, total, fit = _scratch(belief)
    smoothed = (pulls * average + 0.5) / (pulls + 1.0)
    count, information = np.float32(pulls), np.float32(pulls * smoothed * (1.0 - smoothed))
    for h in range(len(fit)):
        worth[h] = count / (_ONE + information * belief.blur[h])  # in pulls, of a sharp band
    _weigh_bands(belief, place, worth, average, total)
    for h in range(len(fit)):
        fit[h] = total[h] * np.sqrt(worth[h] / count)
        total[h] = _ONE / total[h]
    for h in range(len(fit)):
        weight[h] *= fit[h] / old_fit[h]
        old_fit[h] = fit[h]
    likelihood = _sum(weight)
    belief.evidence += math.log(likelihood)
    for h in range(len(fit)):
        weight[h] = max(weight[h] * (_ONE / likelihood), _LEAST_WEIGHT)
    for band in range(belief.band_count):
        _scale(belief.bands[place, band], total)
    _scale(belief.shift[place], total)
    _scale(belief.square[place], total)
    _shrink(belief, place, count, np.float32(average))


@inlined
def _weigh_bands(
    belief: Record, place: int, worth: np.ndarray, average: float, total: np.ndarray
) -> None:
    """Each band's chance times its likelihood, and their sums with the powers 0, 1, 2 of its mean.

    Likelihoods are relative to the greatest that any mean could give, which is alike for all kinds.
    """
    mean, square = belief.shift[place], belief.square[place]
    hits, misses = np.float32(average), np.float32(1.0 - average)
    best = np.float32(_times_log(average) + _times_log(1.0 - average))
    for h in range(len(total)):
        total[h] = mean[h] = square[h] = _ZERO
    for band in range(belief.band_count):
        chances, first = belief.bands[place, band], belief.at_draw[place, band]
        for h in range(len(total)):
            each = hits * belief.log_means[band, h] + misses * belief.log_misses[band, h] - best
            chances[h] = first[h] * rough_exp(max(worth[h] * each, _LEAST_FIT))
        for h in range(len(total)):
            total[h] += chances[h]
            mean[h] += chances[h] * belief.means[band, h]
        for h in range(len(total)):
            square[h] += chances[h] * belief.means[band, h] * belief.means[band, h]


@inlined
def _shrink(belief: Record, place: int, pulls: np.float32, average: np.float32) -> None:
    """From the moments of the band's mean to the arm's, which has a Beta prior within its band."""
    shifts, squares = belief.shift[place], belief.square[place]
    for h in range(belief.count):
        mean, blur = shifts[h], belief.blur[h]
        variance, between = mean * (_ONE - mean), max(squares[h] - mean * mean, _ZERO)
        share = _ONE / (_ONE + pulls * variance * blur)  # the band's, against the rewards'
        shift = shifts[h] = share * (mean - average)
        squares[h] = shift * shift + share * (share * between + blur * variance * variance)


@kernel
def prospects(belief: Record, leader: int, places: tuple[int, ...], out: np.ndarray) -> float:
    """For each place, E[(its mean - the leader's)⁺] and the chance that it is the better.

    Returns by how much the best band beats the leader.
    """
    means, (weight, below, gain) = belief.means, _scratch(belief)
    for h in range(len(weight)):
        weight[h] = belief.weight[h] if belief.weight[h] > _NEGLIGIBLE else _ZERO
    for h in range(len(weight)):
        below[h] = gain[h] = _ZERO
    for option in range(len(places)):
        out[option, 0] = out[option, 1] = 0.0
    for band in range(belief.band_count - 2, -1, -1):
        _add_product(below, weight, belief.bands[leader, band + 1])
        upper, lower = means[band], means[band + 1]
        for h in range(len(weight)):
            gain[h] += below[h] * (upper[h] - lower[h])
        for option in range(len(places)):
            more, better = _dots(belief.bands[places[option], band, : len(gain)], gain, below)
            out[option, 0] += more
            out[option, 1] += better
    return _sum(gain)


@kernel
def moments(belief: Record, place: int) -> tuple[float, float]:
    """The arm's `shift` and `square`, over all hypotheses."""
    shift, square = _dots(belief.weight[: belief.count], belief.shift[place], belief.square[place])
    return np.float64(shift), np.float64(square)


@vectorised
def _dots(shared: np.ndarray, one: np.ndarray, other: np.ndarray) -> tuple[np.float32, np.float32]:
    first = second = _ZERO
    for h in range(len(shared)):
        first += shared[h] * one[h]
        second += shared[h] * other[h]
    return first, second


@vectorised
def _sum(values: np.ndarray) -> Any:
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
    for h in range(len(factors)):
        values[h] *= factors[h]


@vectorised
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for h in range(len(source)):
        target[h] = source[h]


@vectorised
def _times_log(value: float) -> float:
    return value * math.log(max(value, 1e-300))
