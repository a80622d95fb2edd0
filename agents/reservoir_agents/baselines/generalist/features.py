"""What the network of `generalist` reads. Its weights depend on every detail here."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import beliefs
from reservoir_agents.baselines.generalist.shortlist import (
    NOBODY,
    POPULATIONS,
    TYPES,
    Shortlist,
    blend,
)
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.jit import inlined, spliced


class Situation(NamedTuple):
    """Logarithms throughout, but for the shares and the flags."""

    steps_left: float
    information_left: float
    share_left: float
    steps: float
    arms_drawn: float
    population_odds: float
    population_chance: float
    room_if_types: float  # above the leader
    room_if_population: float
    drawn_since_leader: float
    leader_mean: float
    leader_pulls: float
    leader_information: float
    leader_spread: float
    leader_luck: float
    leader_pulled_last: float
    others_pulls: float
    draw_retires_leader: float


class Prospect(NamedTuple):
    """Of a new arm or a challenger, against the leader."""

    gain: float
    gain_if_types: float
    gain_if_population: float
    better: float
    better_if_types: float
    cost: float


class Challenger(NamedTuple):
    exists: float
    pulls: float
    unsureness: float
    z: float
    surplus: float
    luck: float
    pulled_last: float


_SITUATION, _PROSPECT, _CHALLENGER = (
    len(each._fields) for each in (Situation, Prospect, Challenger)
)
FEATURES = _SITUATION + 3 * _PROSPECT + 2 * _CHALLENGER
SCRATCH_SHAPE = (2, 3, 2)  # [kind, option, (gain, chance of being better)]


@inlined
def squash(value: float) -> float:
    return 2.0 * value / math.sqrt(4.0 + value * value)


@inlined
def _size(value: float) -> float:
    return math.log(value + 0.01) / 2.0


@inlined
def _put(values: tuple[float, ...], features: np.ndarray, at: int) -> int:
    for index in range(len(values)):
        features[at + index] = values[index]
    return at + len(values)


@inlined
def _draw_retires(kept: Shortlist, seen: History, slot: int) -> bool:
    slots = kept.tally[0].slots
    if seen.clock[0].held < slots or seen.clock[0].steps - kept.last_pulled[slot] < slots - 1:
        return False
    for other in range(1, slots + 1):  # noqa: SIM110
        if kept.last_pulled[other] < kept.last_pulled[slot]:
            return False
    return True


@spliced
def describe(kept: Shortlist, seen: History, scratch: np.ndarray, features: np.ndarray) -> None:
    tally, clock = kept.tally[0], seen.clock[0]
    leader, options = kept.arms[tally.leader], (NOBODY, tally.latest, tally.hopeful)
    lead, left = seen.arms[leader.slot], tally.horizon - clock.steps
    variance = leader.estimate * (1.0 - leader.estimate)
    room_if_types = beliefs.prospects(kept.kinds[TYPES], tally.leader, options, scratch[0])
    room_if_population = beliefs.prospects(
        kept.kinds[POPULATIONS], tally.leader, options, scratch[1]
    )
    deviation = math.sqrt(variance)
    situation = Situation(
        steps_left=math.log(left) / 3.0 - 2.0,
        information_left=math.log(left * variance + 1.0) / 3.0 - 1.5,
        share_left=2.0 * left / tally.horizon - 1.0,
        steps=math.log(clock.steps) / 3.0 - 1.5,
        arms_drawn=math.log(clock.drawn) / 1.5 - 1.5,
        population_odds=2.0 * squash(tally.population_odds / 4.0),
        population_chance=2.0 * tally.population_chance - 1.0,
        room_if_types=_size(left * room_if_types) - 1.0,
        room_if_population=math.log(room_if_population / deviation + 1e-3) + 1.0,
        drawn_since_leader=math.log(1.0 + clock.drawn - lead.draw_number) / 1.5 - 1.0,
        leader_mean=math.log(leader.estimate / (1.0 - leader.estimate)) / 1.5,
        leader_pulls=math.log(lead.pulls) / 2.0 - 1.5,
        leader_information=math.log(lead.pulls * variance + 0.2) / 2.0 - 0.5,
        leader_spread=math.log(leader.spread / deviation) + 2.0,
        leader_luck=squash((lead.total_reward / lead.pulls - leader.estimate) / leader.spread),
        leader_pulled_last=1.0 * (clock.slot == leader.slot),
        others_pulls=math.log(1.0 + clock.steps - lead.pulls) / 2.0 - 1.5,
        draw_retires_leader=2.0 * (_draw_retires(kept, seen, leader.slot)),
    )
    at = _put(situation, features, 0)
    for option in range(len(options)):
        arm, types, population = kept.arms[options[option]], scratch[0, option], scratch[1, option]
        gain, better = blend(tally, types[0], population[0]), blend(tally, types[1], population[1])
        prospect = Prospect(
            gain=_size(left * gain),
            gain_if_types=_size(left * types[0]),
            gain_if_population=_size(left * population[0]),
            better=_size(100.0 * better) - 0.5,
            better_if_types=_size(100.0 * types[1]),
            cost=math.log(max(leader.estimate - arm.estimate, 0.0) / deviation + 0.05) + 1.0,
        )
        at = _put(prospect, features, at)
    for place in (tally.latest, tally.hopeful):
        challenger = Challenger(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        if place != NOBODY:
            arm = kept.arms[place]
            counts = seen.arms[arm.slot]
            surplus = counts.total_reward - counts.pulls * leader.estimate
            both = math.sqrt(arm.spread**2 + leader.spread**2)
            challenger = Challenger(
                exists=1.0,
                pulls=math.log(counts.pulls) / 2.0 - 0.5,
                unsureness=squash(math.log(arm.spread / leader.spread)),
                z=squash(1.5 * (arm.estimate - leader.estimate) / both) + 1.0,
                surplus=squash(surplus / max(leader.estimate, 0.5)),
                luck=squash(surplus / math.sqrt(counts.pulls * variance)),
                pulled_last=1.0 * (clock.slot == arm.slot),
            )
        at = _put(challenger, features, at)
