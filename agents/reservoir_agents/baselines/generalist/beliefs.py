"""Bayes' rule over a fixed set of hypotheses about the reservoir.

Hypotheses are of two kinds, two types or a population, and a belief is the posterior within one
kind. Under one hypothesis, an arm lies in one of a few bands of means. A band is blurred, so that a
few hundred hypotheses can stand for all reservoirs, however often an arm has been pulled.

An arm is known by its place in the shortlist. Each loop over the hypotheses `h` is short and in
float32, so that it runs in vector registers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.numerics import vectors
from reservoir_agents.numerics.exp_log import rough_exp
from reservoir_gym.core.jit import inlined, kernel, vectorised
from reservoir_gym.core.records import Record, record_dtype

NEXT_ARM = -1  # the last place, which is for the arm that the next draw would give
GAIN, CHANCE_BETTER = range(2)  # the columns that `compare_with_leader` fills
_BY_DRAW, _BY_STEP = range(2)  # the rows of `Hypotheses.decays`

# A plain literal would turn a float32 expression into float64.
_ZERO = np.float32(0.0)
_ONE = np.float32(1.0)
# These keep every product a normal float32, and let an unlikely hypothesis recover.
_LEAST_LOG_LIKELIHOOD = np.float32(-25.0)
_LEAST_CHANCE = np.float32(1e-7)
_LEAST_WEIGHT = np.float32(1e-24)
_NEGLIGIBLE_WEIGHT = np.float32(1e-9)


class Hypotheses(NamedTuple):
    """The reservoirs of one kind. The last axis of each array runs over the hypotheses."""

    means: np.ndarray  # [band], best first
    depths: np.ndarray  # [band], but for the last: -ln P(the first arm lies below that band)
    decays: np.ndarray  # the powers by which the depths fall: [with the draws, with the steps]
    blur: np.ndarray  # the variance of the mean's log-odds within a band
    chance: np.ndarray  # the prior. The sums of the two kinds give the odds between them


def _belief_dtype(bands: int, places: int, size: int) -> np.dtype:
    def table(*shape: int) -> tuple[type, tuple[int, ...]]:
        return np.float32, (*shape, size)

    return record_dtype(
        band_count=np.int64,  # how many bands are in use
        count=np.int64,  # how many hypotheses are in use
        evidence=np.float64,  # the log-likelihood of all rewards under this kind
        means=table(bands),
        log_means=table(bands),
        log_misses=table(bands),  # ln(1 - mean)
        depths=table(bands),
        decays=table(2),
        blur=table(),
        chance=table(),
        weight=table(),  # the posterior, which sums to 1
        at_draw=table(places, bands),  # an arm's chance of each band before its first pull
        bands=table(places, bands),  # the same chances, given its rewards
        fit=table(places),  # the likelihood of its rewards
        shift=table(places),  # its expected mean less its average reward
        square=table(places),  # the expected square of that difference
        scratch=table(3),
    )


def new_beliefs(kinds: Sequence[Hypotheses], listed: int) -> np.ndarray:
    """Return a belief record for each kind, with places for `listed` arms and the next new one.

    Records hold the tables, since numba compiles much sooner for one array than for dozens.
    """
    bands, size = np.max([kind.means.shape for kind in kinds], axis=0).tolist()
    beliefs = np.zeros(len(kinds), _belief_dtype(bands, listed + 1, size))
    for belief, kind in zip(beliefs, kinds, strict=True):
        belief.band_count, belief.count = kind.means.shape
        logs = {"log_means": np.log(kind.means), "log_misses": np.log1p(-kind.means)}
        for name, array in (kind._asdict() | logs).items():
            part_in_use = tuple(slice(length) for length in array.shape)
            belief[name][part_in_use] = array
    return beliefs


@inlined
def _scratch_rows(belief: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = belief.count
    return belief.scratch[0, :count], belief.scratch[1, :count], belief.scratch[2, :count]


@kernel
def reset(belief: Record) -> None:
    """Go back to the prior."""
    vectors.copy(belief.chance, belief.weight)
    belief.evidence = 0.0


@kernel
def predict_new_arm(belief: Record, draw_number: int, step: int) -> None:
    """Fill in the place `NEXT_ARM`, for an arm with this draw number that is drawn at this step."""
    depletion, above, _ = _scratch_rows(belief)  # above: the chance of a better band
    mean = belief.shift[NEXT_ARM, : belief.count]  # with no rewards, the shift is the whole mean
    size = len(mean)
    by_draw = np.float32(-math.log(draw_number))
    by_step = np.float32(-math.log(step))
    decays = belief.decays
    for h in range(size):
        depletion[h] = rough_exp(decays[_BY_DRAW, h] * by_draw + decays[_BY_STEP, h] * by_step)
    for h in range(size):
        above[h] = mean[h] = _ZERO
    for band in range(belief.band_count):
        chances = belief.bands[NEXT_ARM, band]
        if band < belief.band_count - 1:
            for h in range(size):
                chances[h] = _ONE - rough_exp(-belief.depths[band, h] * depletion[h]) - above[h]
        else:
            for h in range(size):
                chances[h] = _ONE - above[h]
        for h in range(size):
            chances[h] = max(chances[h], _LEAST_CHANCE)
            above[h] += chances[h]
        vectors.add_product(mean, chances, belief.means[band])


@kernel
def add_arm(belief: Record, place: int) -> None:
    """Give a place to an arm just drawn, with the prior that `predict_new_arm` worked out."""
    for band in range(belief.band_count):
        vectors.copy(belief.bands[NEXT_ARM, band, : belief.count], belief.at_draw[place, band])
    fit = belief.fit[place, : belief.count]
    for h in range(len(fit)):
        fit[h] = _ONE


@kernel
def update_arm(belief: Record, place: int, pulls: float, average: float) -> None:
    """Apply Bayes' rule to all of an arm's rewards, in place of those that it was given before."""
    effective_pulls, total, fit = _scratch_rows(belief)
    smoothed = (pulls * average + 0.5) / (pulls + 1.0)
    count = np.float32(pulls)
    information = np.float32(pulls * smoothed * (1.0 - smoothed))
    # A blurred band is treated as a sharp one of which fewer pulls have been seen.
    for h in range(len(fit)):
        effective_pulls[h] = count / (_ONE + information * belief.blur[h])
    _weigh_bands(belief, place, effective_pulls, average, total)
    for h in range(len(fit)):
        fit[h] = total[h] * np.sqrt(effective_pulls[h] / count)
    _replace_fit(belief, place, fit)
    _normalise_bands(belief, place, total)
    _shrink_to_band(belief, place, count, np.float32(average))


@inlined
def _weigh_bands(
    belief: Record, place: int, pulls: np.ndarray, average: float, total: np.ndarray
) -> None:
    """Set each band's chance to its prior times its likelihood, not yet normalised.

    Their sum goes to `total`, and their sums with the bands' means and squared means go to the
    arm's `shift` and `square`. Likelihoods are relative to the greatest that any mean could give,
    which is the same for both kinds.
    """
    mean = belief.shift[place]
    square = belief.square[place]
    hits = np.float32(average)
    misses = np.float32(1.0 - average)
    best = np.float32(_x_log_x(average) + _x_log_x(1.0 - average))
    for h in range(len(total)):
        total[h] = mean[h] = square[h] = _ZERO
    for band in range(belief.band_count):
        chances = belief.bands[place, band]
        prior = belief.at_draw[place, band]
        for h in range(len(total)):
            per_pull = hits * belief.log_means[band, h] + misses * belief.log_misses[band, h] - best
            chances[h] = prior[h] * rough_exp(max(pulls[h] * per_pull, _LEAST_LOG_LIKELIHOOD))
        for h in range(len(total)):
            total[h] += chances[h]
            mean[h] += chances[h] * belief.means[band, h]
        for h in range(len(total)):
            square[h] += chances[h] * belief.means[band, h] * belief.means[band, h]


@vectorised
def _x_log_x(x: float) -> float:
    return x * math.log(max(x, 1e-300))


@inlined
def _replace_fit(belief: Record, place: int, fit: np.ndarray) -> None:
    """Reweigh the hypotheses by an arm's new likelihood, and divide its old one out."""
    weight = belief.weight[: belief.count]
    old_fit = belief.fit[place]
    for h in range(len(fit)):
        weight[h] *= fit[h] / old_fit[h]
        old_fit[h] = fit[h]
    likelihood = vectors.sum_of(weight)
    belief.evidence += math.log(likelihood)
    for h in range(len(fit)):
        weight[h] = max(weight[h] * (_ONE / likelihood), _LEAST_WEIGHT)


