"""Episodes played by the agent's own kernels, with a record of each decision.

A cost is regret beyond the oracle's, in units of the task's usual excess. The constants in the
critic's inputs only shift and scale them to about ±2.
"""

import math
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from reservoir_agents.baselines import generalist
from reservoir_agents.baselines.generalist import FEATURE_ROW, LOGIT_ROW, Memory
from reservoir_agents.baselines.generalist.features import FEATURES, indicator, squash, write_values
from reservoir_agents.baselines.generalist.shortlist import NOBODY
from reservoir_agents.baselines.generalist.weights import DRAW, LEADER, MOVES
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.core.dynamics import OPTIMAL, World, next_alpha, population_mean, pull
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.quantiles import CELL_ENDS, CELL_MIDDLES, TYPES
from reservoir_gym.core.records import Record, record_dtype
from reservoir_gym.core.rewards import BERNOULLI

Array = TypeVar("Array")  # NumPy's while episodes are played, and torch's while networks are fitted

_LEAST_VARIANCE = 1e-4
_NO_ALPHA = -1.0  # before the cells are first filled

# The true distribution of the next new arm's mean has a cell for each type, or for each slice of a
# population, best first.
CELL = record_dtype(true_mean=np.float64, chance=np.float64, least_mean=np.float64)


class Hidden(NamedTuple):
    """The inputs that only the critic has. Means are true ones, and sizes are on a log scale."""

    stake: float  # the cost of staying with the leader to the end, and not with the best in sight
    shortfall: float  # of a new arm, against the oracle's average reward
    draw_cost: float  # the leader's mean less a new arm's
    leader_lack: float  # the oracle's average reward less the leader's mean
    leader_lack_information: float  # the best in sight less the leader, in standard deviations
    leader_is_best: float
    leader_error: float  # of the agent's estimate
    latest_lead: float  # over the leader, in standard deviations
    latest_worth: float  # what that lead would save over the steps left
    hopeful_lead: float
    hopeful_worth: float
    chance_of_better: float  # that a new arm beats the leader
    worth_of_a_draw: float
    gap_information: float  # the shortfall in standard deviations
    alpha: float  # of the next draw; for a population, its depletion
    decay: float
    exogenous: float
    of_population: float
    more_types: float  # than two
    few_slots: float
    bernoulli: float


class Noise(NamedTuple):
    """The noise of one burst. Each part has mean 0 whatever the move: it is a control variate."""

    rewards: float  # their total less its expectation, in standard deviations
    rewards_at_stake: float  # the same, times what hangs on that arm
    new_arm: float  # a drawn arm's mean less its expectation
    new_arm_at_stake: float  # the same for its gain over the leader, times the steps left


NOISE_PARTS = len(Noise._fields)
CRITIC_INPUTS = FEATURES + len(Hidden._fields)


class Decisions(NamedTuple, Generic[Array]):
    """The records of decisions, with one row for each."""

    inputs: Array  # the agent's features, and then the `Hidden` ones
    logits: Array  # by move
    allowed: Array  # by move
    moves: Array  # the one made
    noise: Array  # the `Noise` of the burst that followed
    costs: Array  # of that burst
    settled: Array  # the cost to go if the best arm in sight were pulled to the end
    stakes: Array  # what staying with the leader would add to that


def blank_decisions(size: int) -> Decisions[np.ndarray]:
    """Return room for this many decisions."""
    return Decisions(
        inputs=np.zeros((size, CRITIC_INPUTS), np.float32),
        logits=np.zeros((size, len(MOVES)), np.float32),
        allowed=np.zeros((size, len(MOVES)), bool),
        moves=np.zeros(size, np.int64),
        noise=np.zeros((size, NOISE_PARTS), np.float32),
        costs=np.zeros(size, np.float32),
        settled=np.zeros(size, np.float32),
        stakes=np.zeros(size, np.float32),
    )


class Player(NamedTuple):
    """One bandit and the agent that plays it."""

    world: World
    memory: Memory
    seen: History
    cells: np.ndarray  # CELL records

    @classmethod
    def of(cls, world: World, memory: Memory) -> "Player":
        """Set an agent with this memory to play the world's only bandit."""
        seen = History.within(world.bandits, world.arms[0])
        return cls(world, memory, seen, np.zeros(len(CELL_ENDS), CELL))


class _BurstStart(NamedTuple):
    """How the episode stood at a decision."""

    steps: int
    pseudo_regret: float
    total_reward: float
    leader_mean: float


