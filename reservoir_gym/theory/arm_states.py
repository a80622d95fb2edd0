"""One arm's successes at a series of pull counts, as a Markov chain under a population's prior.

Up to some hundreds of pulls every count of successes is a state. Beyond that the states are a
fraction of a standard deviation apart, and what falls between two is shared between them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.populations.population import Atoms

_SPACING = 0.2  # in standard deviations
_REACH = 5.5  # standard deviations, past which nothing happens
_RARE = 1e-10  # arms rarer than this get no states of their own
_EDGE = 1e-12


class Chain(NamedTuple):
    pulls: np.ndarray  # at each stage, from 0
    first: np.ndarray  # stage k has the states first[k] to first[k + 1] - 1
    successes: np.ndarray  # by state
    failing: np.ndarray  # by state: the posterior chance of a failure
    target: np.ndarray  # by state: the first of the next stage's states that it leads to
    offset: np.ndarray  # by state: where the chances of those begin
    chances: np.ndarray


def chain_of(atoms: Atoms, pulls: Sequence[int]) -> Chain:
    likely = atoms.chances > 1e-30
    means, log_prior = atoms.means[likely].clip(_EDGE, 1 - _EDGE), np.log(atoms.chances[likely])
    highest = float(atoms.means[np.searchsorted(atoms.below, 1 - _RARE)])
    stages = [_states(t, highest) for t in pulls]
    first, successes = np.cumsum([0, *map(len, stages)], dtype=np.int64), np.concatenate(stages)
    counts, size = np.array(pulls, np.int64), len(successes)
    mean, variance = np.empty((2, size))
    logs = np.stack([log_prior, np.log(means), np.log1p(-means), means])
    _fill_moments(logs, counts, first, successes, mean, variance, np.empty(len(means)))

    steps = np.repeat(np.diff(counts, append=counts[-1]), np.diff(first))
    # The increment's variance, as for the Beta with this mean and variance.
    spread = np.sqrt(steps * mean * (1 - mean) + steps * (steps - 1.0) * variance)
    least = np.maximum(steps * mean - _REACH * spread - 2, 0).astype(np.int64)
    most = np.minimum(steps * mean + _REACH * spread + 4, steps).astype(np.int64)
    target, last = np.zeros((2, size), np.int64)
    for k, following in enumerate(stages[1:]):
        own = slice(first[k], first[k + 1])
        target[own] = (
            first[k + 1] + np.searchsorted(following, successes[own] + least[own], "right") - 1
        )
        ends = np.searchsorted(following, successes[own] + most[own])
        last[own] = first[k + 1] + np.minimum(ends, len(following) - 1)
    offset = np.cumsum(np.append(0, last - target + 1), dtype=np.int64)
    chain = Chain(counts, first, successes, 1 - mean, target, offset, np.zeros(offset[-1]))
    _fill_chances(chain, variance, steps, least, most)
    return chain


def _states(pulls: int, highest: float) -> np.ndarray:
    """Evenly spaced in arcsin √(s / t), in which a standard deviation is 1 / (2√t) everywhere."""
    if pulls == 0:
        return np.zeros(1, np.int64)
    deviation = 0.5 / math.sqrt(pulls)
    end = min(math.asin(math.sqrt(highest)) + _REACH * deviation, math.pi / 2)
    angles = np.linspace(0, end, 2 + int(end / (_SPACING * deviation)))
    return np.unique(np.rint(pulls * np.sin(angles) ** 2).astype(np.int64))


@kernel
def _fill_moments(
    logs: np.ndarray,
    pulls: np.ndarray,
    first: np.ndarray,
    successes: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """`logs` holds each atom's log prior, log μ, log (1 - μ) and μ."""
    for stage in range(len(pulls)):
        for state in range(first[stage], first[stage + 1]):
            wins, best = successes[state], -math.inf
            for j in range(len(scratch)):
                scratch[j] = logs[0, j] + wins * logs[1, j] + (pulls[stage] - wins) * logs[2, j]
                best = max(best, scratch[j])
            total = moment = square = 0.0
            for j in range(len(scratch)):
                if scratch[j] > best - 16.0:
                    weight = math.exp(scratch[j] - best)
                    total += weight
                    moment += weight * logs[3, j]
                    square += weight * logs[3, j] ** 2
            mean[state] = moment / total
            variance[state] = max(square / total - mean[state] ** 2, 0.0)


@kernel
def _fill_chances(
    chain: Chain, variance: np.ndarray, steps: np.ndarray, least: np.ndarray, most: np.ndarray
) -> None:
    """Beta-binomial increments. That is exact for one pull, and for a Beta population."""
    for state in range(chain.first[-2]):
        mean, count = 1.0 - chain.failing[state], steps[state]
        size = max(
            mean * (1.0 - mean) / max(variance[state], 1e-13 * mean * (1.0 - mean)) - 1.0, 1e-9
        )
        a, b = mean * size, (1.0 - mean) * size
        row = chain.chances[chain.offset[state] : chain.offset[state + 1]]
        weight, total, at = 1.0, 0.0, 0
        for wins in range(least[state], most[state] + 1):
            at = _share_out(
                chain.successes, chain.target[state], row, at, chain.successes[state] + wins, weight
            )
            total += weight
            weight *= (
                (count - wins) * (a + wins) / ((wins + 1.0) * max(b + (count - wins - 1.0), 1e-300))
            )
        for index in range(len(row)):
            row[index] /= total


@inlined
def _share_out(
    states: np.ndarray, first: int, row: np.ndarray, at: int, wins: int, weight: float
) -> int:
    while at + 1 < len(row) and states[first + at + 1] <= wins:
        at += 1
    upper = 0.0
    if at + 1 < len(row):
        upper = (wins - states[first + at]) / (states[first + at + 1] - states[first + at])
        row[at + 1] += weight * upper
    row[at] += weight * (1.0 - upper)
    return at
