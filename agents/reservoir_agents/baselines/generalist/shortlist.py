"""The arms that `generalist` still considers, and the three of them that it chooses among.

A place is an index into the shortlist. The leader is the arm that is surest to be good, and any
other listed arm is a challenger.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import beliefs
from reservoir_agents.baselines.generalist.beliefs import NEXT_ARM, Hypotheses
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.jit import inlined, spliced
from reservoir_gym.core.records import Record, record_dtype, single_record

NOBODY = NEXT_ARM  # the place of a challenger that does not exist, so it reads as a new arm
TYPES, POPULATIONS = range(2)  # the kinds of hypotheses

_PLACES = 12
_OPTIMISM = 1.5  # spreads above its estimate, by which a challenger is ranked
_PESSIMISM = 0.5  # spreads below its estimate, by which the leader is chosen
_LEAST_NOISE = 0.2  # so one reward counts for at most five Bernoulli rewards
_LEAST_ESTIMATE = 1e-7  # keeps an estimate off 0 and 1
_LEAST_VARIANCE = 1e-14
_LARGEST_LOG_ODDS = 50.0

TALLY = record_dtype(
    horizon=np.int64,
    slots=np.int64,  # the env's max_arms
    listed=np.int64,  # how many places are taken
    leader=np.int64,  # a place
    latest=np.int64,  # the place of the challenger pulled last, or NOBODY
    hopeful=np.int64,  # the place of the most promising other challenger, or NOBODY
    foreseen_draw=np.int64,  # the draw number and step for which a new arm was last predicted
    foreseen_step=np.int64,
    noise=np.float64,  # the variance of the leader's rewards, as a share of Bernoulli's
    population_odds=np.float64,  # the posterior log-odds of a population, against two types
    population_chance=np.float64,  # the same as a chance
)
LISTED = record_dtype(
    slot=np.int64,
    estimate=np.float64,  # the posterior mean of the arm's mean
    spread=np.float64,  # and its posterior standard deviation
)


class Shortlist(NamedTuple):
    """The listed arms, and all that the agent believes about them and the reservoir."""

    tally: np.ndarray  # one TALLY record
    arms: np.ndarray  # LISTED records by place; the last is for the next new arm
    last_pulled: np.ndarray  # by slot: the step of its last pull
    kinds: np.ndarray  # a belief record for TYPES, and one for POPULATIONS

    @classmethod
    def allocate(cls, kinds: Sequence[Hypotheses], slots: int) -> "Shortlist":
        """Return a shortlist for an env with this many slots. It needs a `reset` before use."""
        return cls(
            tally=single_record(TALLY, slots=slots),
            arms=np.zeros(_PLACES + 1, LISTED),
            last_pulled=np.zeros(slots + 1, np.int64),
            kinds=beliefs.new_beliefs(kinds, _PLACES),
        )


@spliced
def reset(kept: Shortlist) -> None:
    """Empty the shortlist and go back to the prior, for a new episode."""
    tally = kept.tally[0]
    tally.listed = 0
    tally.leader = 0
    tally.noise = 1.0
    for belief in kept.kinds:
        beliefs.reset(belief)
    _predict_new_arm(kept, 1, 1)


@spliced
def _predict_new_arm(kept: Shortlist, draw_number: int, step: int) -> None:
    kept.tally[0].foreseen_draw = draw_number
    kept.tally[0].foreseen_step = step
    for belief in kept.kinds:
        beliefs.predict_new_arm(belief, draw_number, step)


@inlined
def _upper_bound(arm: Record) -> float:
    return arm.estimate + _OPTIMISM * arm.spread


@inlined
def _lower_bound(arm: Record) -> float:
    return arm.estimate - _PESSIMISM * arm.spread


@inlined
def _place_for(kept: Shortlist, slot: int) -> int:
    """Return the place of the arm retired from `slot`, a free one, or the weakest challenger's."""
    tally = kept.tally[0]
    for place in range(tally.listed):
        if kept.arms[place].slot == slot:
            return place
    if tally.listed < _PLACES:
        return tally.listed
    weakest = tally.listed
    least_bound = math.inf
    for place in range(tally.listed):
        if place != tally.leader and _upper_bound(kept.arms[place]) < least_bound:
            weakest = place
            least_bound = _upper_bound(kept.arms[place])
    return weakest


