"""What the guided recipe may see in training: each arm's chance of being optimal, given the
episode's true instance. None of it reaches the policy as input.
"""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.informed import evidence, fill_logs, logit, prefers_new
from reservoir_gym import NEW_ARM
from reservoir_gym.batch import Batch
from reservoir_gym.core.dynamics import World, alpha_at, alpha_index, next_alpha
from reservoir_gym.core.jit import inlined, kernel

HIDDEN_FEATURES = 26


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
    _advise(batch.world, advice, np.empty((batch.world.types.shape[1], 2)), np.empty(actions))
    return advice


@inlined
def _chance(odds: float) -> float:
    return 1.0 / (1.0 + math.exp(min(-odds, 50.0)))


@kernel
def _advise(world: World, advice: Advice, all_logs: np.ndarray, odds: np.ndarray) -> None:
    for i in range(len(world.bandits)):
        bandit, types = world.bandits[i], world.types[i]
        logs, spread = all_logs[: bandit.type_count], 0.0
        for kind in range(bandit.type_count):
            fill_logs(logs, kind, types[kind].true_mean)
            if kind:
                share = types[kind].cumulative_weight - types[kind - 1].cumulative_weight
                spread += share * (types[0].true_mean - types[kind].true_mean)
        advice.spreads[i] = spread

        odds[NEW_ARM] = logit(next_alpha(world, bandit))
        best = leader = 0
        for slot in range(1, bandit.held + 1):
            arm = world.arms[i, slot]
            k = alpha_index(bandit.exogenous, arm.step_drawn, arm.draw_number - 1)
            prior = logit(alpha_at(bandit.c, bandit.decay, world.schedule, k))
            odds[slot] = prior + evidence(logs, arm.total_reward, arm.pulls - arm.total_reward)
            if best == 0 or odds[slot] > odds[best]:
                best = slot
            if leader == 0 or arm.pulls > world.arms[i, leader].pulls:
                leader = slot
        advice.actions[i] = NEW_ARM if prefers_new(bandit.held, odds[NEW_ARM], odds[best]) else best

        rival, rivals = 0, 0.0  # the likeliest arm but the leader, and the sum over all those
        for slot in range(bandit.held + 1):
            chance = _chance(odds[slot])
            advice.costs[i, slot] = spread * (1.0 - chance)
            if slot not in (NEW_ARM, leader):
                rivals += chance
                if rival == 0 or odds[slot] > odds[rival]:
                    rival = slot
        _describe(world, i, odds, (leader, rival, bandit.slot), rivals, advice.hidden[i])


@inlined
def _describe(
    world: World,
    i: int,
    odds: np.ndarray,
    slots: tuple[int, int, int],
    rivals: float,
    hidden: np.ndarray,
) -> None:
    bandit, high, low = world.bandits[i], world.types[i, 0].true_mean, world.types[i, 1].true_mean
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
