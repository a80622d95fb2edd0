"""The guided recipe's teacher, which knows each episode's true instance.

From the instance and the public history it works out each arm's odds of being optimal. Those give
the action to imitate, each action's expected cost, and extra inputs for the critic. None of this
reaches the policy as input.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.informed import evidence, fill_logs, logit, prefers_new
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, alpha_at, alpha_index, next_alpha, population_mean
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.quantiles import CELL_ENDS, CELL_MIDDLES, TYPES
from reservoir_gym.core.records import Record, record_dtype
from reservoir_gym.envs.batch import Batch

_NO_ARM = 0  # in place of a slot, since slots count from 1
_MOST_LOG_ODDS = 9.0  # in the critic's features
_EDGE = 1e-9  # keeps a mean off 0 and 1, where its logarithms are infinite
_LEAST_GAP = 1e-6
_LEAST_DEPLETION_FACTOR = 1e-6
# A population is cut into cells of quantiles, best first. Each has a mean μ, log μ and log (1 - μ).
_CELL = record_dtype(true_mean=np.float64, log_win=np.float64, log_loss=np.float64)


class _BanditFeatures(NamedTuple):
    """What the critic is told of a bandit as a whole, each scaled to lie near [-2, 2]."""

    high_mean: float
    low_mean: float
    log_gap: float
    c: float
    decay: float
    new_arm_log_odds: float
    new_arm_chance: float
    others_chances: float  # summed over all held arms but the leader


class _ArmFeatures(NamedTuple):
    """What the critic is told of one arm. All are 0 if there is no such arm."""

    chance: float
    log_odds: float
    log_pulls: float
    mean_less_high: float
    mean_less_low: float
    exists: float


_ARMS_DESCRIBED = 3  # the leader, its rival, and the arm pulled last
HIDDEN_FEATURES = len(_BanditFeatures._fields) + _ARMS_DESCRIBED * len(_ArmFeatures._fields)


class Advice(NamedTuple):
    """The teacher's view of the next step of each bandit in a batch.

    Attributes:
        actions: By bandit, the action likeliest to pull an optimal arm, as `informed` chooses it.
        costs: By [bandit, action], the step's expected pseudo-regret.
        hidden: By [bandit, feature], the critic's extra inputs.
        bad_pull_costs: By bandit, the pseudo-regret of pulling a bad arm: an average suboptimal
            one, or a population's worst.
    """

    actions: np.ndarray
    costs: np.ndarray
    hidden: np.ndarray
    bad_pull_costs: np.ndarray


class _Means(NamedTuple):
    """An instance's means in brief."""

    high: float  # the best
    low: float  # the second best type's, or the average of a new arm from a population
    bad_pull_cost: float


def advise(batch: Batch) -> Advice:
    """Work out the advice for the next step of each bandit."""
    batch.extend_schedule(1)
    bandits, actions = batch.world.arms.shape
    advice = Advice(
        actions=np.zeros(bandits, np.int64),
        costs=np.zeros((bandits, actions), np.float32),
        hidden=np.zeros((bandits, HIDDEN_FEATURES), np.float32),
        bad_pull_costs=np.zeros(bandits, np.float32),
    )
    type_logs = np.empty((batch.world.types.shape[1], 2))
    cells = np.zeros(len(CELL_ENDS), _CELL)
    log_odds = np.empty(actions)
    _fill_advice(batch.world, advice, type_logs, cells, log_odds)
    return advice


@kernel
def _fill_advice(
    world: World, advice: Advice, type_logs: np.ndarray, cells: np.ndarray, log_odds: np.ndarray
) -> None:
    """Fill in `advice`. The last three arguments are scratch space, for one bandit at a time."""
    for i in range(len(world.bandits)):
        bandit = world.bandits[i]
        if bandit.form == TYPES:
            means = _assess_types(world, i, type_logs, log_odds, advice.costs[i])
        else:
            means = _assess_population(world, i, cells, log_odds, advice.costs[i])
        advice.bad_pull_costs[i] = means.bad_pull_cost
        best = _likeliest_arm(log_odds, bandit.held, _NO_ARM)
        draws = prefers_new(bandit.held, log_odds[NEW_ARM], log_odds[best])
        advice.actions[i] = NEW_ARM if draws else best
        _describe(world, i, log_odds, means, advice.hidden[i])


