"""One arm's successes at a series of pull counts, as a Markov chain under a population's prior.

Each pull count is a stage of the chain. Up to some hundreds of pulls every count of successes is a
state. Beyond that the states are a fraction of a standard deviation apart, and a count that falls
between two states is shared between them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.populations.population import Atoms

_SPACING = 0.2  # between states, in standard deviations
_REACH = 5.5  # in standard deviations: outcomes further out are ignored
_RARE_ARMS = 1e-10  # the best arms, up to this share, get no states of their own
_NEGLIGIBLE_PRIOR = 1e-30
_NEGLIGIBLE_LOG_RATIO = 16.0  # an atom this far below the likeliest is left out of a posterior
_EDGE = 1e-12  # keeps means off 0 and 1, where their logarithms are infinite


class Chain(NamedTuple):
    """The chain's states, numbered through all stages, and its sparse transition matrix.

    Attributes:
        pulls: By stage, the arm's pulls, rising from 0.
        first_state: Stage k has the states from first_state[k] to first_state[k + 1] - 1.
        successes: By state, the arm's successes.
        failure_chance: By state, the posterior probability that a pull fails.
        first_target: By state, the first of the consecutive states that it can lead to.
        row_start: By state, where its transition probabilities begin in `transitions`.
        transitions: The transition probabilities of all states, end to end.
    """

    pulls: np.ndarray
    first_state: np.ndarray
    successes: np.ndarray
    failure_chance: np.ndarray
    first_target: np.ndarray
    row_start: np.ndarray
    transitions: np.ndarray


class _Prior(NamedTuple):
    """By atom: its mean μ, its log prior probability, log μ and log (1 - μ)."""

    mean: np.ndarray
    log_chance: np.ndarray
    log_win: np.ndarray
    log_loss: np.ndarray


class _Posterior(NamedTuple):
    """By state: the posterior mean and variance of the arm's mean."""

    mean: np.ndarray
    variance: np.ndarray


class _Increments(NamedTuple):
    """By state: the pulls until the next stage, and the range of successes that they may add."""

    pulls: np.ndarray
    least: np.ndarray
    most: np.ndarray


def chain_of(atoms: Atoms, pulls: Sequence[int]) -> Chain:
    """Build the chain for an arm whose mean has the prior `atoms`, with a stage at each count."""
    highest_mean = float(atoms.means[np.searchsorted(atoms.below, 1 - _RARE_ARMS)])
    stages = [_success_counts(count, highest_mean) for count in pulls]
    stage_pulls = np.array(pulls, np.int64)
    first_state = np.cumsum([0, *map(len, stages)], dtype=np.int64)
    successes = np.concatenate(stages)

    prior = _prior_of(atoms)
    posterior = _Posterior(np.empty(len(successes)), np.empty(len(successes)))
    scratch = np.empty(len(prior.mean))
    _fill_posterior(prior, stage_pulls, first_state, successes, posterior, scratch)

    increments = _increments_of(stage_pulls, first_state, posterior)
    first_target, last_target = _target_ranges(stages, first_state, increments)
    row_start = np.cumsum(np.append(0, last_target - first_target + 1), dtype=np.int64)
    chain = Chain(
        pulls=stage_pulls,
        first_state=first_state,
        successes=successes,
        failure_chance=1 - posterior.mean,
        first_target=first_target,
        row_start=row_start,
        transitions=np.zeros(row_start[-1]),
    )
    _fill_transitions(chain, posterior.variance, increments)
    return chain


def _success_counts(pulls: int, highest_mean: float) -> np.ndarray:
    """Return the counts of successes s that are states after t pulls.

    They are evenly spaced in arcsin √(s / t), in which a standard deviation is always 1 / (2√t).
    """
    if pulls == 0:
        return np.zeros(1, np.int64)
    deviation = 0.5 / math.sqrt(pulls)
    end = min(math.asin(math.sqrt(highest_mean)) + _REACH * deviation, math.pi / 2)
    angles = np.linspace(0, end, 2 + int(end / (_SPACING * deviation)))
    return np.unique(np.rint(pulls * np.sin(angles) ** 2).astype(np.int64))


def _prior_of(atoms: Atoms) -> _Prior:
    possible = atoms.chances > _NEGLIGIBLE_PRIOR
    means = atoms.means[possible].clip(_EDGE, 1 - _EDGE)
    return _Prior(means, np.log(atoms.chances[possible]), np.log(means), np.log1p(-means))