@kernel
def play(
    player: Player, task: Record, keys: np.ndarray, out: Decisions[np.ndarray], first_row: int
) -> int:
    """Play an episode, and record its decisions. It stops early if `out` fills up.

    Args:
        player: Its world has just been reset to the task's instance.
        task: A `TASK` record.
        keys: The key of the env's noise, and the key of the agent's.
        out: Where the decisions go.
        first_row: The first free row of `out`.

    Returns:
        The next free row of `out`.
    """
    world, memory, seen, _ = player
    bandit = world.bandits[0]
    bandit.key = keys[0]
    bandit.family = task.family
    memory.kept.tally[0].horizon = task.horizon
    generalist.restart(memory, keys[1])

    row = first_row
    alpha = _NO_ALPHA
    start = _BurstStart(0, 0.0, 0.0, 0.0)
    for _step in range(task.horizon):
        reward = pull(world, 0, generalist.choose(memory, seen))
        generalist.learn(memory, seen, bandit.slot, reward)
        is_over = bandit.steps == task.horizon
        if memory.burst[0].pulls > 0 and not is_over:
            continue
        if row > first_row:
            _record_outcome(player, task, start, out, row - 1)
        if is_over or row == len(out.moves):
            break
        if alpha != next_alpha(world, bandit):
            _fill_cells(world, player.cells, alpha == _NO_ALPHA)
            alpha = next_alpha(world, bandit)
        _record_decision(memory, out, row)
        _record_hidden(player, task, alpha, out, row)
        leader_mean = _true_mean(player, memory.kept.tally[0].leader)
        start = _BurstStart(bandit.steps, bandit.pseudo_regret, bandit.total_reward, leader_mean)
        row += 1
    return row


@inlined
def _true_mean(player: Player, place: int) -> float:
    return player.world.arms[0, player.memory.kept.arms[place].slot].true_mean


@inlined
def _scaled_steps_left(bandit: Record, task: Record) -> float:
    """Return the factor that turns a loss at each step left into a cost."""
    return (task.horizon - bandit.steps) / task.excess


@inlined
def _fill_cells(world: World, cells: np.ndarray, is_new_episode: bool) -> None:
    """Work out the true distribution of the next new arm's mean."""
    bandit = world.bandits[0]
    alpha = next_alpha(world, bandit)
    if bandit.form == TYPES:
        for index in range(len(cells)):
            exists = index < bandit.type_count
            cells[index].true_mean = world.types[0, index].true_mean if exists else 0.0
            cells[index].chance = (1.0 - alpha) / (bandit.type_count - 1) if exists else 0.0
        cells[OPTIMAL].chance = alpha
        return
    chance_left = 1.0
    for index in range(len(cells)):
        cell = cells[index]
        if is_new_episode:  # depletion changes only the chances
            cell.true_mean = population_mean(world, bandit, CELL_MIDDLES[index])
            cell.least_mean = population_mean(world, bandit, CELL_ENDS[index])
        chance_below = math.exp(-alpha * CELL_ENDS[index])
        cell.chance = chance_left - chance_below
        chance_left = chance_below


@inlined
def _record_decision(memory: Memory, out: Decisions[np.ndarray], row: int) -> None:
    """Record what the agent saw and did."""
    for index in range(FEATURES):
        out.inputs[row, index] = memory.values[FEATURE_ROW, index]
    places = generalist.places_by_move(memory.kept.tally[0])
    for move in range(len(places)):
        out.logits[row, move] = memory.values[LOGIT_ROW, move]
        out.allowed[row, move] = generalist.is_allowed(move, places)
    out.moves[row] = memory.burst[0].move


@inlined
def _signed_log(value: float) -> float:
    return math.copysign(math.log(1.0 + 4.0 * abs(value)), value) / 2.0


@inlined
def _new_arm_outlook(cells: np.ndarray, leader: float) -> tuple[float, float, float]:
    """Return a new arm's expected mean, its chance to beat `leader`, and its expected gain."""
    mean = chance_better = gain = 0.0
    for cell in cells:
        mean += cell.chance * cell.true_mean
        if cell.true_mean > leader:
            chance_better += cell.chance
            gain += cell.chance * (cell.true_mean - leader)
    return mean, chance_better, gain


