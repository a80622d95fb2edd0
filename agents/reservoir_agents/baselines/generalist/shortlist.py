"""The arms that `generalist` still considers, and the three of them that it chooses among."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import beliefs
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.jit import inlined, spliced
from reservoir_gym.core.records import Record, record_dtype

SHORTLIST = 12
NOBODY = -1  # as a place in the beliefs, it is the next new arm
TYPES, POPULATIONS = range(2)  # the kinds
_HOPE = 1.5  # an arm's promise is its estimate and this many times its spread

TALLY = record_dtype(
    horizon=np.int64,
    slots=np.int64,
    listed=np.int64,
    leader=np.int64,  # places in the shortlist: the arm that is surest to be good,
    latest=np.int64,  # the other one pulled last,
    hopeful=np.int64,  # and the most promising of the rest
    foreseen_draw=np.int64,  # the new arm that the beliefs describe
    foreseen_step=np.int64,
    noise=np.float64,  # the variance of the leader's rewards, as a share of Bernoulli's
    population_odds=np.float64,  # their logarithm, against types
    population_chance=np.float64,
)
LISTED = record_dtype(slot=np.int64, estimate=np.float64, spread=np.float64)


class Shortlist(NamedTuple):
    tally: np.ndarray
    arms: np.ndarray  # the last is the next new arm
    last_pulled: np.ndarray  # by slot
    kinds: np.ndarray  # the beliefs about each


@spliced
def forget(kept: Shortlist) -> None:
    tally = kept.tally[0]
    tally.listed, tally.leader, tally.noise = 0, 0, 1.0
    for belief in kept.kinds:
        beliefs.forget(belief)
    _foresee(kept, 1, 1)


@spliced
def _foresee(kept: Shortlist, draw_number: int, step: int) -> None:
    kept.tally[0].foreseen_draw, kept.tally[0].foreseen_step = draw_number, step
    for belief in kept.kinds:
        beliefs.foresee(belief, draw_number, step)


@inlined
def _promise(arm: Record) -> float:
    return arm.estimate + _HOPE * arm.spread


@spliced
def admit(kept: Shortlist, slot: int) -> int:
    """List a new arm: in the place of the arm that it retired, or of the least promising."""
    tally, arms = kept.tally[0], kept.arms
    place, least = tally.listed, math.inf
    for other in range(tally.listed):
        if arms[other].slot == slot:
            place = other
            break
        if tally.listed == SHORTLIST and other != tally.leader and _promise(arms[other]) < least:
            place, least = other, _promise(arms[other])
    tally.listed = max(tally.listed, place + 1)
    arms[place].slot = slot
    for belief in kept.kinds:
        beliefs.admit(belief, place)
    return place


@spliced
def note(kept: Shortlist, seen: History, place: int) -> None:
    """Take in the latest pulls of one listed arm."""
    tally, clock = kept.tally[0], seen.clock[0]
    arm = seen.arms[clock.slot]
    kept.last_pulled[clock.slot] = clock.steps
    average = arm.total_reward / arm.pulls
    if place == tally.leader:
        explained = arm.total_reward * average
        bernoulli = arm.total_reward - explained
        tally.noise = max((arm.total_square - explained + 0.5) / (bernoulli + 0.5), 0.2)
    pulls = 1.0 + (arm.pulls - 1) / tally.noise  # as many Bernoulli rewards would say as much
    for belief in kept.kinds:
        beliefs.weigh(belief, place, pulls, average)
    tally.population_odds = kept.kinds[POPULATIONS].evidence - kept.kinds[TYPES].evidence
    tally.population_chance = 1.0 / (1.0 + math.exp(min(-tally.population_odds, 50.0)))
    if tally.foreseen_draw == clock.drawn or 7 * clock.steps > 8 * tally.foreseen_step:
        _foresee(kept, clock.drawn + 1, clock.steps + 1)


@inlined
def blend(tally: Record, if_types: float, if_population: float) -> float:
    return if_types + tally.population_chance * (if_population - if_types)


@inlined
def _estimate(kept: Shortlist, place: int, average: float) -> None:
    if_types = beliefs.moments(kept.kinds[TYPES], place)
    if_population = beliefs.moments(kept.kinds[POPULATIONS], place)
    shift = blend(kept.tally[0], if_types[0], if_population[0])
    square = blend(kept.tally[0], if_types[1], if_population[1])
    kept.arms[place].estimate = min(max(average + shift, 1e-7), 1.0 - 1e-7)
    kept.arms[place].spread = math.sqrt(max(square - shift * shift, 1e-14))


@inlined
def rank(kept: Shortlist, seen: History) -> None:
    tally, arms = kept.tally[0], kept.arms
    tally.leader = tally.latest = tally.hopeful = NOBODY
    surest = hope = -math.inf
    _estimate(kept, NOBODY, 0.0)
    for place in range(tally.listed):
        arm, counts = arms[place], seen.arms[arms[place].slot]
        _estimate(kept, place, counts.total_reward / counts.pulls)
        if arm.estimate - 0.5 * arm.spread > surest:
            tally.leader, surest = place, arm.estimate - 0.5 * arm.spread
    newest = 0
    for place in range(tally.listed):
        if place != tally.leader and kept.last_pulled[arms[place].slot] > newest:
            tally.latest, newest = place, kept.last_pulled[arms[place].slot]
    for place in range(tally.listed):
        if place != tally.leader and place != tally.latest and _promise(arms[place]) > hope:
            tally.hopeful, hope = place, _promise(arms[place])
