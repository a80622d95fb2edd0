"""The inputs of the network of `generalist`. Its trained weights depend on every detail here.

They are a `Situation`, a `Prospect` for a new arm and for each of two challengers, and then a
`Challenger` for each of those two. The constants only shift and scale each feature to about ±2.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import beliefs
from reservoir_agents.baselines.generalist.beliefs import CHANCE_BETTER, GAIN, NEXT_ARM
from reservoir_agents.baselines.generalist.shortlist import (
    NOBODY,
    POPULATIONS,
    TYPES,
    Shortlist,
    blend,
)
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.jit import inlined, spliced
from reservoir_gym.core.records import Record


class Situation(NamedTuple):
    """The features of the episode and the leader. Counts and sizes are on a log scale."""

    steps_left: float
    information_left: float  # the steps left times the variance of the leader's rewards
    share_left: float  # of the horizon
    steps: float
    arms_drawn: float
    population_odds: float
    population_chance: float
    room_if_types: float  # the best band's expected lead over the leader
    room_if_population: float
    drawn_since_leader: float
    leader_mean: float
    leader_pulls: float
    leader_information: float  # its pulls times the variance of its rewards
    leader_spread: float
    leader_surprise: float  # its average reward less its estimate
    leader_pulled_last: float
    others_pulls: float
    draw_retires_leader: float


class Prospect(NamedTuple):
    """The features of a new arm or a challenger against the leader, on a log scale."""

    gain: float  # E[(its mean - the leader's)⁺] times the steps left
    gain_if_types: float
    gain_if_population: float
    better: float  # the chance that it is the better arm
    better_if_types: float
    cost: float  # of one pull: the leader's estimate less its own


class Challenger(NamedTuple):
    """The features of a challenger's rewards so far. All are 0 if there is no such arm."""

    exists: float
    pulls: float
    spread_ratio: float  # to the leader's
    z_score: float  # of its estimate against the leader's
    surplus: float  # its total reward less what the leader would be expected to earn
    surprise: float  # that surplus in standard deviations
    pulled_last: float


FEATURES = len(Situation._fields) + 3 * len(Prospect._fields) + 2 * len(Challenger._fields)
COMPARISONS_SHAPE = (2, 3, 2)  # [kind, new arm or challenger, GAIN or CHANCE_BETTER]


@inlined
def squash(value: float) -> float:
    """Map any number smoothly into (-2, 2), and leave a small one almost as it is."""
    return 2.0 * value / math.sqrt(4.0 + value * value)


@inlined
def indicator(flag: bool) -> float:
    """Return 1 for True and 0 for False."""
    return 1.0 if flag else 0.0


@inlined
def write_values(values: tuple[float, ...], out: np.ndarray, start: int) -> int:
    """Write the values into `out` from index `start`, and return the next free index."""
    for index in range(len(values)):
        out[start + index] = values[index]
    return start + len(values)


@inlined
def _log_scale(value: float) -> float:
    return math.log(value + 0.01) / 2.0


@inlined
def _reward_variance(arm: Record) -> float:
    return arm.estimate * (1.0 - arm.estimate)


@inlined
def _draw_retires(kept: Shortlist, seen: History, slot: int) -> bool:
    """Return whether all slots are full and the arm in `slot` is the least recently pulled."""
    slots = kept.tally[0].slots
    clock = seen.clock[0]
    idle_steps = clock.steps - kept.last_pulled[slot]
    if clock.held < slots or idle_steps < slots - 1:
        return False
    for other in range(1, slots + 1):  # noqa: SIM110 (numba cannot compile a generator)
        if kept.last_pulled[other] < kept.last_pulled[slot]:
            return False
    return True