@inlined
def _normalise_bands(belief: Record, place: int, total: np.ndarray) -> None:
    """Divide what `_weigh_bands` wrote by `total`, which is overwritten."""
    for h in range(len(total)):
        total[h] = _ONE / total[h]
    for band in range(belief.band_count):
        vectors.multiply(belief.bands[place, band], total)
    vectors.multiply(belief.shift[place], total)
    vectors.multiply(belief.square[place], total)


@inlined
def _shrink_to_band(belief: Record, place: int, pulls: np.float32, average: np.float32) -> None:
    """Turn the moments of the band's mean into the arm's `shift` and `square`.

    Within its band the arm has a Beta prior, which pulls its average towards the band's mean.
    """
    shifts = belief.shift[place]
    squares = belief.square[place]
    for h in range(belief.count):
        mean = shifts[h]
        blur = belief.blur[h]
        variance = mean * (_ONE - mean)  # of one reward
        between_bands = max(squares[h] - mean * mean, _ZERO)
        share = _ONE / (_ONE + pulls * variance * blur)  # the band's weight, against the rewards'
        shift = share * (mean - average)
        shifts[h] = shift
        squares[h] = shift * shift + share * (share * between_bands + blur * variance * variance)


@kernel
def compare_with_leader(
    belief: Record, leader: int, places: tuple[int, ...], out: np.ndarray
) -> float:
    """Work out what some arms may gain over the leader, by their bands.

    Args:
        belief: The belief of one kind.
        leader: The leader's place.
        places: The places of the arms to compare.
        out: Gets a row for each of `places`. Its `GAIN` is E[(the arm's mean - the leader's)⁺], and
            its `CHANCE_BETTER` is the chance that the arm is in a better band.

    Returns:
        The expected lead of the best band over the leader.
    """
    # For the band at hand: the chance that the leader lies below it, and its expected lead.
    weight, below, gain = _scratch_rows(belief)
    for h in range(len(weight)):
        weight[h] = belief.weight[h] if belief.weight[h] > _NEGLIGIBLE_WEIGHT else _ZERO
    for h in range(len(weight)):
        below[h] = gain[h] = _ZERO
    for row in range(len(places)):
        out[row, GAIN] = out[row, CHANCE_BETTER] = 0.0
    for band in range(belief.band_count - 2, -1, -1):  # upwards from the second worst
        vectors.add_product(below, weight, belief.bands[leader, band + 1])
        upper = belief.means[band]
        lower = belief.means[band + 1]
        for h in range(len(weight)):
            gain[h] += below[h] * (upper[h] - lower[h])
        for row in range(len(places)):
            in_band = belief.bands[places[row], band, : len(gain)]
            more, better = vectors.two_dots(in_band, gain, below)
            out[row, GAIN] += more
            out[row, CHANCE_BETTER] += better
    return vectors.sum_of(gain)


@kernel
def moments(belief: Record, place: int) -> tuple[float, float]:
    """Return the posterior mean of an arm's mean less its average reward, and of its square."""
    weight = belief.weight[: belief.count]
    shift, square = vectors.two_dots(weight, belief.shift[place], belief.square[place])
    return np.float64(shift), np.float64(square)
