"""What the true instance says of each arm, given its rewards so far. Only the critic sees this.

An instance is cut into cells: one for each type, or for each slice of a population, best first.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from reservoir_agents.networks.shortlist.features import (
    LEADER,
    NO_ARM,
    PLACES,
    Shortlist,
    squash,
    write_values,
)
from reservoir_agents.numerics.exp_log import rough_exp
from reservoir_gym.core.dynamics import OPTIMAL, World, next_alpha, population_mean
from reservoir_gym.core.jit import kernel, vectorised
from reservoir_gym.core.quantiles import TYPES

CELLS = 64
_DEPTHS = np.geomspace(1e-4, 100.0, CELLS)  # of the cells' middles: see `core.quantiles`
_LOG_DEPTHS = np.log(_DEPTHS)
_CELL_WIDTH = float(_LOG_DEPTHS[1] - _LOG_DEPTHS[0])
_EDGE = 1e-6  # keeps a mean off 0 and 1, where its logarithms are infinite
_IMPOSSIBLE = -1e9  # the log-chance of a cell that is not in use
_TINY = 1e-9


class Beliefs(NamedTuple):
    """The posterior of each arm's mean in one bandit.

    Attributes:
        cell_means: By cell, the mean of its arms.
        log_wins: By cell, the logarithm of that.
        log_losses: By cell, the logarithm of one less that.
        log_priors: By [slot, cell], the log-chance of the cell at that arm's draw, up to a
            constant. Slot 0 stands for the next new arm.
        weights: By cell, scratch space for one posterior.
        means: By slot, the posterior mean.
        deviations: By slot, the posterior's standard deviation.
    """

    cell_means: np.ndarray
    log_wins: np.ndarray
    log_losses: np.ndarray
    log_priors: np.ndarray
    weights: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    @classmethod
    def of(cls, max_arms: int) -> Self:
        """Allocate the arrays for a bandit with this many slots."""
        return cls(
            cell_means=np.zeros(CELLS, np.float32),
            log_wins=np.zeros(CELLS, np.float32),
            log_losses=np.zeros(CELLS, np.float32),
            log_priors=np.zeros((max_arms + 1, CELLS), np.float32),
            weights=np.zeros(CELLS, np.float32),
            means=np.zeros(max_arms + 1),
            deviations=np.zeros(max_arms + 1),
        )


class _Hidden(NamedTuple):
    """The critic's inputs about the bandit. The *best* arm has the greatest posterior mean."""

    of_population: float
    exogenous: float
    decay: float
    log_alpha: float
    best_mean: float
    best_deviation: float
    log_stake: float
    log_draw_cost: float  # the best arm's lead over a new one
    log_chance_of_better: float  # that a new arm beats the best
    worth_of_a_draw: float  # what that would gain over the steps left
    information: float  # in the steps left, about a difference as large as the stake
    log_spread: float  # of a new arm's mean
    leader_lack: float  # against the best arm


_PER_PLACE = 3
HIDDEN_FEATURES = len(_Hidden._fields) + _PER_PLACE * PLACES


class Prospects(NamedTuple):
    """The parts of the reward to come. The critic says how much of the last two will be had.

    Attributes:
        settled: The reward of pulling the best arm to the end.
        stake: What the best arm within reach would add to that.
        lack: What staying with the leader would take from it.
        scale: The usual size of what exploring costs.
    """

    settled: float
    stake: float
    lack: float
    scale: float


@kernel
def start_beliefs(world: World, beliefs: Beliefs) -> None:
    """Cut the instance of the world's only bandit into cells."""
    bandit = world.bandits[0]
    for cell in range(CELLS):
        if bandit.form == TYPES:
            mean = world.types[0, min(cell, bandit.type_count - 1)].true_mean
        else:
            mean = population_mean(world, bandit, _DEPTHS[cell])
        mean = min(max(mean, _EDGE), 1.0 - _EDGE)
        beliefs.cell_means[cell] = mean
        beliefs.log_wins[cell] = math.log(mean)
        beliefs.log_losses[cell] = math.log(1.0 - mean)


@kernel
def expect_next_arm(world: World, beliefs: Beliefs) -> None:
    """Work out the distribution of an arm that is drawn at the next step, as that of slot 0."""
    bandit = world.bandits[0]
    alpha = max(next_alpha(world, bandit), _TINY)
    log_prior = beliefs.log_priors[NO_ARM]
    if bandit.form == TYPES:
        types = world.types[0]
        for cell in range(CELLS):
            log_prior[cell] = _IMPOSSIBLE
        log_prior[OPTIMAL] = math.log(alpha)
        for kind in range(1, bandit.type_count):
            share = types[kind].cumulative_weight - types[kind - 1].cumulative_weight
            log_prior[kind] = math.log(max((1.0 - alpha) * share, _TINY))
    else:  # a new arm's depth is exponential, with the rate α
        for cell in range(CELLS):
            log_prior[cell] = _LOG_DEPTHS[cell] - alpha * _DEPTHS[cell]
        log_prior[CELLS - 1] = -alpha * _DEPTHS[CELLS - 1] - math.log(alpha * _CELL_WIDTH)
    update_arm(beliefs, NO_ARM, 0.0, 0.0)