@inlined
def _chance(log_odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-log_odds, 50.0)))


@inlined
def _likeliest_arm(log_odds: np.ndarray, held: int, excluded: int) -> int:
    """Return the slot likeliest to hold an optimal arm, other than `excluded`; or `_NO_ARM`."""
    best = _NO_ARM
    for slot in range(1, held + 1):
        if slot != excluded and (best == _NO_ARM or log_odds[slot] > log_odds[best]):
            best = slot
    return best


@inlined
def _most_pulled_arm(arms: np.ndarray, held: int) -> int:
    leader = _NO_ARM
    for slot in range(1, held + 1):
        if leader == _NO_ARM or arms[slot].pulls > arms[leader].pulls:
            leader = slot
    return leader


@inlined
def _alpha_at_draw(world: World, bandit: Record, arm: Record) -> float:
    """Return α, or a population's depletion factor, as it was when the arm was drawn."""
    k = alpha_index(bandit.exogenous, arm.step_drawn, arm.draw_number - 1)
    return alpha_at(bandit.c, bandit.decay, world.schedule, k)


@inlined
def _assess_types(
    world: World, i: int, type_logs: np.ndarray, log_odds: np.ndarray, costs: np.ndarray
) -> _Means:
    """Fill in each action's log-odds of pulling an optimal arm, and its expected cost."""
    bandit = world.bandits[i]
    types = world.types[i]
    logs = type_logs[: bandit.type_count]
    for kind in range(bandit.type_count):
        fill_logs(logs, kind, types[kind].true_mean)
    bad_pull_cost = 0.0
    for kind in range(1, bandit.type_count):
        share = types[kind].cumulative_weight - types[kind - 1].cumulative_weight
        bad_pull_cost += share * (types[0].true_mean - types[kind].true_mean)

    log_odds[NEW_ARM] = logit(next_alpha(world, bandit))
    for slot in range(1, bandit.held + 1):
        arm = world.arms[i, slot]
        prior = logit(_alpha_at_draw(world, bandit, arm))
        log_odds[slot] = prior + evidence(logs, arm.total_reward, arm.pulls - arm.total_reward)
    for action in range(bandit.held + 1):
        costs[action] = bad_pull_cost * (1.0 - _chance(log_odds[action]))
    return _Means(types[0].true_mean, types[1].true_mean, bad_pull_cost)


@inlined
def _assess_population(
    world: World, i: int, cells: np.ndarray, log_odds: np.ndarray, costs: np.ndarray
) -> _Means:
    """Fill in each action's log-odds and expected cost, where the arms come from a population.

    No arm need be optimal here. In place of that chance stands an arm's expected excess over a
    target mean, as a share of the best arm's excess.
    """
    bandit = world.bandits[i]
    _fill_cells(world, bandit, cells)
    factor = next_alpha(world, bandit)
    high = cells[0].true_mean
    target = min(_target_mean(cells, factor, bandit.horizon - bandit.steps), high - _LEAST_GAP)

    new_mean, excess = _posterior(cells, factor, 0.0, 0.0, target)
    log_odds[NEW_ARM] = logit(excess / (high - target))
    costs[NEW_ARM] = high - new_mean
    for slot in range(1, bandit.held + 1):
        arm = world.arms[i, slot]
        factor = _alpha_at_draw(world, bandit, arm)
        losses = arm.pulls - arm.total_reward
        mean, excess = _posterior(cells, factor, arm.total_reward, losses, target)
        log_odds[slot] = logit(excess / (high - target))
        costs[slot] = high - mean
    worst = cells[len(cells) - 1].true_mean
    return _Means(high, min(new_mean, high - _LEAST_GAP), high - worst)


@inlined
def _fill_cells(world: World, bandit: Record, cells: np.ndarray) -> None:
    for j in range(len(cells)):
        mean = min(max(population_mean(world, bandit, CELL_MIDDLES[j]), _EDGE), 1 - _EDGE)
        cells[j].true_mean = mean
        cells[j].log_win = math.log(mean)
        cells[j].log_loss = math.log(1 - mean)


