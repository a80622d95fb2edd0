"""The rules of the game: drawing, retiring and pulling arms."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.quantiles import TYPES, mean_at
from reservoir_gym.core.random_numbers import child_key, uniform
from reservoir_gym.core.records import Record, record_dtype
from reservoir_gym.core.rewards import reward_of

OPTIMAL = 0  # the type with the best mean
EMPTY = -1  # the type of a slot that holds no arm
_RING = 0  # arms[i, 0] holds no arm: it closes the linked ring that orders the slots by last pull

# The problem's parameters. Each is filled from the env's setting of that name, or the instance's.
GIVEN = {
    "horizon": np.int64,
    "c": np.float64,
    "decay": np.float64,
    "max_arms": np.int32,
    "type_count": np.int32,
    "family": np.int8,  # of the rewards
    "exogenous": np.bool_,
}
# The public history of a bandit, which anyone who watches the play can count.
CLOCK = {
    "steps": np.int64,
    "drawn": np.int64,
    "held": np.int64,  # the slots from 1 to this are full
    "slot": np.int64,  # the one pulled last
    "total_reward": np.float64,
}
# The public history of an arm.
COUNTS = {
    "total_reward": np.float64,
    "total_square": np.float64,  # the sum of the squared rewards
    "pulls": np.int32,
    "step_drawn": np.int32,
    "draw_number": np.int32,
}
BANDIT = record_dtype(
    key=np.uint64,  # all of the episode's random draws are hashed from this
    **GIVEN,
    form=np.int8,  # TYPES, or the form of its population
    invalid_action=np.bool_,
    invalid_actions=np.int32,
    first_number=np.int32,  # its population's place in `World.numbers`
    number_count=np.int32,
    **CLOCK,
    alpha_ceiling=np.float64,  # the last α worked out; α never rises
    pseudo_regret=np.float64,
    regret=np.float64,
)
ARM = record_dtype(
    key=np.uint64,  # its rewards are hashed from this
    true_mean=np.float64,
    **COUNTS,
    type=np.int32,
    older=np.int32,  # its two neighbours in the ring
    newer=np.int32,
)
TYPE = record_dtype(true_mean=np.float64, cumulative_weight=np.float64)


class World(NamedTuple):
    """The hidden state of a batch of bandits."""

    bandits: np.ndarray  # [bandit]
    arms: np.ndarray  # [bandit, slot]
    types: np.ndarray  # [bandit, type], best first. For a population, only its top
    schedule: np.ndarray  # α(1), α(2), ...; empty for the power law
    numbers: np.ndarray = np.zeros(0)  # the bandits' populations, end to end: see `quantiles`


@inlined
def alpha_index(exogenous: bool, step: int, arms_drawn: int) -> int:
    """Return the k of α(k) for a draw at `step` that follows `arms_drawn` others."""
    return step if exogenous else arms_drawn + 1


@inlined
def power_law(k: int, decay: float) -> float:
    """Return k^-decay, the factor by which good arms have grown rarer."""
    return float(k) ** -decay if decay else 1.0


@inlined
def alpha_at(c: float, decay: float, schedule: np.ndarray, k: int) -> float:
    """Return α(k): from the schedule if there is one, or else from the power law."""
    if len(schedule):
        return schedule[min(k, len(schedule)) - 1]
    return c * power_law(k, decay)


@kernel
def fill_alphas(c: float, decay: float, schedule: np.ndarray, done: int, out: np.ndarray) -> None:
    """Fill `out` with α(done + 1), α(done + 2), and so on."""
    for index in range(len(out)):
        out[index] = alpha_at(c, decay, schedule, done + index + 1)


@inlined
def next_alpha(world: World, bandit: Record) -> float:
    """Return α for a draw at the next step. For a population, that is its depletion factor."""
    k = alpha_index(bandit.exogenous, bandit.steps + 1, bandit.drawn)
    return alpha_at(bandit.c, bandit.decay, world.schedule, k)


@inlined
def start(world: World, i: int) -> None:
    """Begin an episode in bandit i, whose key and instance are already set."""
    bandit = world.bandits[i]
    for slot in range(1, bandit.held + 1):
        world.arms[i, slot].type = EMPTY
    ring = world.arms[i, _RING]
    ring.older = ring.newer = _RING
    bandit.steps = 0
    bandit.drawn = 0
    bandit.held = 0
    bandit.slot = 0
    bandit.invalid_action = False
    bandit.invalid_actions = 0
    bandit.total_reward = 0.0
    bandit.pseudo_regret = 0.0
    bandit.regret = 0.0
    bandit.alpha_ceiling = 1.0


@inlined
def is_masked(bandit: Record, action: int) -> bool:
    """Tell whether an action names an empty slot."""
    return action > bandit.held


@inlined
def count_draw(clock: Record, arm: Record, slot: int) -> None:
    """Count a draw in the public history. The slot's counts start afresh."""
    clock.drawn += 1
    clock.held = max(clock.held, slot)
    arm.pulls = 0
    arm.total_reward = 0.0
    arm.total_square = 0.0
    arm.step_drawn = clock.steps + 1
    arm.draw_number = clock.drawn


