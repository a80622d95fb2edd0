"""The shortlist network's inputs: a few promising arms, and a summary of all that are held.

The *leader* is the arm whose mean is most surely high. Most features compare an arm with it, in
standard errors or in log-odds, so that they serve for rare rewards too. Each is shifted and scaled
to lie near [-2, 2].

Exported policies depend on every detail here. A change needs a new version of their format.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from reservoir_agents.networks.shortlist.bursts import pulls_left_in_burst
from reservoir_gym import NEW_ARM
from reservoir_gym.core import observation as layout
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.records import Record, record_dtype, single_record

PLACES = 6  # in the shortlist
NO_ARM = 0  # in place of a slot, since slots count from 1
UNDECIDED = -1  # in place of an action
LEADER = 0  # the leader's place

_RECENT_DRAWS = 8
_MOST_PRIOR_PULLS = 100.0
# The places after the leader and the arm pulled last go to the arms with the greatest estimate plus
# this many standard errors.
_OPTIMISMS = (-1.0, 0.0, 1.0, 2.5)

# All that a policy may know of a bandit and of an arm. It is what an observation shows.
CLOCK = record_dtype(horizon=np.float64, steps=np.float64, drawn=np.float64, held=np.int64)
ARM = record_dtype(
    pulls=np.float64,
    total_reward=np.float64,
    draw_number=np.float64,
    step_drawn=np.float64,
    step_last_pulled=np.float64,
)


class ArmFeatures(NamedTuple):
    """What the network reads of a listed arm. Its estimate is its mean, shrunk towards a prior."""

    log_pulls: float
    uncertainty: float
    log_wins: float
    log_losses: float
    estimate: float
    log_odds: float
    log_error: float
    log_odds_over_leader: float
    own_z_score: float  # against the leader, in its own standard errors
    joint_z_score: float  # the same, with the leader's error too
    evidence: float  # the signed log-likelihood ratio against having the leader's mean
    prior_z_score: float
    worth: float  # the logarithm of what it might gain over the leader in the steps left
    log_steps_left_per_pull: float
    log_draw_number: float
    log_draws_since: float
    log_steps_since: float
    is_leader: float
    is_latest: float
    is_listed: float


class _Summary(NamedTuple):
    """What the network reads of the whole bandit. The "others" are all held arms but the leader."""

    log_steps_left: float
    log_steps: float
    share_left: float
    log_arms_drawn: float
    log_steps_per_draw: float
    few_arms: float
    prior_log_odds: float
    prior_mean: float
    mean_of_means: float
    recent_mean_of_means: float
    share_never_paid: float
    share_never_failed: float
    log_others_pulls: float
    dispersion: float  # of the others' means, beyond what noise explains
    ties: float  # well-tried others that are level with the leader
    near_misses: float  # well-tried others that lie between the prior and the leader
    log_lead: float  # of the leader over the prior


ARM_FEATURES = len(ArmFeatures._fields)
CONTEXT_FEATURES = len(_Summary._fields) + ARM_FEATURES  # the leader's follow the summary


class Shortlist(NamedTuple):
    """The arrays in which one bandit's inputs are worked out.

    Attributes:
        clock: One `CLOCK` record, which the caller fills in.
        arms: By slot, an `ARM` record, which the caller fills in.
        estimates: By slot, the arm's mean, shrunk towards the prior.
        errors: By slot, the standard error of that.
        slots: By place, the slot of the listed arm, or `NO_ARM`.
        rows: By [place, feature], the `ArmFeatures`, or zeros.
        context: The features of the whole bandit.
    """

    clock: np.ndarray
    arms: np.ndarray
    estimates: np.ndarray
    errors: np.ndarray
    slots: np.ndarray
    rows: np.ndarray
    context: np.ndarray

    @classmethod
    def of(cls, max_arms: int) -> Self:
        """Allocate the arrays for a bandit with this many slots."""
        return cls(
            clock=single_record(CLOCK),
            arms=np.zeros(max_arms + 1, ARM),
            estimates=np.zeros(max_arms + 1),
            errors=np.zeros(max_arms + 1),
            slots=np.zeros(PLACES, np.int64),
            rows=np.zeros((PLACES, ARM_FEATURES), np.float32),
            context=np.zeros(CONTEXT_FEATURES, np.float32),
        )


@kernel
def read_observation(observation: np.ndarray, shortlist: Shortlist) -> int:
    """Return the action that needs no decision, if there is one. Otherwise fill the shortlist.

    The first action is a draw, a burst goes on, and the leader is pulled before it would be
    retired. In any other case the result is `UNDECIDED`.
    """
    held = 0
    latest_step = 0.0
    while held < len(shortlist.arms) - 1 and _value(observation, held + 1, layout.PULLS) > 0:
        held += 1
        latest_step = max(latest_step, _value(observation, held, layout.STEP_LAST_PULLED))
    if not held:
        return NEW_ARM
    for slot in range(1, held + 1):
        # From about a million steps on, an observation blurs steps, so several may seem the latest.
        is_latest = _value(observation, slot, layout.STEP_LAST_PULLED) == latest_step
        if is_latest and pulls_left_in_burst(int(_count(_value(observation, slot, layout.PULLS)))):
            return slot
    _decode(observation, held, shortlist)
    fill_shortlist(shortlist)
    return shortlist.slots[LEADER] if must_keep_leader(shortlist) else UNDECIDED


@inlined
def _value(observation: np.ndarray, slot: int, which: int) -> float:
    return observation[layout.PER_SLOT * (slot - 1) + which]


@inlined
def _count(value: float) -> float:
    return np.floor(math.exp(value * layout.COUNT_SCALE) - 0.5)


@inlined
def _decode(observation: np.ndarray, held: int, shortlist: Shortlist) -> None:
    """Read the clock and the arms. In training, `wide.rollouts` takes the same from the env."""
    clock = shortlist.clock[0]
    clock.held = held
    clock.steps = _count(observation[layout.STEPS])
    clock.drawn = _count(observation[layout.ARMS_DRAWN])
    clock.horizon = max(np.floor(clock.steps / observation[layout.HORIZON_USED] + 0.5), clock.steps)
    for slot in range(1, held + 1):
        arm = shortlist.arms[slot]
        arm.pulls = _count(_value(observation, slot, layout.PULLS))
        arm.total_reward = arm.pulls * _value(observation, slot, layout.MEAN_REWARD)
        arm.draw_number = _count(_value(observation, slot, layout.DRAW_NUMBER))
        arm.step_drawn = _count(_value(observation, slot, layout.STEP_DRAWN))
        arm.step_last_pulled = _count(_value(observation, slot, layout.STEP_LAST_PULLED))


@kernel
def fill_shortlist(shortlist: Shortlist) -> None:
    """List the most promising arms, and compute all features. At least one arm must be held."""
    prior_mean = _prior_mean(shortlist)
    _estimate_arms(shortlist, prior_mean)
    _choose_arms(shortlist)
    for place in range(PLACES):
        row = shortlist.rows[place]
        if shortlist.slots[place] == NO_ARM:
            for feature in range(ARM_FEATURES):
                row[feature] = 0.0
        else:
            write_values(_arm_features(shortlist, shortlist.slots[place], prior_mean), row, 0)
    summary = _summary(shortlist, prior_mean)
    write_values(summary, shortlist.context, 0)
    for feature in range(ARM_FEATURES):
        shortlist.context[len(summary) + feature] = shortlist.rows[LEADER, feature]


@inlined
def must_keep_leader(shortlist: Shortlist) -> bool:
    """Tell whether a draw would retire the leader. A policy then pulls it, without being asked."""
    held = shortlist.clock[0].held
    if held < len(shortlist.arms) - 1:
        return False
    last_pulled = shortlist.arms[shortlist.slots[LEADER]].step_last_pulled
    for slot in range(1, held + 1):  # noqa: SIM110 (numba has no generators)
        if shortlist.arms[slot].step_last_pulled < last_pulled:
            return False
    return True


@inlined
def write_values(values: tuple[float, ...], out: np.ndarray, start: int) -> None:
    """Copy a tuple of floats into an array, from this index on."""
    for index in range(len(values)):
        out[start + index] = values[index]


@inlined
def squash(value: float) -> float:
    """Map any number into (-2, 2), smoothly."""
    return 2.0 * value / math.sqrt(1.0 + value * value)


@inlined
def _logit(chance: float) -> float:
    return math.log(chance / (1.0 - chance))


@inlined
def _prior_mean(shortlist: Shortlist) -> float:
    """Return the mean of a typical arm. No arm counts for more than a few rewards of each kind."""
    wins = 0.5
    pulls = 1.0
    for slot in range(1, shortlist.clock[0].held + 1):
        arm = shortlist.arms[slot]
        weight = 3.0 / max(arm.total_reward, 3.0)
        wins += weight * arm.total_reward
        pulls += weight * arm.pulls
    return wins / pulls


@inlined
def _estimate_arms(shortlist: Shortlist, prior_mean: float) -> None:
    prior_pulls = min(1.0 / min(prior_mean, 0.5), _MOST_PRIOR_PULLS)
    for slot in range(1, shortlist.clock[0].held + 1):
        arm = shortlist.arms[slot]
        weight = 1.0 / (arm.pulls + prior_pulls)
        estimate = (arm.total_reward + prior_pulls * prior_mean) * weight
        shortlist.estimates[slot] = estimate
        shortlist.errors[slot] = math.sqrt(estimate * (1.0 - estimate) * weight)


@inlined
def _choose_arms(shortlist: Shortlist) -> None:
    slots = shortlist.slots
    slots[LEADER] = _best_unlisted(shortlist, 0, -1.0)
    latest = 1
    for slot in range(2, shortlist.clock[0].held + 1):
        if shortlist.arms[slot].step_last_pulled > shortlist.arms[latest].step_last_pulled:
            latest = slot
    slots[1] = NO_ARM if latest == slots[LEADER] else latest
    for place in range(2, PLACES):
        slots[place] = _best_unlisted(shortlist, place, _OPTIMISMS[place - 2])


@inlined
def _best_unlisted(shortlist: Shortlist, listed: int, optimism: float) -> int:
    """Return the slot with the greatest index that is not in the first places, or `NO_ARM`."""
    best = NO_ARM
    greatest = -math.inf
    for slot in range(1, shortlist.clock[0].held + 1):
        index = shortlist.estimates[slot] + optimism * shortlist.errors[slot]
        if index > greatest:
            is_listed = False
            for place in range(listed):
                is_listed |= shortlist.slots[place] == slot
            if not is_listed:
                best = slot
                greatest = index
    return best


@inlined
def _arm_features(shortlist: Shortlist, slot: int, prior_mean: float) -> ArmFeatures:
    clock = shortlist.clock[0]
    arm = shortlist.arms[slot]
    leader = shortlist.slots[LEADER]
    estimate = shortlist.estimates[slot]
    error = shortlist.errors[slot]
    lead = shortlist.estimates[leader]
    joint_error = math.sqrt(error**2 + shortlist.errors[leader] ** 2)
    joint_z_score = (estimate - lead) / joint_error
    log_pulls = math.log(arm.pulls)
    log_error = math.log(error)
    log_left = math.log(clock.horizon - clock.steps + 1.0)
    win_ratio = math.log(estimate / lead)
    loss_ratio = math.log((1.0 - estimate) / (1.0 - lead))
    divergence = arm.pulls * max(estimate * win_ratio + (1.0 - estimate) * loss_ratio, 0.0)
    return ArmFeatures(
        log_pulls=log_pulls / 2.5 - 1.0,
        uncertainty=2.0 / math.sqrt(arm.pulls),
        log_wins=math.log(1.0 + arm.total_reward) / 2.0 - 0.5,
        log_losses=math.log(1.0 + max(arm.pulls - arm.total_reward, 0.0)) / 2.0 - 0.5,
        estimate=4.0 * estimate - 2.0,
        log_odds=_logit(estimate) / 2.0,
        log_error=log_error + 2.5,
        log_odds_over_leader=squash(win_ratio - loss_ratio),
        own_z_score=squash((estimate - lead) / error / 2.0),
        joint_z_score=squash(joint_z_score / 1.5),
        evidence=math.copysign(math.log(1.0 + 2.0 * divergence), estimate - lead),
        prior_z_score=squash((estimate - prior_mean) / error / 3.0),
        worth=max(log_error + log_left - divergence, -6.0) / 3.0,
        log_steps_left_per_pull=(log_left - log_pulls) / 3.0 - 1.0,
        log_draw_number=math.log(arm.draw_number) / 2.0 - 1.0,
        log_draws_since=math.log(clock.drawn / arm.draw_number) - 0.5,
        log_steps_since=math.log(clock.steps / arm.step_drawn) / 2.0 - 0.5,
        is_leader=1.0 * (slot == leader),
        is_latest=1.0 * (arm.step_last_pulled == clock.steps),
        is_listed=1.0,
    )


@inlined
def _summary(shortlist: Shortlist, prior_mean: float) -> _Summary:
    clock = shortlist.clock[0]
    leader = shortlist.slots[LEADER]
    lead = shortlist.estimates[leader]
    variance = prior_mean * (1.0 - prior_mean)
    means = prior_mean
    recent_means = prior_mean
    recent = 1.0
    never_paid = 0.0
    never_failed = 0.0
    others_pulls = 0.0
    dispersion = 0.0
    ties = 0.0
    near_misses = 0.0
    for slot in range(1, clock.held + 1):
        arm = shortlist.arms[slot]
        mean = arm.total_reward / arm.pulls
        means += mean
        never_paid += mean == 0.0
        never_failed += mean == 1.0
        if _is_recent(clock, arm):
            recent_means += mean
            recent += 1.0
        if slot != leader:
            others_pulls += arm.pulls
            known = arm.pulls * variance / (arm.pulls * variance + 4.0)
            dispersion += known * ((mean - prior_mean) ** 2 / variance - 1.0 / arm.pulls)
            z_score = (shortlist.estimates[slot] - lead) / shortlist.errors[slot]
            level = 1.0 / (1.0 + 0.25 * z_score**4)
            ties += known**2 * level
            near_misses += known**2 * (1.0 - level) * (mean > (prior_mean + lead) / 2.0)
    steps_left = clock.horizon - clock.steps
    deviation = math.sqrt(variance)
    return _Summary(
        log_steps_left=math.log(steps_left + 1.0) / 2.0 - 3.0,
        log_steps=math.log(clock.steps) / 2.0 - 2.0,
        share_left=2.0 * steps_left / clock.horizon - 1.0,
        log_arms_drawn=math.log(clock.drawn) / 1.5 - 1.5,
        log_steps_per_draw=math.log(clock.steps / clock.drawn) / 1.5 - 1.0,
        few_arms=2.0 / math.sqrt(clock.held),
        prior_log_odds=_logit(prior_mean) / 2.0,
        prior_mean=4.0 * prior_mean - 2.0,
        mean_of_means=squash(2.0 * (means / (clock.held + 1.0) - prior_mean) / deviation),
        recent_mean_of_means=squash(2.0 * (recent_means / recent - prior_mean) / deviation),
        share_never_paid=3.0 * never_paid / (clock.held + 1.0) - 1.0,
        share_never_failed=3.0 * never_failed / (clock.held + 1.0),
        log_others_pulls=math.log(1.0 + others_pulls) / 2.0 - 1.5,
        dispersion=squash(4.0 * dispersion / math.sqrt(clock.held)),
        ties=math.log(1.0 + 10.0 * ties),
        near_misses=math.log(1.0 + 10.0 * near_misses),
        log_lead=math.log(0.05 + max(lead - prior_mean, 0.0) / deviation) + 1.0,
    )


@inlined
def _is_recent(clock: Record, arm: Record) -> bool:
    return arm.draw_number > clock.drawn - _RECENT_DRAWS
