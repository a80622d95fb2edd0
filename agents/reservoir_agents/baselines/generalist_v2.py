"""One rule for any reservoir, on counts alone. docs/generalist.md explains it.

The *leader* is the arm whose mean is most surely high. The *spread* is how far it may lie above a
new arm. A *burst* is a run of pulls of one arm, during which nothing is worked out afresh.
"""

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
    """The rule's tuned constants, as `scripts/tune_generalist_v2.py` found them.

    Each `of_x` is the power of x in the product of `_promise`. The others are positive.

    Attributes:
        optimism: How many spreads the prior's mean lies above a new arm's mean.
        prior_pulls: Scales the prior's weight, which grows as 1 / spread².
        least_prior_pulls: The least weight of the prior, in pulls.
        most_prior_pulls: The most that is added to that least weight.
        bonus: Scales the bonus for exploring.
        patience: Scales an arm's share of the pulls left. Past its share, its bonus fades.
        crowding: That share falls as this power of the arms drawn,
        seniority: and as this power of the arm's own draw number.
        fresh_bonus: How much of the bonus a new arm gets.
        least_spread: The standard errors that are added to the leader's lead, to give the spread.
        least_cost: The spreads that are added to the cost of trying an arm.
        eagerness: The spreads that a draw is worth above the leader, for each unit of promise.
        search: The factor in front of the product.
        of_left: The pulls left.
        of_drawn: The arms drawn.
        of_spread: The spread.
        of_cost: The reward that has been lost against the leader, for each arm drawn.
        of_headroom: One less the leader's mean.
        of_recency: How late among the draws the leader came.
        of_certainty: The leader's pulls.
        of_ties: The arms that are level with the leader.
        of_ties_if_high: Added to `of_ties` when the leader's mean is high.
        of_recency_if_high: Added to `of_recency` when the leader's mean is high.
        of_ties_if_long: Added to `of_ties` for each factor of e in the pulls left.
        of_recency_if_long: The same for `of_recency`.
        of_lead: The power of the leader's mean.
        tie_pulls: The pulls at which an arm's mean is half known, in counting ties.
    """

    # The prior of an arm's mean.
    optimism: float = 0.76
    prior_pulls: float = 0.12
    least_prior_pulls: float = 0.43
    most_prior_pulls: float = 11.0
    # The index.
    bonus: float = 0.35
    patience: float = 0.44
    crowding: float = 0.19
    seniority: float = 1.7
    # A new arm's worth.
    fresh_bonus: float = 0.2
    least_spread: float = 0.9
    least_cost: float = 0.49
    eagerness: float = 0.54
    search: float = 0.71
    of_left: float = 1.6
    of_drawn: float = -2.9
    of_spread: float = 0.81
    of_cost: float = -1.1
    of_headroom: float = 1.4
    of_recency: float = 0.39
    of_certainty: float = -0.026
    of_ties: float = -0.33
    of_ties_if_high: float = -2.0
    of_recency_if_high: float = 0.77
    of_ties_if_long: float = -0.14
    of_recency_if_long: float = 0.15
    of_lead: float = -1.0
    tie_pulls: float = 30.0


STATE = record_dtype(
    horizon=np.int64,
    action=np.int64,  # the next one
    burst=np.int64,  # how many more times it is repeated before the next decision
    leader=np.int64,  # the slot whose mean is most surely high
    first_rewards=np.float64,  # summed with each arm's draw number as its weight
    prior_mean=np.float64,
    prior_pulls=np.float64,
    pulls_per_arm=np.float64,  # the first arm's share of the pulls left: see `_bonus`
    ties=np.float64,  # about how many well-tried arms are level with the leader
    refit_at_step=np.float64,
    refit_at_draw=np.float64,
)
_HIGH = 0.82  # a leader's mean above this is high
_HIGH_WIDTH = 0.015  # of the logistic step from low to high
_BURST_SHARE = 0.1  # of an arm's pulls so far
_REFIT_GROWTH = 1.4  # the prior is refitted when the steps or the draws have grown by this factor
_LEAST_VARIANCE = 1e-9
_LEAST_PULLS_TO_TIE = 3
_TIE_SCALE = 10

# The promise measures each quantity against a usual value, so that tuning a power turns the
# product about a usual case, and leaves `search` about right.
_USUAL_LEFT = 1000
_USUAL_DRAWN = 30
_USUAL_SPREAD = 0.3
_USUAL_COST = 0.5
_USUAL_LEAD = 0.6
_USUAL_HEADROOM = 0.3
_USUAL_PULLS = 100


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
    # Rewards between 0 and 1 vary less than Bernoulli's with the same mean, by this much.
    unlike_bernoulli = (arm.total_reward - arm.total_square) / pulls
    return mean, max(mean * (1 - mean) - unlike_bernoulli, _LEAST_VARIANCE), pulls


@inlined
def _bonus(memory: Memory, variance: float, pulls: float, draw_number: int) -> float:
    """Return a bonus like MOSS's. An early arm gets more, as it came from a fuller reservoir."""
    constants = memory.constants
    share = memory.state[0].pulls_per_arm / float(draw_number) ** constants.seniority
    doubt = math.log1p(share / pulls) / pulls
    return constants.bonus * math.sqrt(variance * doubt)


@inlined
def _lower_bound(state: Record, arm: Record) -> float:
    """Return an arm's posterior mean, less one standard error."""
    mean, variance, pulls = _estimate(state, arm)
    return mean - math.sqrt(variance / pulls)


