"""Playing one episode in a kernel, with a record of each decision.

Beside what each burst paid, the record holds the critic's view after a worse and a better outcome.
Their difference in value tells how much of the real outcome was noise.
"""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from reservoir_agents.baselines import generalist_v2
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.learning.wide.beliefs import (
    CELLS,
    HIDDEN_FEATURES,
    Beliefs,
    Prospects,
    describe,
    expect_next_arm,
    start_beliefs,
    update_arm,
)
from reservoir_agents.networks.compiled import Network
from reservoir_agents.networks.shortlist.bursts import pulls_left_in_burst
from reservoir_agents.networks.shortlist.compiled import (
    DRAW,
    MOVES,
    Activations,
    score_moves,
)
from reservoir_agents.networks.shortlist.features import (
    ARM_FEATURES,
    CONTEXT_FEATURES,
    LEADER,
    NO_ARM,
    PLACES,
    Shortlist,
    fill_shortlist,
    must_keep_leader,
    write_values,
)
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.random_numbers import uniform

Array = TypeVar("Array")  # NumPy's while episodes are played, and torch's while networks are fitted

CRITIC_INPUTS = CONTEXT_FEATURES + HIDDEN_FEATURES
# The critic's three views of a decision: before it, and after a worse and a better outcome.
BEFORE, WORSE, BETTER = range(3)
NO_MOVE = -1


class Decisions(NamedTuple, Generic[Array]):
    """The records of decisions, with one row for each.

    Attributes:
        arms: By [place, feature], the policy's inputs about the listed arms.
        views: By [view, feature], the critic's inputs. They start with the policy's context.
        prospects: By [view, part], the `Prospects`.
        moves: The move that was made.
        log_chances: The policy's log-probability of that move.
        advice: The teacher's move, or `NO_MOVE` if it has none among those listed.
        rewards: What the burst paid.
        noise: That, less its expectation.
        spans: How much more the better outcome pays than the worse.
        horizons: The episode's horizon.
    """

    arms: Array
    views: Array
    prospects: Array
    moves: Array
    log_chances: Array
    advice: Array
    rewards: Array
    noise: Array
    spans: Array
    horizons: Array


def blank_decisions(size: int) -> Decisions[np.ndarray]:
    """Return room for this many decisions."""
    return Decisions(
        arms=np.zeros((size, PLACES, ARM_FEATURES), np.float32),
        views=np.zeros((size, 3, CRITIC_INPUTS), np.float32),
        prospects=np.zeros((size, 3, len(Prospects._fields)), np.float32),
        moves=np.zeros(size, np.int64),
        log_chances=np.zeros(size, np.float32),
        advice=np.zeros(size, np.int64),
        rewards=np.zeros(size, np.float32),
        noise=np.zeros(size, np.float32),
        spans=np.zeros(size, np.float32),
        horizons=np.zeros(size, np.float32),
    )


class Setup(NamedTuple):
    """One bandit, with the policy that plays it and all that watch."""

    world: World
    network: Network
    activations: Activations
    shortlist: Shortlist
    beliefs: Beliefs
    new_arm: np.ndarray  # by cell, the chances of the next new arm
    seen: History  # the teacher's view


@kernel
def play_episode(
    setup: Setup,
    teacher: generalist_v2.Memory,
    asks_teacher: bool,
    key: np.uint64,
    out: Decisions[np.ndarray],
    first_row: int,
) -> int:
    """Play the bandit's episode, which has just begun, and return the next free row of `out`.

    `out` must have a row for each step. `key` seeds the policy's sampling.
    """
    bandit = setup.world.bandits[0]
    start_beliefs(setup.world, setup.beliefs)
    _expect_next_arm(setup)
    _play_burst(setup, teacher, asks_teacher, NEW_ARM)
    row = first_row
    while bandit.steps < bandit.horizon:
        _look(setup, out, row, BEFORE)
        slot = _decide(setup, teacher.state[0].action, uniform(key, bandit.steps), out, row)
        expected = setup.beliefs.means[slot]
        steps_before = bandit.steps
        reward = _play_burst(setup, teacher, asks_teacher, slot)
        _record_outcomes(setup, reward, bandit.steps - steps_before, expected, out, row)
        out.horizons[row] = bandit.horizon
        row += 1
    return row


@inlined
def _decide(
    setup: Setup, advised_slot: int, quantile: float, out: Decisions[np.ndarray], row: int
) -> int:
    """Choose a move and record it. Return its action."""
    shortlist = setup.shortlist
    out.advice[row] = DRAW if advised_slot == NEW_ARM else NO_MOVE
    for place in range(PLACES):
        if shortlist.slots[place] == advised_slot != NO_ARM:
            out.advice[row] = 1 + place
        for feature in range(ARM_FEATURES):
            out.arms[row, place, feature] = shortlist.rows[place, feature]
    if must_keep_leader(shortlist):
        out.moves[row] = NO_MOVE
        out.log_chances[row] = 0.0
        return shortlist.slots[LEADER]
    score_moves(setup.network, shortlist, setup.activations)
    move, out.log_chances[row] = _sample_move(setup.activations.logits, quantile)
    out.moves[row] = move
    return NEW_ARM if move == DRAW else shortlist.slots[move - 1]


