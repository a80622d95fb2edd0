"""Whole episodes of the agent's own kernels, with each decision written down."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines import generalist
from reservoir_agents.baselines.generalist import Memory
from reservoir_agents.baselines.generalist.features import FEATURES, squash
from reservoir_agents.baselines.generalist.shortlist import NOBODY
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.dynamics import World, next_alpha, population_mean, pull
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.quantiles import CELL_ENDS, CELL_MIDDLES, TYPES
from reservoir_gym.core.records import Record
from reservoir_gym.core.rewards import BERNOULLI


class Hidden(NamedTuple):
    """What the critic alone sees. Sizes are logarithms, in units of the task's usual excess."""

    stake: float
    shortfall: float
    draw_cost: float
    leader_lack: float
    leader_lack_information: float
    leader_is_best: float
    leader_error: float
    latest_lead: float
    latest_worth: float
    hopeful_lead: float
    hopeful_worth: float
    chance_of_better: float
    worth_of_a_draw: float
    gap_information: float
    level: float
    decay: float
    exogenous: float
    of_population: float
    more_types: float
    few_slots: float
    noisy: float


class Luck(NamedTuple):
    """Of one burst. Each has the mean 0 whatever the move, so the critic may explain it away."""

    rewards: float
    rewards_at_stake: float
    new_arm: float
    new_arm_at_stake: float


_HIDDEN, LUCKS = len(Hidden._fields), len(Luck._fields)
INPUTS = FEATURES + _HIDDEN


class Decisions(NamedTuple):
    """Costs and values are regret beyond the oracle's, in units of the task's usual excess."""

    inputs: np.ndarray  # the agent's features, and then the hidden ones
    logits: np.ndarray
    allowed: np.ndarray
    moves: np.ndarray
    luck: np.ndarray
    costs: np.ndarray
    settled: np.ndarray  # the cost to go if the best arm in sight were pulled to the end
    stakes: np.ndarray  # what staying with the leader would add to that

    @classmethod
    def blank(cls, size: int) -> "Decisions":
        floats = (np.zeros(size, np.float32) for _ in range(3))
        inputs, logits = np.zeros((size, INPUTS), np.float32), np.zeros((size, 4), np.float32)
        moves, luck = np.zeros(size, np.int64), np.zeros((size, LUCKS), np.float32)
        return cls(inputs, logits, np.zeros((size, 4), bool), moves, luck, *floats)


@kernel
def play(
    world: World,
    memory: Memory,
    seen: History,
    task: Record,
    keys: np.ndarray,
    out: Decisions,
    at: int,
    cells: np.ndarray,
) -> int:
    """Write from row `at`, and return the next free row. `cells` is scratch."""
    bandit, burst = world.bandits[0], memory.burst[0]
    bandit.key, bandit.family = keys[0], task.family  # the task's instance, with new luck
    memory.kept.tally[0].horizon = task.horizon
    generalist.restart(memory, keys[1])
    allowance, first, level = task.oracle / task.horizon, at, -1.0
    regret, steps, rewards, leader = 0.0, 0, 0.0, 0.0
    for _ in range(task.horizon):
        reward = pull(world, 0, generalist.choose(memory, seen))
        generalist.learn(memory, seen, bandit.slot, reward)
        if burst.pulls == 0 or bandit.steps == task.horizon:
            if at > first:
                cost = bandit.pseudo_regret - regret - allowance * (bandit.steps - steps)
                out.costs[at - 1] = cost / task.excess
                earned = bandit.total_reward - rewards
                _write_luck(world, task, out, at - 1, cells, leader, bandit.steps - steps, earned)
            if bandit.steps == task.horizon or at == len(out.moves):
                break
            if level != next_alpha(world, bandit):
                _fill_cells(world, cells, level < 0.0)
                level = next_alpha(world, bandit)
            _write(world, memory, task, out, at, cells, level)
            regret, steps, at = bandit.pseudo_regret, bandit.steps, at + 1
            rewards = bandit.total_reward
            leader = _true_mean(world, memory, memory.kept.tally[0].leader)
    return at


@inlined
def _true_mean(world: World, memory: Memory, place: int) -> float:
    return world.arms[0, memory.kept.arms[place].slot].true_mean


@inlined
def _write_luck(
    world: World,
    task: Record,
    out: Decisions,
    at: int,
    cells: np.ndarray,
    leader: float,
    pulls: int,
    earned: float,
) -> None:
    bandit = world.bandits[0]
    arm, left = world.arms[0, bandit.slot], (task.horizon - bandit.steps) / task.excess
    mean, deviation = arm.true_mean, math.sqrt(leader * (1.0 - leader) + 1e-4)
    rewards = (earned - pulls * mean) / math.sqrt(pulls * mean * (1.0 - mean) + 1e-4)
    stake = out.stakes[at] if out.moves[at] == generalist.LEADER else left * max(mean - leader, 0.0)
    quality = gain = 0.0
    if out.moves[at] == generalist.DRAW:  # by its cell, since the cells' chances are exact
        drawn = arm.type
        if bandit.form != TYPES:
            drawn = 0
            while drawn < len(CELL_ENDS) - 1 and mean < cells[2, drawn]:
                drawn += 1
        for cell in range(len(CELL_ENDS)):
            surprise = (cell == drawn) - cells[1, cell]
            quality += surprise * cells[0, cell]
            gain += surprise * max(cells[0, cell] - leader, 0.0)
    luck = Luck(0.2 * rewards, 0.2 * rewards * stake, 0.3 * quality / deviation, left * gain)
    for index in range(LUCKS):
        out.luck[at, index] = luck[index]


