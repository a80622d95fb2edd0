"""One rule for any reservoir, on counts alone. docs/generalist.md explains it."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.tournament import Tournament, enter, winner
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_ARMS


class Constants(NamedTuple):
    """What `scripts/tune_generalist_v2.py` has found."""

    # The prior of an arm's mean.
    optimism: float = 0.83
    prior_pulls: float = 0.16
    least_prior_pulls: float = 1.1
    most_prior_pulls: float = 3.7
    # The index.
    bonus: float = 0.36
    patience: float = 0.29
    crowding: float = 0.5
    seniority: float = 1.4
    # A new arm's worth.
    fresh_bonus: float = 0.5
    least_spread: float = 0.84
    least_cost: float = 0.33
    eagerness: float = 0.35
    search: float = 0.59
    of_left: float = 1.2
    of_drawn: float = -2.5
    of_spread: float = 0.59
    of_cost: float = -1.1
    of_headroom: float = 0.65
    of_recency: float = 0.84
    of_certainty: float = -0.22
    of_ties: float = -0.38
    of_ties_if_high: float = -2.2
    of_recency_if_high: float = 1.0
    tie_pulls: float = 9.4


STATE = record_dtype(
    horizon=np.int64,
    action=np.int64,  # the next one
    burst=np.int64,  # how many more times it is repeated without a thought
    leader=np.int64,  # the slot whose mean is most surely high
    first_rewards=np.float64,  # summed with each arm's draw number as its weight
    prior_mean=np.float64,
    prior_pulls=np.float64,
    pulls_per_arm=np.float64,  # beyond this many, an arm's index has no bonus
    ties=np.float64,  # about how many well-tried arms are level with the leader
    refit_at_step=np.float64,
    refit_at_draw=np.float64,
)
_HIGH = 0.82
_BURST_SHARE = 0.1  # of an arm's pulls so far
_REFIT_GROWTH = 1.4


class Memory(NamedTuple):
    """The agent's state."""

    state: np.ndarray  # one STATE record
    tournament: Tournament
    constants: Constants


@inlined
def _estimate(state: Record, arm: Record) -> tuple[float, float, float]:
    """Return an arm's posterior mean, its rewards' variance, and its pulls with the prior's."""
    pulls = arm.pulls + state.prior_pulls
    mean = (arm.total_reward + state.prior_pulls * state.prior_mean) / pulls
    unlike_bernoulli = (arm.total_reward - arm.total_square) / pulls
    return mean, max(mean * (1 - mean) - unlike_bernoulli, 1e-9), pulls


@inlined
def _bonus(memory: Memory, variance: float, pulls: float, draw_number: int) -> float:
    """Return MOSS's bonus. An early arm gets more, since it came from a fuller reservoir."""
    constants = memory.constants
    share = memory.state[0].pulls_per_arm / float(draw_number) ** constants.seniority
    doubt = math.log1p(share / pulls) / pulls
    return constants.bonus * math.sqrt(variance * doubt)


@inlined
def _lower_bound(state: Record, arm: Record) -> float:
    mean, variance, pulls = _estimate(state, arm)
    return mean - math.sqrt(variance / pulls)


@inlined
def _rank(memory: Memory, seen: History, slot: int) -> None:
    """Work out one arm's index, and make it the leader if it has earned that."""
    state = memory.state[0]
    mean, variance, pulls = _estimate(state, seen.arms[slot])
    enter(
        memory.tournament,
        slot,
        mean + _bonus(memory, variance, pulls, seen.arms[slot].draw_number),
    )
    if _lower_bound(state, seen.arms[slot]) > _lower_bound(state, seen.arms[state.leader]):
        state.leader = slot


@inlined
def _new_mean_and_spread(memory: Memory, seen: History) -> tuple[float, float]:
    """Return the mean of the arms drawn lately, and how far the leader may lie above that."""
    state = memory.state[0]
    drawn = seen.clock[0].drawn
    lately = state.first_rewards / ((drawn + 1) / 2)
    new_mean = (lately + 0.5) / (drawn + 1)
    lead, variance, pulls = _estimate(state, seen.arms[state.leader])
    unsure = math.sqrt(variance / pulls + new_mean * (1 - new_mean) / drawn)
    return new_mean, max(lead - new_mean, 0.0) + memory.constants.least_spread * unsure


@inlined
def _ties(memory: Memory, seen: History) -> float:
    """Count the other arms that are level with the leader, each by how well that is known."""
    state = memory.state[0]
    lead, variance, _ = _estimate(state, seen.arms[state.leader])
    ties = 0.0
    for slot in range(1, seen.clock[0].held + 1):
        arm = seen.arms[slot]
        if slot != state.leader and arm.pulls > 2:
            shortfall = lead - arm.total_reward / arm.pulls
            known = arm.pulls / (arm.pulls + memory.constants.tie_pulls)
            ties += known**2 * math.exp(-arm.pulls * max(shortfall, 0.0) ** 2 / (4 * variance))
    return ties