def _increments_of(
    stage_pulls: np.ndarray, first_state: np.ndarray, posterior: _Posterior
) -> _Increments:
    mean, variance = posterior
    pulls = np.repeat(np.diff(stage_pulls, append=stage_pulls[-1]), np.diff(first_state))
    # The standard deviation of the successes that those pulls add.
    deviation = np.sqrt(pulls * mean * (1 - mean) + pulls * (pulls - 1.0) * variance)
    # A few more on each side cover the skew of small counts.
    least = np.maximum(pulls * mean - _REACH * deviation - 2, 0)
    most = np.minimum(pulls * mean + _REACH * deviation + 4, pulls)
    return _Increments(pulls, least.astype(np.int64), most.astype(np.int64))


def _target_ranges(
    stages: list[np.ndarray], first_state: np.ndarray, increments: _Increments
) -> tuple[np.ndarray, np.ndarray]:
    """Return, by state, the first and the last state of the next stage that it can lead to."""
    first_target = np.zeros(first_state[-1], np.int64)
    last_target = np.zeros(first_state[-1], np.int64)
    for stage, following in enumerate(stages[1:]):
        states = slice(first_state[stage], first_state[stage + 1])
        lowest = np.searchsorted(following, stages[stage] + increments.least[states], "right") - 1
        highest = np.searchsorted(following, stages[stage] + increments.most[states])
        first_target[states] = first_state[stage + 1] + lowest
        last_target[states] = first_state[stage + 1] + np.minimum(highest, len(following) - 1)
    return first_target, last_target


@kernel
def _fill_posterior(
    prior: _Prior,
    stage_pulls: np.ndarray,
    first_state: np.ndarray,
    successes: np.ndarray,
    posterior: _Posterior,
    log_weights: np.ndarray,
) -> None:
    """Apply Bayes' rule in each state. `log_weights` is scratch space, with an entry an atom."""
    for stage in range(len(stage_pulls)):
        for state in range(first_state[stage], first_state[stage + 1]):
            wins = successes[state]
            losses = stage_pulls[stage] - wins
            likeliest = -math.inf
            for atom in range(len(log_weights)):
                log_weights[atom] = (
                    prior.log_chance[atom]
                    + wins * prior.log_win[atom]
                    + losses * prior.log_loss[atom]
                )
                likeliest = max(likeliest, log_weights[atom])
            total = 0.0
            first_moment = 0.0
            second_moment = 0.0
            for atom in range(len(log_weights)):
                if log_weights[atom] > likeliest - _NEGLIGIBLE_LOG_RATIO:
                    weight = math.exp(log_weights[atom] - likeliest)
                    total += weight
                    first_moment += weight * prior.mean[atom]
                    second_moment += weight * prior.mean[atom] ** 2
            mean = first_moment / total
            posterior.mean[state] = mean
            posterior.variance[state] = max(second_moment / total - mean**2, 0.0)


@kernel
def _fill_transitions(chain: Chain, variance: np.ndarray, increments: _Increments) -> None:
    """Give each state beta-binomial increments, which is exact for one pull or a Beta prior."""
    first_of_last_stage = chain.first_state[-2]
    for state in range(first_of_last_stage):
        a, b = _matching_beta(1.0 - chain.failure_chance[state], variance[state])
        pulls = increments.pulls[state]
        row = chain.transitions[chain.row_start[state] : chain.row_start[state + 1]]
        targets = chain.successes[chain.first_target[state] :]
        weight = 1.0  # in proportion to the probability of `wins` more successes
        total = 0.0
        column = 0
        for wins in range(increments.least[state], increments.most[state] + 1):
            column = _share_out(weight, chain.successes[state] + wins, targets, row, column)
            total += weight
            numerator = (pulls - wins) * (a + wins)
            denominator = (wins + 1.0) * max(b + (pulls - wins - 1.0), 1e-300)
            weight *= numerator / denominator
        for column in range(len(row)):
            row[column] /= total


@inlined
def _matching_beta(mean: float, variance: float) -> tuple[float, float]:
    """Return the finite, positive parameters of the Beta with this mean and variance."""
    least_variance = 1e-13 * mean * (1.0 - mean)
    concentration = max(mean * (1.0 - mean) / max(variance, least_variance) - 1.0, 1e-9)
    return mean * concentration, (1.0 - mean) * concentration


@inlined
def _share_out(
    weight: float, successes: int, targets: np.ndarray, row: np.ndarray, column: int
) -> int:
    """Add `weight` to `row`, shared between the two of `targets` that lie around `successes`.

    The search starts at `column`. Returns the lower target's column, for the next search.
    """
    while column + 1 < len(row) and targets[column + 1] <= successes:
        column += 1
    upper_share = 0.0
    if column + 1 < len(row):
        upper_share = (successes - targets[column]) / (targets[column + 1] - targets[column])
        row[column + 1] += weight * upper_share
    row[column] += weight * (1.0 - upper_share)
    return column