@inlined
def _fill_cells(world: World, cells: np.ndarray, with_means: bool) -> None:
    """The means that a new arm may have, their chances, and the least mean in each cell."""
    bandit, left = world.bandits[0], 1.0
    level = next_alpha(world, bandit)
    for cell in range(len(CELL_ENDS)):
        if bandit.form == TYPES:
            real = cell < bandit.type_count
            cells[0, cell] = world.types[0, cell].true_mean if real else 0.0
            cells[1, cell] = level if cell == 0 else real * (1.0 - level) / (bandit.type_count - 1)
        else:
            if with_means:
                cells[0, cell] = population_mean(world, bandit, CELL_MIDDLES[cell])
                cells[2, cell] = population_mean(world, bandit, CELL_ENDS[cell])
            below = math.exp(-level * CELL_ENDS[cell])
            cells[1, cell], left = left - below, below


@inlined
def _size(value: float) -> float:
    return math.copysign(math.log(1.0 + 4.0 * abs(value)), value) / 2.0


@inlined
def _write(
    world: World,
    memory: Memory,
    task: Record,
    out: Decisions,
    at: int,
    cells: np.ndarray,
    level: float,
) -> None:
    bandit, tally, listed = world.bandits[0], memory.kept.tally[0], memory.kept.arms
    top, left = world.types[0, 0].true_mean, (task.horizon - bandit.steps) / task.excess
    leader = _true_mean(world, memory, tally.leader)
    latest = hopeful = leader - task.shortfall
    if tally.latest != NOBODY:
        latest = _true_mean(world, memory, tally.latest)
    if tally.hopeful != NOBODY:
        hopeful = _true_mean(world, memory, tally.hopeful)
    oracles = top - task.oracle / task.horizon
    best = max(top if bandit.form == TYPES else oracles, leader, latest, hopeful)
    mean = better = gain = 0.0
    for cell in range(len(CELL_ENDS)):
        mean += cells[1, cell] * cells[0, cell]
        if cells[0, cell] > leader:
            better += cells[1, cell]
            gain += cells[1, cell] * (cells[0, cell] - leader)
    deviation = math.sqrt(max(best * (1.0 - best), leader * (1.0 - leader)) + 1e-4)
    usual = max(
        oracles - top + task.shortfall, 0.2 * task.shortfall if bandit.form == TYPES else 1e-4
    )
    out.settled[at], out.stakes[at] = left * (oracles - best), left * (best - leader)
    hidden = Hidden(
        stake=_size(out.stakes[at]),
        shortfall=math.log(usual / task.excess) / 2.0 + 2.0,
        draw_cost=squash((leader - mean) / usual),
        leader_lack=squash(2.0 * (oracles - leader) / usual),
        leader_lack_information=_size((best - leader) / deviation * 3.0),
        leader_is_best=1.0 * (leader == best),
        leader_error=squash((listed[tally.leader].estimate - leader) / listed[tally.leader].spread),
        latest_lead=squash(3.0 * (latest - leader) / deviation),
        latest_worth=_size(left * max(latest - leader, 0.0)),
        hopeful_lead=squash(3.0 * (hopeful - leader) / deviation),
        hopeful_worth=_size(left * max(hopeful - leader, 0.0)),
        chance_of_better=math.log(better + 3e-4) / 2.0 + 2.0,
        worth_of_a_draw=_size(left * gain * 4.0),
        gap_information=math.log(usual / deviation) + 0.5,
        level=math.log(level + 1e-4) / 2.0 + 1.0,
        decay=2.0 * bandit.decay - 1.0,
        exogenous=1.0 * (bandit.exogenous),
        of_population=1.0 * (bandit.form != TYPES),
        more_types=max(bandit.type_count - 2.0, 0.0),
        few_slots=4.0 / task.slots,
        noisy=1.0 * (bandit.family == BERNOULLI),
    )
    for index in range(FEATURES):
        out.inputs[at, index] = memory.values[0, index]
    for index in range(_HIDDEN):
        out.inputs[at, FEATURES + index] = hidden[index]
    allowed = (True, True, tally.latest != NOBODY, tally.hopeful != NOBODY)
    for move in range(len(allowed)):
        out.logits[at, move], out.allowed[at, move] = memory.values[3, move], allowed[move]
    out.moves[at] = memory.burst[0].move


@kernel
def accumulate(surprises: np.ndarray, last: np.ndarray, fade: float) -> None:
    """Generalised advantage estimation with no discount: add to each surprise those after it."""
    for row in range(len(surprises) - 2, -1, -1):
        if not last[row]:
            surprises[row] += fade * surprises[row + 1]