@spliced
def add_arm(kept: Shortlist, slot: int) -> int:
    """List the arm just drawn into `slot`, and return its place."""
    tally = kept.tally[0]
    place = _place_for(kept, slot)
    tally.listed = max(tally.listed, place + 1)
    kept.arms[place].slot = slot
    for belief in kept.kinds:
        beliefs.add_arm(belief, place)
    return place


@inlined
def _relative_noise(arm: Record, average: float) -> float:
    """Return the variance of an arm's rewards, as a share of that of Bernoulli rewards."""
    explained = arm.total_reward * average
    residual = arm.total_square - explained
    residual_if_bernoulli = arm.total_reward - explained
    return max((residual + 0.5) / (residual_if_bernoulli + 0.5), _LEAST_NOISE)


@spliced
def update_arm(kept: Shortlist, seen: History, place: int) -> None:
    """Update the beliefs with the rewards of the arm pulled last, which is listed at `place`."""
    tally = kept.tally[0]
    clock = seen.clock[0]
    arm = seen.arms[clock.slot]
    kept.last_pulled[clock.slot] = clock.steps
    average = arm.total_reward / arm.pulls
    if place == tally.leader:
        tally.noise = _relative_noise(arm, average)
    bernoulli_pulls = 1.0 + (arm.pulls - 1) / tally.noise  # Bernoulli pulls as informative
    for belief in kept.kinds:
        beliefs.update_arm(belief, place, bernoulli_pulls, average)

    tally.population_odds = kept.kinds[POPULATIONS].evidence - kept.kinds[TYPES].evidence
    odds_of_types = math.exp(min(-tally.population_odds, _LARGEST_LOG_ODDS))
    tally.population_chance = 1.0 / (1.0 + odds_of_types)
    # A prediction lasts until its arm is drawn, or the steps have grown by a seventh.
    if tally.foreseen_draw == clock.drawn or 7 * clock.steps > 8 * tally.foreseen_step:
        _predict_new_arm(kept, clock.drawn + 1, clock.steps + 1)


@inlined
def blend(tally: Record, if_types: float, if_population: float) -> float:
    """Average a quantity over the two kinds, by their posterior chances."""
    return if_types + tally.population_chance * (if_population - if_types)


@inlined
def _estimate(kept: Shortlist, place: int, average: float) -> None:
    """Set the `estimate` and `spread` of the arm at `place`, whose average reward is given."""
    shift_if_types, square_if_types = beliefs.moments(kept.kinds[TYPES], place)
    shift_if_population, square_if_population = beliefs.moments(kept.kinds[POPULATIONS], place)
    shift = blend(kept.tally[0], shift_if_types, shift_if_population)
    square = blend(kept.tally[0], square_if_types, square_if_population)
    arm = kept.arms[place]
    arm.estimate = min(max(average + shift, _LEAST_ESTIMATE), 1.0 - _LEAST_ESTIMATE)
    arm.spread = math.sqrt(max(square - shift * shift, _LEAST_VARIANCE))


@inlined
def _leader(kept: Shortlist) -> int:
    leader = NOBODY
    best_bound = -math.inf
    for place in range(kept.tally[0].listed):
        if _lower_bound(kept.arms[place]) > best_bound:
            leader = place
            best_bound = _lower_bound(kept.arms[place])
    return leader


@inlined
def _latest_challenger(kept: Shortlist) -> int:
    tally = kept.tally[0]
    latest = NOBODY
    latest_step = 0
    for place in range(tally.listed):
        step = kept.last_pulled[kept.arms[place].slot]
        if place != tally.leader and step > latest_step:
            latest = place
            latest_step = step
    return latest


@inlined
def _most_hopeful_challenger(kept: Shortlist) -> int:
    tally = kept.tally[0]
    hopeful = NOBODY
    best_bound = -math.inf
    for place in range(tally.listed):
        bound = _upper_bound(kept.arms[place])
        if place != tally.leader and place != tally.latest and bound > best_bound:
            hopeful = place
            best_bound = bound
    return hopeful


@inlined
def rank_arms(kept: Shortlist, seen: History) -> None:
    """Estimate every listed arm and a new one, then pick the leader and two challengers."""
    tally = kept.tally[0]
    _estimate(kept, NEXT_ARM, 0.0)
    for place in range(tally.listed):
        counts = seen.arms[kept.arms[place].slot]
        _estimate(kept, place, counts.total_reward / counts.pulls)
    tally.leader = _leader(kept)
    tally.latest = _latest_challenger(kept)
    tally.hopeful = _most_hopeful_challenger(kept)
