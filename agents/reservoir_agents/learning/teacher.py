"""What the guided recipe may see in training: each arm's chance of being optimal, given the
episode's true instance. None of it reaches the policy as input.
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

HIDDEN_FEATURES = 26
_CELL = record_dtype(value=np.float64, log_win=np.float64, log_loss=np.float64)


class Advice(NamedTuple):
    actions: np.ndarray  # what `informed` would do
    costs: np.ndarray  # [bandit, action]: the expected pseudo-regret of this step
    hidden: np.ndarray  # [bandit, feature], for the critic
    spreads: np.ndarray  # the expected pseudo-regret of pulling an arm that is not optimal


def advise(batch: Batch) -> Advice:
    batch.extend_schedule(1)
    size, actions = batch.world.arms.shape
    advice = Advice(
        np.zeros(size, np.int64),
        np.zeros((size, actions), np.float32),
        np.zeros((size, HIDDEN_FEATURES), np.float32),
        np.zeros(size, np.float32),
    )
    logs, cells = np.empty((batch.world.types.shape[1], 2)), np.zeros(len(CELL_ENDS), _CELL)
    _advise(batch.world, advice, logs, cells, np.empty(actions))
    return advice


@inlined
def _chance(odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-odds, 50.0)))


@kernel
def _advise(
    world: World, advice: Advice, logs: np.ndarray, cells: np.ndarray, odds: np.ndarray
) -> None:
    for i in range(len(world.bandits)):
        bandit, costs = world.bandits[i], advice.costs[i]
        if bandit.form == TYPES:
            high, low, advice.spreads[i] = _judge_types(world, i, logs, odds, costs)
        else:
            high, low, advice.spreads[i] = _judge_population(world, i, cells, odds, costs)
        best = leader = 0
        for slot in range(1, bandit.held + 1):
            if best == 0 or odds[slot] > odds[best]:
                best = slot
            if leader == 0 or world.arms[i, slot].pulls > world.arms[i, leader].pulls:
                leader = slot
        advice.actions[i] = NEW_ARM if prefers_new(bandit.held, odds[NEW_ARM], odds[best]) else best

        rival, rivals = 0, 0.0  # the likeliest arm but the leader, and the sum over all those
        for slot in range(bandit.held + 1):
            if slot not in (NEW_ARM, leader):
                rivals += _chance(odds[slot])
                if rival == 0 or odds[slot] > odds[rival]:
                    rival = slot
        _describe(
            world, i, odds, (leader, rival, bandit.slot), (high, low, rivals), advice.hidden[i]
        )


@inlined
def _level_at_draw(world: World, bandit: Record, arm: Record) -> float:
    k = alpha_index(bandit.exogenous, arm.step_drawn, arm.draw_number - 1)
    return alpha_at(bandit.c, bandit.decay, world.schedule, k)


@inlined
def _judge_types(
    world: World, i: int, all_logs: np.ndarray, odds: np.ndarray, costs: np.ndarray
) -> tuple[float, float, float]:
    """Each action's log-odds of being optimal, and its cost. Returns two means and the spread."""
    bandit, types = world.bandits[i], world.types[i]
    logs, spread = all_logs[: bandit.type_count], 0.0
    for kind in range(bandit.type_count):
        fill_logs(logs, kind, types[kind].true_mean)
        if kind:
            share = types[kind].cumulative_weight - types[kind - 1].cumulative_weight
            spread += share * (types[0].true_mean - types[kind].true_mean)
    odds[NEW_ARM] = logit(next_alpha(world, bandit))
    for slot in range(1, bandit.held + 1):
        arm = world.arms[i, slot]
        prior = logit(_level_at_draw(world, bandit, arm))
        odds[slot] = prior + evidence(logs, arm.total_reward, arm.pulls - arm.total_reward)
    for slot in range(bandit.held + 1):
        costs[slot] = spread * (1.0 - _chance(odds[slot]))
    return types[0].true_mean, types[1].true_mean, spread