@inlined
def _target_mean(cells: np.ndarray, factor: float, pulls_left: int) -> float:
    """Return the mean that a new arm exceeds by 1 / `pulls_left` in expectation, as in CBT."""
    target = cells[0].true_mean
    excess = 0.0
    for j in range(1, len(cells)):
        if excess * pulls_left >= 1.0:
            break
        chance_above = -math.expm1(-factor * CELL_ENDS[j - 1])
        excess += (target - cells[j].true_mean) * chance_above
        target = cells[j].true_mean
    return target


@inlined
def _posterior(
    cells: np.ndarray, factor: float, wins: float, losses: float, target: float
) -> tuple[float, float]:
    """Return an arm's expected mean, and its expected excess over the target."""
    likeliest = -math.inf
    for cell in cells:
        likeliest = max(likeliest, wins * cell.log_win + losses * cell.log_loss)
    total = 1e-300  # never 0, since it divides
    mean = 0.0
    excess = 0.0
    cdf_at_top = 1.0
    for j in range(len(cells)):
        cell = cells[j]
        cdf_at_bottom = math.exp(-max(factor, _LEAST_DEPLETION_FACTOR) * CELL_ENDS[j])
        likelihood = math.exp(wins * cell.log_win + losses * cell.log_loss - likeliest)
        weight = (cdf_at_top - cdf_at_bottom) * likelihood
        total += weight
        mean += weight * cell.true_mean
        excess += weight * max(cell.true_mean - target, 0.0)
        cdf_at_top = cdf_at_bottom
    return mean / total, excess / total


@inlined
def _describe(
    world: World, i: int, log_odds: np.ndarray, means: _Means, hidden: np.ndarray
) -> None:
    """Write the critic's extra inputs for bandit i into `hidden`, which starts as zeros."""
    bandit = world.bandits[i]
    leader = _most_pulled_arm(world.arms[i], bandit.held)
    rival = _likeliest_arm(log_odds, bandit.held, leader)
    others_chances = 0.0
    for slot in range(1, bandit.held + 1):
        if slot != leader:
            others_chances += _chance(log_odds[slot])
    bandit_features = _BanditFeatures(
        high_mean=4.0 * means.high - 2.0,
        low_mean=4.0 * means.low - 2.0,
        log_gap=math.log(means.high - means.low) + 1.0,
        c=4.0 * bandit.c - 1.0,
        decay=2.0 * min(bandit.decay, 2.0) - 1.0,
        new_arm_log_odds=_clipped(log_odds[NEW_ARM]) / 2.0 + 1.0,
        new_arm_chance=_chance(log_odds[NEW_ARM]),
        others_chances=math.log1p(others_chances),
    )
    _copy(bandit_features, hidden, 0)
    slots = (leader, rival, bandit.slot)
    for place in range(len(slots)):
        slot = slots[place]
        if slot != _NO_ARM:
            arm_features = _describe_arm(world.arms[i, slot], log_odds[slot], means)
            _copy(arm_features, hidden, len(bandit_features) + place * len(arm_features))


@inlined
def _describe_arm(arm: Record, log_odds: float, means: _Means) -> _ArmFeatures:
    mean = (arm.total_reward + 1.0) / (arm.pulls + 2.0)
    return _ArmFeatures(
        chance=2.0 * _chance(log_odds) - 1.0,
        log_odds=_clipped(log_odds) / 4.0,
        log_pulls=math.log(arm.pulls) / 3.0,
        mean_less_high=4.0 * (mean - means.high),
        mean_less_low=4.0 * (mean - means.low),
        exists=1.0,
    )


@inlined
def _clipped(log_odds: float) -> float:
    return min(max(log_odds, -_MOST_LOG_ODDS), _MOST_LOG_ODDS)


@inlined
def _copy(features: tuple[float, ...], out: np.ndarray, start: int) -> None:
    for index in range(len(features)):
        out[start + index] = features[index]