@inlined
def _sample_move(logits: np.ndarray, quantile: float) -> tuple[int, float]:
    """Sample from the softmax by its inverse CDF, and return the move and its log-probability."""
    best = DRAW
    for move in range(MOVES):
        if logits[move] > logits[best]:
            best = move
    total = 0.0
    for move in range(MOVES):
        total += math.exp(logits[move] - logits[best])
    chosen = best
    reached = 0.0
    for move in range(MOVES):
        reached += math.exp(logits[move] - logits[best])
        if reached > quantile * total:
            chosen = move
            break
    return chosen, logits[chosen] - logits[best] - math.log(total)


@kernel
def _play_burst(
    setup: Setup, teacher: generalist_v2.Memory, asks_teacher: bool, action: int
) -> float:
    """Take an action and the rest of its burst, bring all up to date, and return the reward."""
    world = setup.world
    bandit = world.bandits[0]
    reward = pull(world, 0, action)
    slot = bandit.slot
    arm = world.arms[0, slot]
    for _ in range(min(pulls_left_in_burst(arm.pulls), bandit.horizon - bandit.steps)):
        reward += pull(world, 0, slot)
    if asks_teacher:
        teacher.state[0].burst = 0
        generalist_v2.learn(teacher, setup.seen, slot, reward)

    if action == NEW_ARM:
        for cell in range(CELLS):
            setup.beliefs.log_priors[slot, cell] = setup.beliefs.log_priors[NO_ARM, cell]
    is_depleting = bandit.decay > 0 or len(world.schedule) > 0
    if is_depleting and (action == NEW_ARM or bandit.exogenous):
        _expect_next_arm(setup)
    # The policy's inputs. In play, `shortlist.features` reads the same from the observation.
    clock = setup.shortlist.clock[0]
    clock.horizon = bandit.horizon
    clock.steps = bandit.steps
    clock.drawn = bandit.drawn
    clock.held = bandit.held
    counts = setup.shortlist.arms[slot]
    counts.pulls = arm.pulls
    counts.draw_number = arm.draw_number
    counts.step_drawn = arm.step_drawn
    counts.step_last_pulled = bandit.steps
    _suppose(setup, arm.total_reward)
    return reward


@inlined
def _expect_next_arm(setup: Setup) -> None:
    expect_next_arm(setup.world, setup.beliefs)
    for cell in range(CELLS):
        setup.new_arm[cell] = setup.beliefs.weights[cell]


@inlined
def _suppose(setup: Setup, total_reward: float) -> None:
    """Let the policy and the critic take this for the total reward of the arm pulled last."""
    slot = setup.world.bandits[0].slot
    counts = setup.shortlist.arms[slot]
    counts.total_reward = total_reward
    update_arm(setup.beliefs, slot, total_reward, counts.pulls - total_reward)


@kernel
def _look(setup: Setup, out: Decisions[np.ndarray], row: int, view: int) -> None:
    """Work out the policy's inputs, and record the critic's."""
    fill_shortlist(setup.shortlist)
    inputs = out.views[row, view]
    for feature in range(CONTEXT_FEATURES):
        inputs[feature] = setup.shortlist.context[feature]
    hidden = inputs[CONTEXT_FEATURES:]
    prospects = describe(setup.world, setup.beliefs, setup.new_arm, setup.shortlist, hidden)
    write_values(prospects, out.prospects[row, view], 0)


@inlined
def _record_outcomes(
    setup: Setup, reward: float, pulls: int, mean: float, out: Decisions[np.ndarray], row: int
) -> None:
    """Record a burst's reward, and the views after rewards a deviation below and above its mean."""
    expected = pulls * mean
    deviation = math.sqrt(expected * (1.0 - mean))
    worse = float(max(min(math.floor(expected - deviation + 0.5), pulls - 1), 0))
    better = float(min(max(math.floor(expected + deviation + 0.5), worse + 1), pulls))
    out.rewards[row] = reward
    out.noise[row] = reward - expected
    out.spans[row] = better - worse
    real_total = setup.world.arms[0, setup.world.bandits[0].slot].total_reward
    _suppose(setup, real_total - reward + worse)
    _look(setup, out, row, WORSE)
    _suppose(setup, real_total - reward + better)
    _look(setup, out, row, BETTER)
    _suppose(setup, real_total)