@inlined
def _refit(memory: Memory, seen: History) -> None:
    """Fit the prior to the arms seen so far, and rank them all afresh."""
    state = memory.state[0]
    constants = memory.constants
    clock = seen.clock[0]
    new_mean, spread = _new_mean_and_spread(memory, seen)
    mean = min(new_mean + constants.optimism * spread, (1 + new_mean) / 2)
    pulls = constants.prior_pulls * mean * (1 - mean) / spread**2
    state.prior_mean = mean
    state.prior_pulls = constants.least_prior_pulls + 1 / (
        1 / pulls + 1 / constants.most_prior_pulls
    )
    left = state.horizon - clock.steps
    state.pulls_per_arm = constants.patience * left / float(clock.drawn) ** constants.crowding
    for slot in range(1, clock.held + 1):
        _rank(memory, seen, slot)
    state.ties = _ties(memory, seen)
    state.refit_at_step = min(_REFIT_GROWTH * clock.steps, clock.steps + left / 2)
    state.refit_at_draw = _REFIT_GROWTH * clock.drawn


@inlined
def _worth_of_a_draw(memory: Memory, seen: History) -> float:
    """Return the index that a new arm competes with: as an average arm, or as the next leader."""
    state = memory.state[0]
    constants = memory.constants
    clock = seen.clock[0]
    leader = seen.arms[state.leader]
    new_mean, spread = _new_mean_and_spread(memory, seen)
    bonus = _bonus(
        memory,
        state.prior_mean * (1 - state.prior_mean),
        state.prior_pulls,
        clock.drawn,
    )
    as_average = new_mean + constants.fresh_bonus * bonus

    lead, _, pulls = _estimate(state, leader)
    lost = max(clock.steps * lead - clock.total_reward, 0.0)
    cost = lost / clock.drawn + constants.least_cost * spread
    ties = math.log1p(10 * state.ties / math.sqrt(clock.drawn))
    recency = math.log(2 * leader.draw_number / clock.drawn)
    is_high = 1 / (1 + math.exp((_HIGH - lead) / 0.015))
    promise = (
        math.log(constants.search)
        + constants.of_left * math.log((state.horizon - clock.steps + 1) / 1000)
        + constants.of_drawn * math.log(clock.drawn / 30)
        + constants.of_spread * math.log(spread / 0.3)
        + constants.of_cost * math.log(cost / 0.5)
        + constants.of_headroom * math.log((1 - lead) / 0.3)
        + (constants.of_recency + is_high * constants.of_recency_if_high) * recency
        + (constants.of_ties + is_high * constants.of_ties_if_high) * ties
        + constants.of_certainty * math.log(pulls / 100)
    )
    return max(as_average, lead + constants.eagerness * spread * promise)


@inlined
def note_draw(memory: Memory, seen: History, reward: float) -> None:
    """Count the first reward of the arm just drawn."""
    memory.state[0].first_rewards += seen.clock[0].drawn * reward


@inlined
def decide(memory: Memory, seen: History, slot: int) -> None:
    """Settle the next action and its burst, after a burst on this slot."""
    state = memory.state[0]
    clock = seen.clock[0]
    if clock.steps >= state.refit_at_step or clock.drawn >= state.refit_at_draw:
        _refit(memory, seen)
    _rank(memory, seen, slot)
    best = winner(memory.tournament)
    if _worth_of_a_draw(memory, seen) > memory.tournament.indices[best]:
        state.action = NEW_ARM
    else:
        state.action = best
        state.burst = int(_BURST_SHARE * seen.arms[best].pulls)


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Take the action that `decide` settled on."""
    return memory.state[0].action


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Go on with the burst, or else decide afresh."""
    state = memory.state[0]
    if seen.arms[slot].pulls == 1:
        note_draw(memory, seen, reward)
    if state.burst and slot == state.action:
        state.burst -= 1
    else:
        state.burst = 0
        decide(memory, seen, slot)


class GeneralistV2(CompiledAgent):
    """Pull the arm with the greatest index, or draw while a better arm seems worth its search."""

    knows = frozenset({"horizon"})
    choose = staticmethod(choose)
    learn = staticmethod(learn)
    _constants = Constants()

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Ask for 3√n slots. With fewer it still plays, on the arms that it holds."""
        return max(knowledge.max_arms, min(math.ceil(3 * math.sqrt(knowledge.horizon)), MAX_ARMS))

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Start with a draw, and with Jeffreys' prior."""
        state = single_record(
            STATE, horizon=knowledge.horizon, leader=1, prior_mean=0.5, prior_pulls=1
        )
        return Memory(state, Tournament.of(knowledge.max_arms), self._constants)