@inlined
def _situation(
    kept: Shortlist, seen: History, room_if_types: float, room_if_population: float
) -> Situation:
    tally = kept.tally[0]
    clock = seen.clock[0]
    leader = kept.arms[tally.leader]
    counts = seen.arms[leader.slot]
    left = tally.horizon - clock.steps
    variance = _reward_variance(leader)
    deviation = math.sqrt(variance)
    return Situation(
        steps_left=math.log(left) / 3.0 - 2.0,
        information_left=math.log(left * variance + 1.0) / 3.0 - 1.5,
        share_left=2.0 * left / tally.horizon - 1.0,
        steps=math.log(clock.steps) / 3.0 - 1.5,
        arms_drawn=math.log(clock.drawn) / 1.5 - 1.5,
        population_odds=2.0 * squash(tally.population_odds / 4.0),
        population_chance=2.0 * tally.population_chance - 1.0,
        room_if_types=_log_scale(left * room_if_types) - 1.0,
        room_if_population=math.log(room_if_population / deviation + 1e-3) + 1.0,
        drawn_since_leader=math.log(1.0 + clock.drawn - counts.draw_number) / 1.5 - 1.0,
        leader_mean=math.log(leader.estimate / (1.0 - leader.estimate)) / 1.5,
        leader_pulls=math.log(counts.pulls) / 2.0 - 1.5,
        leader_information=math.log(counts.pulls * variance + 0.2) / 2.0 - 0.5,
        leader_spread=math.log(leader.spread / deviation) + 2.0,
        leader_surprise=squash(
            (counts.total_reward / counts.pulls - leader.estimate) / leader.spread
        ),
        leader_pulled_last=indicator(clock.slot == leader.slot),
        others_pulls=math.log(1.0 + clock.steps - counts.pulls) / 2.0 - 1.5,
        draw_retires_leader=2.0 * indicator(_draw_retires(kept, seen, leader.slot)),
    )


@inlined
def _prospect(
    kept: Shortlist, seen: History, place: int, if_types: np.ndarray, if_population: np.ndarray
) -> Prospect:
    """Describe the arm at `place`, given its row from `compare_with_leader` for each kind."""
    tally = kept.tally[0]
    leader = kept.arms[tally.leader]
    left = tally.horizon - seen.clock[0].steps
    gain = blend(tally, if_types[GAIN], if_population[GAIN])
    better = blend(tally, if_types[CHANCE_BETTER], if_population[CHANCE_BETTER])
    cost = max(leader.estimate - kept.arms[place].estimate, 0.0)
    return Prospect(
        gain=_log_scale(left * gain),
        gain_if_types=_log_scale(left * if_types[GAIN]),
        gain_if_population=_log_scale(left * if_population[GAIN]),
        better=_log_scale(100.0 * better) - 0.5,
        better_if_types=_log_scale(100.0 * if_types[CHANCE_BETTER]),
        cost=math.log(cost / math.sqrt(_reward_variance(leader)) + 0.05) + 1.0,
    )


@inlined
def _challenger(kept: Shortlist, seen: History, place: int) -> Challenger:
    if place == NOBODY:
        return Challenger(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    leader = kept.arms[kept.tally[0].leader]
    arm = kept.arms[place]
    counts = seen.arms[arm.slot]
    surplus = counts.total_reward - counts.pulls * leader.estimate
    joint_spread = math.sqrt(arm.spread**2 + leader.spread**2)
    return Challenger(
        exists=1.0,
        pulls=math.log(counts.pulls) / 2.0 - 0.5,
        spread_ratio=squash(math.log(arm.spread / leader.spread)),
        z_score=squash(1.5 * (arm.estimate - leader.estimate) / joint_spread) + 1.0,
        surplus=squash(surplus / max(leader.estimate, 0.5)),
        surprise=squash(surplus / math.sqrt(counts.pulls * _reward_variance(leader))),
        pulled_last=indicator(seen.clock[0].slot == arm.slot),
    )


@spliced
def fill_features(
    kept: Shortlist, seen: History, comparisons: np.ndarray, features: np.ndarray
) -> None:
    """Write the network's inputs into `features`. `comparisons` is scratch."""
    tally = kept.tally[0]
    places = (NEXT_ARM, tally.latest, tally.hopeful)
    if_types = comparisons[TYPES]
    if_population = comparisons[POPULATIONS]
    room_if_types = beliefs.compare_with_leader(kept.kinds[TYPES], tally.leader, places, if_types)
    room_if_population = beliefs.compare_with_leader(
        kept.kinds[POPULATIONS], tally.leader, places, if_population
    )
    written = write_values(_situation(kept, seen, room_if_types, room_if_population), features, 0)
    for row in range(len(places)):
        prospect = _prospect(kept, seen, places[row], if_types[row], if_population[row])
        written = write_values(prospect, features, written)
    for place in (tally.latest, tally.hopeful):
        written = write_values(_challenger(kept, seen, place), features, written)