@inlined
def _rank(memory: Memory, seen: History, slot: int) -> None:
    """Work out one arm's index, and make it the leader if it has earned that."""
    state = memory.state[0]
    arm = seen.arms[slot]
    mean, variance, pulls = _estimate(state, arm)
    index = mean + _bonus(memory, variance, pulls, arm.draw_number)
    enter(memory.tournament, slot, index)
    if _lower_bound(state, arm) > _lower_bound(state, seen.arms[state.leader]):
        state.leader = slot


@inlined
def _new_mean_and_spread(memory: Memory, seen: History) -> tuple[float, float]:
    """Return the mean of the arms drawn lately, and how far the leader may lie above that."""
    state = memory.state[0]
    drawn = seen.clock[0].drawn
    mean_weight = (drawn + 1) / 2
    successes = state.first_rewards / mean_weight
    new_mean = (successes + 0.5) / (drawn + 1)  # with Jeffreys' prior
    lead, variance, pulls = _estimate(state, seen.arms[state.leader])
    standard_error = math.sqrt(variance / pulls + new_mean * (1 - new_mean) / drawn)
    spread = max(lead - new_mean, 0.0) + memory.constants.least_spread * standard_error
    return new_mean, spread


@inlined
def _ties(memory: Memory, seen: History) -> float:
    """Count the other arms that are level with the leader, each by how well that is known."""
    state = memory.state[0]
    lead, variance, _ = _estimate(state, seen.arms[state.leader])
    ties = 0.0
    for slot in range(1, seen.clock[0].held + 1):
        arm = seen.arms[slot]
        if slot != state.leader and arm.pulls >= _LEAST_PULLS_TO_TIE:
            shortfall = max(lead - arm.total_reward / arm.pulls, 0.0)
            known = arm.pulls / (arm.pulls + memory.constants.tie_pulls)
            level = math.exp(-arm.pulls * shortfall**2 / (4 * variance))
            ties += known**2 * level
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
    capped_pulls = 1 / (1 / pulls + 1 / constants.most_prior_pulls)
    state.prior_mean = mean
    state.prior_pulls = constants.least_prior_pulls + capped_pulls
    left = state.horizon - clock.steps
    state.pulls_per_arm = constants.patience * left / float(clock.drawn) ** constants.crowding
    for slot in range(1, clock.held + 1):
        _rank(memory, seen, slot)
    state.ties = _ties(memory, seen)
    state.refit_at_step = min(_REFIT_GROWTH * clock.steps, clock.steps + left / 2)
    state.refit_at_draw = _REFIT_GROWTH * clock.drawn


@inlined
def _promise(memory: Memory, seen: History, lead: float, pulls: float, spread: float) -> float:
    """Return the logarithm of a product of powers, which is positive while a search is worthwhile.

    `lead` and `pulls` are the leader's, as `_estimate` gives them.
    """
    state = memory.state[0]
    constants = memory.constants
    clock = seen.clock[0]
    leader = seen.arms[state.leader]
    lost = max(clock.steps * lead - clock.total_reward, 0.0)
    cost = lost / clock.drawn + constants.least_cost * spread
    ties = math.log1p(_TIE_SCALE * state.ties / math.sqrt(clock.drawn))
    recency = math.log(2 * leader.draw_number / clock.drawn)
    is_high = 1 / (1 + math.exp((_HIGH - lead) / _HIGH_WIDTH))
    left = math.log((state.horizon - clock.steps + 1) / _USUAL_LEFT)
    return (
        math.log(constants.search)
        + (
            constants.of_left
            + constants.of_ties_if_long * ties
            + constants.of_recency_if_long * recency
        )
        * left
        + constants.of_lead * math.log(lead / _USUAL_LEAD)
        + constants.of_drawn * math.log(clock.drawn / _USUAL_DRAWN)
        + constants.of_spread * math.log(spread / _USUAL_SPREAD)
        + constants.of_cost * math.log(cost / _USUAL_COST)
        + constants.of_headroom * math.log((1 - lead) / _USUAL_HEADROOM)
        + (constants.of_recency + is_high * constants.of_recency_if_high) * recency
        + (constants.of_ties + is_high * constants.of_ties_if_high) * ties
        + constants.of_certainty * math.log(pulls / _USUAL_PULLS)
    )


@inlined
def _worth_of_a_draw(memory: Memory, seen: History) -> float:
    """Return a new arm's index: its worth as an average arm or as the next leader, if greater."""
    state = memory.state[0]
    constants = memory.constants
    new_mean, spread = _new_mean_and_spread(memory, seen)

    prior_variance = state.prior_mean * (1 - state.prior_mean)
    bonus = _bonus(memory, prior_variance, state.prior_pulls, seen.clock[0].drawn)
    as_average = new_mean + constants.fresh_bonus * bonus

    lead, _, pulls = _estimate(state, seen.arms[state.leader])
    as_leader = lead + constants.eagerness * spread * _promise(memory, seen, lead, pulls, spread)
    return max(as_average, as_leader)


@inlined
def _decide(memory: Memory, seen: History, slot: int) -> None:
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
    """Take the action that `_decide` settled on."""
    return memory.state[0].action


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Go on with the burst, or else decide afresh."""
    state = memory.state[0]
    if seen.arms[slot].pulls == 1:  # it has just been drawn
        state.first_rewards += seen.clock[0].drawn * reward
    if state.burst and slot == state.action:
        state.burst -= 1
    else:
        state.burst = 0
        _decide(memory, seen, slot)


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