@inlined
def _record_hidden(
    player: Player, task: Record, alpha: float, out: Decisions[np.ndarray], row: int
) -> None:
    """Record what only the critic may see of a decision."""
    bandit = player.world.bandits[0]
    tally = player.memory.kept.tally[0]
    believed = player.memory.kept.arms[tally.leader]
    has_types = bandit.form == TYPES
    left = _scaled_steps_left(bandit, task)

    # True means. A challenger that does not exist stands for an ordinary new arm.
    top = player.world.types[0, OPTIMAL].true_mean
    leader = _true_mean(player, tally.leader)
    ordinary = leader - task.shortfall
    latest = ordinary if tally.latest == NOBODY else _true_mean(player, tally.latest)
    hopeful = ordinary if tally.hopeful == NOBODY else _true_mean(player, tally.hopeful)
    oracle_average = top - task.oracle / task.horizon
    best = max(top if has_types else oracle_average, leader, latest, hopeful)
    new_mean, chance_better, gain = _new_arm_outlook(player.cells, leader)

    deviation = math.sqrt(max(best * (1.0 - best), leader * (1.0 - leader)) + _LEAST_VARIANCE)
    least_shortfall = 0.2 * task.shortfall if has_types else 1e-4
    shortfall = max(oracle_average - top + task.shortfall, least_shortfall)
    out.settled[row] = left * (oracle_average - best)
    out.stakes[row] = left * (best - leader)
    hidden = Hidden(
        stake=_signed_log(out.stakes[row]),
        shortfall=math.log(shortfall / task.excess) / 2.0 + 2.0,
        draw_cost=squash((leader - new_mean) / shortfall),
        leader_lack=squash(2.0 * (oracle_average - leader) / shortfall),
        leader_lack_information=_signed_log((best - leader) / deviation * 3.0),
        leader_is_best=indicator(leader == best),
        leader_error=squash((believed.estimate - leader) / believed.spread),
        latest_lead=squash(3.0 * (latest - leader) / deviation),
        latest_worth=_signed_log(left * max(latest - leader, 0.0)),
        hopeful_lead=squash(3.0 * (hopeful - leader) / deviation),
        hopeful_worth=_signed_log(left * max(hopeful - leader, 0.0)),
        chance_of_better=math.log(chance_better + 3e-4) / 2.0 + 2.0,
        worth_of_a_draw=_signed_log(left * gain * 4.0),
        gap_information=math.log(shortfall / deviation) + 0.5,
        alpha=math.log(alpha + 1e-4) / 2.0 + 1.0,
        decay=2.0 * bandit.decay - 1.0,
        exogenous=indicator(bandit.exogenous),
        of_population=indicator(not has_types),
        more_types=max(bandit.type_count - 2.0, 0.0),
        few_slots=4.0 / task.slots,
        bernoulli=indicator(bandit.family == BERNOULLI),
    )
    write_values(hidden, out.inputs[row], FEATURES)


@inlined
def _cell_of(arm: Record, bandit: Record, cells: np.ndarray) -> int:
    if bandit.form == TYPES:
        return arm.type
    index = 0
    while index < len(cells) - 1 and arm.true_mean < cells[index].least_mean:
        index += 1
    return index


@inlined
def _noise_of_draw(cells: np.ndarray, drawn: int, leader: float) -> tuple[float, float]:
    """Return how far a new arm's mean, and its gain over `leader`, were above their expectations.

    The arm counts as the middle of its cell `drawn`, since the chances of the cells are exact.
    """
    in_mean = in_gain = 0.0
    for index in range(len(cells)):
        cell = cells[index]
        surprise = indicator(index == drawn) - cell.chance
        in_mean += surprise * cell.true_mean
        in_gain += surprise * max(cell.true_mean - leader, 0.0)
    return in_mean, in_gain


@inlined
def _record_outcome(
    player: Player, task: Record, start: _BurstStart, out: Decisions[np.ndarray], row: int
) -> None:
    """Record the cost and the noise of the burst that has just ended."""
    bandit = player.world.bandits[0]
    arm = player.world.arms[0, bandit.slot]
    pulls = bandit.steps - start.steps
    oracle_regret = task.oracle / task.horizon * pulls
    out.costs[row] = (bandit.pseudo_regret - start.pseudo_regret - oracle_regret) / task.excess

    mean = arm.true_mean
    leader = start.leader_mean
    left = _scaled_steps_left(bandit, task)
    earned = bandit.total_reward - start.total_reward
    in_rewards = (earned - pulls * mean) / math.sqrt(pulls * mean * (1.0 - mean) + _LEAST_VARIANCE)
    stake = out.stakes[row] if out.moves[row] == LEADER else left * max(mean - leader, 0.0)
    in_mean = in_gain = 0.0
    if out.moves[row] == DRAW:
        in_mean, in_gain = _noise_of_draw(player.cells, _cell_of(arm, bandit, player.cells), leader)
    noise = Noise(
        rewards=0.2 * in_rewards,
        rewards_at_stake=0.2 * in_rewards * stake,
        new_arm=0.3 * in_mean / math.sqrt(leader * (1.0 - leader) + _LEAST_VARIANCE),
        new_arm_at_stake=left * in_gain,
    )
    write_values(noise, out.noise[row], 0)


@kernel
def accumulate_advantages(errors: np.ndarray, is_last: np.ndarray, gae_lambda: float) -> None:
    """Turn temporal-difference errors into generalised advantages in place, with no discount."""
    for row in range(len(errors) - 2, -1, -1):
        if not is_last[row]:
            errors[row] += gae_lambda * errors[row + 1]