@inlined
def _judge_population(
    world: World, i: int, cells: np.ndarray, odds: np.ndarray, costs: np.ndarray
) -> tuple[float, float, float]:
    """The same for a population, where "optimal" is a share: the expected excess over a target.

    The target is the mean that one new arm beats by 1 / (pulls left) in expectation, as in CBT.
    """
    bandit, level = world.bandits[i], next_alpha(world, world.bandits[i])
    for j in range(len(cells)):
        cells[j].value = min(max(population_mean(world, bandit, CELL_MIDDLES[j]), 1e-9), 1 - 1e-9)
        cells[j].log_win, cells[j].log_loss = math.log(cells[j].value), math.log(1 - cells[j].value)
    high, target, gain = cells[0].value, cells[0].value, 0.0
    for j in range(1, len(cells)):
        if gain * (bandit.horizon - bandit.steps) < 1.0:
            gain += (target - cells[j].value) * -math.expm1(-level * CELL_ENDS[j - 1])
            target = cells[j].value
    target = min(target, high - 1e-6)
    low, excess = _posterior(cells, level, 0.0, 0.0, target)
    odds[NEW_ARM], costs[NEW_ARM] = logit(excess / (high - target)), high - low
    for slot in range(1, bandit.held + 1):
        arm = world.arms[i, slot]
        wins, level = arm.total_reward, _level_at_draw(world, bandit, arm)
        mean, excess = _posterior(cells, level, wins, arm.pulls - wins, target)
        odds[slot], costs[slot] = logit(excess / (high - target)), high - mean
    return high, min(low, high - 1e-6), high - cells[len(cells) - 1].value


@inlined
def _posterior(
    cells: np.ndarray, level: float, wins: float, losses: float, target: float
) -> tuple[float, float]:
    """An arm's expected mean, and its expected excess over the target."""
    likeliest = -math.inf
    for cell in cells:
        likeliest = max(likeliest, wins * cell.log_win + losses * cell.log_loss)
    total, mean, excess, rest = 1e-300, 0.0, 0.0, 1.0
    for j in range(len(cells)):
        below = math.exp(-max(level, 1e-6) * CELL_ENDS[j])
        weight = (rest - below) * math.exp(
            wins * cells[j].log_win + losses * cells[j].log_loss - likeliest
        )
        total, mean, rest = total + weight, mean + weight * cells[j].value, below
        excess += weight * max(cells[j].value - target, 0.0)
    return mean / total, excess / total


@inlined
def _describe(
    world: World,
    i: int,
    odds: np.ndarray,
    slots: tuple[int, int, int],
    facts: tuple[float, float, float],
    hidden: np.ndarray,
) -> None:
    bandit, (high, low, rivals) = world.bandits[i], facts
    hidden[0], hidden[1], hidden[2] = 4.0 * high - 2.0, 4.0 * low - 2.0, math.log(high - low) + 1.0
    hidden[3], hidden[4] = 4.0 * bandit.c - 1.0, 2.0 * min(bandit.decay, 2.0) - 1.0
    hidden[5], hidden[6] = min(max(odds[NEW_ARM], -9.0), 9.0) / 2.0 + 1.0, _chance(odds[NEW_ARM])
    hidden[7] = math.log1p(rivals)
    for place in range(len(slots)):
        if slots[place]:
            arm, at = world.arms[i, slots[place]], 8 + 6 * place
            mean = (arm.total_reward + 1.0) / (arm.pulls + 2.0)
            hidden[at] = 2.0 * _chance(odds[slots[place]]) - 1.0
            hidden[at + 1] = min(max(odds[slots[place]], -9.0), 9.0) / 4.0
            hidden[at + 2] = math.log(arm.pulls) / 3.0
            hidden[at + 3] = 4.0 * (mean - high)
            hidden[at + 4] = 4.0 * (mean - low)
            hidden[at + 5] = 1.0