@inlined
def count_pull(clock: Record, arm: Record, slot: int, reward: float) -> None:
    """Count a pull in the public history."""
    clock.steps += 1
    clock.slot = slot
    clock.total_reward += reward
    arm.pulls += 1
    arm.total_reward += reward
    arm.total_square += reward * reward


@inlined
def pull(world: World, i: int, action: int) -> float:
    """Take one step in bandit i and return the reward. A masked action counts as a draw."""
    bandit = world.bandits[i]
    bandit.invalid_action = is_masked(bandit, action)
    slot = action
    if action == NEW_ARM or bandit.invalid_action:
        bandit.invalid_actions += bandit.invalid_action
        slot = _draw(world, i)
    elif slot != bandit.slot:
        _unlink(world, i, slot)
        _link_as_newest(world, i, slot)
    arm = world.arms[i, slot]
    pull_number = arm.pulls + 1
    reward = reward_of(bandit.family, arm.true_mean, pull_number, uniform(arm.key, pull_number))
    count_pull(bandit, arm, slot, reward)
    best_mean = world.types[i, OPTIMAL].true_mean
    bandit.pseudo_regret += best_mean - arm.true_mean
    bandit.regret += best_mean - reward
    return reward


@inlined
def last_action(world: World, i: int) -> int:
    """Return the action that bandit i's last step amounted to: a draw, or the slot pulled."""
    slot = world.bandits[i].slot
    return NEW_ARM if world.arms[i, slot].pulls == 1 else slot


@inlined
def _draw(world: World, i: int) -> int:
    """Put a new arm in the lowest empty slot, or in place of an old arm, and return the slot."""
    bandit = world.bandits[i]
    slot = bandit.held + 1
    if slot == world.arms.shape[1]:
        slot = world.arms[i, _RING].newer  # the arm pulled longest ago
        _unlink(world, i, slot)
    _link_as_newest(world, i, slot)

    key = child_key(bandit.key, bandit.drawn + 1)
    arm = world.arms[i, slot]
    if bandit.form == TYPES:
        arm.type = _draw_type(world, i, key)
        arm.true_mean = world.types[i, arm.type].true_mean
    else:
        depth = -math.log(1.0 - uniform(key, 0)) / max(next_alpha(world, bandit), 1e-300)
        arm.true_mean = population_mean(world, bandit, depth)
        arm.type = OPTIMAL if arm.true_mean == world.types[i, OPTIMAL].true_mean else OPTIMAL + 1
    arm.key = child_key(key, 2 + arm.type)  # the indices 0 and 1 went to the draw itself
    count_draw(bandit, arm, slot)
    return slot


@inlined
def population_mean(world: World, bandit: Record, depth: float) -> float:
    """Return the mean at this depth, -ln F, in the bandit's population."""
    return mean_at(bandit.form, world.numbers, bandit.first_number, bandit.number_count, depth)


@inlined
def _draw_type(world: World, i: int, key: np.uint64) -> int:
    bandit = world.bandits[i]
    random_draw = uniform(key, 0)
    # α never rises, so a draw that fails against its last value needs no new one worked out.
    # `alg2` takes 24% longer without this check.
    if random_draw < bandit.alpha_ceiling:
        bandit.alpha_ceiling = next_alpha(world, bandit)
        if random_draw < bandit.alpha_ceiling:
            return OPTIMAL
    kind = 1
    while kind < bandit.type_count - 1 and (
        uniform(key, 1) >= world.types[i, kind].cumulative_weight
    ):
        kind += 1
    return kind


@inlined
def _unlink(world: World, i: int, slot: int) -> None:
    arm = world.arms[i, slot]
    world.arms[i, arm.older].newer = arm.newer
    world.arms[i, arm.newer].older = arm.older


@inlined
def _link_as_newest(world: World, i: int, slot: int) -> None:
    ring = world.arms[i, _RING]
    arm = world.arms[i, slot]
    arm.older = ring.older
    arm.newer = _RING
    world.arms[i, ring.older].newer = slot
    ring.older = slot