@kernel
def update_arm(beliefs: Beliefs, slot: int, wins: float, losses: float) -> None:
    """Work out one arm's posterior, and leave its chances by cell in `weights`."""
    weights = beliefs.weights
    log_prior = beliefs.log_priors[slot]
    likeliest = np.float32(-math.inf)
    for cell in range(CELLS):
        likelihood = np.float32(wins) * beliefs.log_wins[cell]
        weights[cell] = log_prior[cell] + likelihood + np.float32(losses) * beliefs.log_losses[cell]
    for cell in range(CELLS):
        likeliest = weights[cell] if weights[cell] > likeliest else likeliest
    for cell in range(CELLS):
        weights[cell] = rough_exp(max(weights[cell] - likeliest, np.float32(-40.0)))
    mean, variance = _normalised_moments(weights, beliefs.cell_means)
    beliefs.means[slot] = mean
    beliefs.deviations[slot] = math.sqrt(max(variance, 0.0))


@vectorised
def _normalised_moments(weights: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Scale the weights to add up to 1, and return the values' mean and variance under them."""
    total = mean = variance = np.float32(0.0)
    for cell in range(CELLS):
        total += weights[cell]
    factor = np.float32(1.0) / total
    for cell in range(CELLS):
        weights[cell] *= factor
        mean += weights[cell] * values[cell]
    for cell in range(CELLS):
        variance += weights[cell] * (values[cell] - mean) ** 2
    return float(mean), float(variance)


@vectorised
def _excess_over(chances: np.ndarray, values: np.ndarray, level: float) -> tuple[float, float]:
    """Return the expected excess of a value over a level, and the mean square of that excess."""
    excess = square = np.float32(0.0)
    for cell in range(CELLS):
        above = max(values[cell] - np.float32(level), np.float32(0.0))
        excess += chances[cell] * above
        square += chances[cell] * above * above
    return float(excess), float(square)


@kernel
def describe(
    world: World, beliefs: Beliefs, new_arm: np.ndarray, shortlist: Shortlist, out: np.ndarray
) -> Prospects:
    """Write the critic's hidden inputs into `out`. `new_arm` has a new arm's chances by cell."""
    bandit = world.bandits[0]
    best = 1
    for slot in range(2, bandit.held + 1):
        if beliefs.means[slot] > beliefs.means[best]:
            best = slot
    best_mean = beliefs.means[best]
    steps_left = float(bandit.horizon - bandit.steps)
    excess, square = _excess_over(new_arm, beliefs.cell_means, best_mean)
    stake = square / (excess + _TINY) + 0.3 * beliefs.deviations[best] + 1e-4
    noise = math.sqrt(best_mean * (1.0 - best_mean)) + 0.02
    lack = best_mean - beliefs.means[shortlist.slots[LEADER]]
    draw_cost = max(best_mean - beliefs.means[NO_ARM], 0.0)
    hidden = _Hidden(
        of_population=0.0 if bandit.form == TYPES else 1.0,
        exogenous=1.0 if bandit.exogenous else 0.0,
        decay=2.0 * min(bandit.decay, 2.0) - 0.5,
        log_alpha=math.log(next_alpha(world, bandit) + 1e-6) / 2.5 + 1.0,
        best_mean=4.0 * best_mean - 2.0,
        best_deviation=squash(beliefs.deviations[best] / stake),
        log_stake=math.log(stake / noise + 0.003) / 1.5 + 1.5,
        log_draw_cost=math.log(draw_cost / noise + 0.02) + 1.0,
        log_chance_of_better=math.log(excess / stake + 1e-6) / 3.0 + 1.5,
        worth_of_a_draw=math.log(excess * steps_left + 0.01) / 2.5,
        information=math.log(1.0 + steps_left * (stake / noise) ** 2) / 2.0 - 1.0,
        log_spread=math.log(beliefs.deviations[NO_ARM] / noise + 0.01) + 1.5,
        leader_lack=squash(lack / stake),
    )
    write_values(hidden, out, 0)
    for place in range(PLACES):
        slot = shortlist.slots[place]
        first = len(hidden) + _PER_PLACE * place
        behind = best_mean - beliefs.means[slot]
        deviation = beliefs.deviations[slot]
        is_listed = slot != NO_ARM
        out[first] = is_listed * squash(behind / (stake + deviation))
        out[first + 1] = is_listed * squash(deviation / stake)
        out[first + 2] = is_listed * squash(
            4.0 * deviation**2 / (behind + deviation + _TINY) / stake
        )
    return Prospects(
        settled=steps_left * best_mean,
        stake=steps_left * stake,
        lack=steps_left * lack,
        scale=math.sqrt(steps_left) * noise,
    )
