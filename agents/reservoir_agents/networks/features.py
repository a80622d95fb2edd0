"""The slot network's inputs: fixed functions of the observation that ignore the order of slots.

Most features compare an arm with the "leader": the held arm with the most pulls, or the earliest
drawn of those. Each feature is shifted and scaled to lie near [-2, 2].

Exported policies depend on every detail here. A change needs a new version of their format.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.observation import (
    ARMS_DRAWN,
    COUNT_SCALE,
    DRAW_NUMBER,
    HORIZON_USED,
    MEAN_REWARD,
    PER_SLOT,
    PULLS,
    STEP_DRAWN,
    STEPS,
    TOTALS,
)

# The features of an arm, by position.
_LOG_PULLS = 0
_UNCERTAINTY = 1  # falls as 1 / √pulls
_CENTRED_MEAN = 2
_SMOOTHED_MEAN = 3  # by Laplace's rule
_MEAN_OVER_LEADER = 4
_Z_SCORE = 5  # of the arm's mean against the leader's
_SURPLUS_OVER_LEADER = 6  # the arm's total reward, less what the leader's rate would have given
_SURPLUS_OVER_HALF = 7  # the same, against a rate of 1/2
_LOG_DRAW_NUMBER = 8
_LOG_DRAWS_SINCE = 9
_LOG_STEP_DRAWN = 10
_IS_LEADER = 11
ARM_FEATURES = 12

# A bandit's context starts with these features of its leader, and goes on with `_Context`.
_LEADER_FEATURES = (_LOG_PULLS, _UNCERTAINTY, _SMOOTHED_MEAN, _LOG_DRAW_NUMBER, _SURPLUS_OVER_HALF)


class _Context(NamedTuple):
    """The features of a bandit as a whole. Its "others" are all held arms but the leader."""

    others_pulls: float
    others_mean: float
    others_mean_over_leader: float
    others_z_score: float
    best_z_score: float
    steps: float
    arms_drawn: float
    share_left: float
    log_share_left: float
    few_arms: float
    any_arm: float


CONTEXT_FEATURES = len(_LEADER_FEATURES) + len(_Context._fields)
POOL_SCALE = 1 / 8  # arms are summed, not averaged, so that their count shows; this scales the sum
_LOG_UNIT = COUNT_SCALE / 4  # turns an observed count into log(1 + count) / 4


class Features(NamedTuple):
    """The inputs for a batch of bandits, with a row for each held arm and none for an empty slot.

    Attributes:
        context: By [bandit, feature], the features of the bandit as a whole.
        arms: By [row, feature], the features of the arm.
        bandit: By row, the bandit that holds the arm.
        slot: By row, the arm's slot, counted from 1.
    """

    context: np.ndarray
    arms: np.ndarray
    bandit: np.ndarray
    slot: np.ndarray


class FeatureTable(NamedTuple):
    """The arrays in which `fill_table` computes the features, with a row for each held arm.

    Attributes:
        first_row: By bandit, its first row. One more entry marks the end of the last bandit.
        slot: By row, the arm's slot, counted from 1.
        columns: By [feature, row], the features of the arm.
        context: By [bandit, feature], the features of the bandit as a whole.
        leader: By bandit, its leader's row.
        pulls: By row, the arm's pulls.
        mean: By row, the arm's mean reward.
        leader_pulls: By row, the pulls of the arm's leader.
        leader_mean: By row, the smoothed mean reward of the arm's leader.
        z_score: By row, the z-score of the arm against its leader.
    """

    first_row: np.ndarray
    slot: np.ndarray
    columns: np.ndarray
    context: np.ndarray
    leader: np.ndarray
    pulls: np.ndarray
    mean: np.ndarray
    leader_pulls: np.ndarray
    leader_mean: np.ndarray
    z_score: np.ndarray

    @classmethod
    def zeros(cls, bandits: int, rows: int, context_width: int = CONTEXT_FEATURES) -> Self:
        """Allocate a table. `fill_table` leaves any extra columns of the context alone."""
        return cls(
            first_row=np.zeros(bandits + 1, np.int64),
            slot=np.zeros(rows, np.int64),
            columns=np.zeros((ARM_FEATURES, rows), np.float32),
            context=np.zeros((bandits, context_width), np.float32),
            leader=np.zeros(bandits, np.int64),
            pulls=np.zeros(rows),
            mean=np.zeros(rows),
            leader_pulls=np.zeros(rows),
            leader_mean=np.zeros(rows),
            z_score=np.zeros(rows),
        )


def features_of(observations: np.ndarray) -> Features:
    """Compute the features of a batch of the env's own observations."""
    observations = np.ascontiguousarray(observations, dtype=np.float32)
    bandit, slot_index = np.nonzero(observations[:, PULLS:-TOTALS:PER_SLOT])
    table = FeatureTable.zeros(len(observations), rows=len(bandit))
    table.first_row[:] = np.searchsorted(bandit, np.arange(len(table.first_row)))
    table.slot[:] = slot_index + 1
    fill_table(observations, table)
    return Features(table.context, table.columns.T.copy(), np.ascontiguousarray(bandit), table.slot)


@kernel
def fill_table(observations: np.ndarray, table: FeatureTable) -> None:
    """Compute the features in a table whose `first_row` and `slot` are already set."""
    for i in range(len(observations)):
        if arms_held(table, i) > 0:
            _read_arms(observations[i], table, i)
    _compare_with_leaders(table, table.first_row[len(observations)])
    for i in range(len(observations)):
        if arms_held(table, i) > 0:
            _fill_context(observations[i], table, i)
        else:
            for feature in range(CONTEXT_FEATURES):
                table.context[i, feature] = 0.0


@inlined
def rows_of(table: FeatureTable, i: int) -> range:
    """Return the rows of bandit i."""
    return range(table.first_row[i], table.first_row[i + 1])


@inlined
def arms_held(table: FeatureTable, i: int) -> int:
    """Return the number of arms that bandit i holds."""
    return table.first_row[i + 1] - table.first_row[i]


@inlined
def _squash(value: float) -> float:
    """Map any number into (-1, 1), smoothly."""
    return value / math.sqrt(1.0 + value * value)


@inlined
def _variance(mean: float) -> float:
    """Return the variance of a Bernoulli reward, kept away from 0."""
    return mean * (1.0 - mean) + 0.02


@inlined
def _smoothed(mean: float, pulls: float) -> float:
    return (mean * pulls + 1.0) / (pulls + 2.0)


@inlined
def _read_arms(observation: np.ndarray, table: FeatureTable, i: int) -> None:
    """Decode the arms of bandit i, and find its leader."""
    columns = table.columns
    leader = 0
    most_pulls = -math.inf
    earliest_draw = math.inf
    for row in rows_of(table, i):
        arm = observation[PER_SLOT * (table.slot[row] - 1) :]
        log_pulls = arm[PULLS]
        log_draw = arm[DRAW_NUMBER]
        if log_pulls > most_pulls or (log_pulls == most_pulls and log_draw < earliest_draw):
            leader = row
            most_pulls = log_pulls
            earliest_draw = log_draw
        table.pulls[row] = math.exp(log_pulls * COUNT_SCALE) - 1.0
        table.mean[row] = arm[MEAN_REWARD]
        columns[_LOG_PULLS, row] = log_pulls * _LOG_UNIT
        columns[_LOG_DRAW_NUMBER, row] = log_draw * _LOG_UNIT
        columns[_LOG_DRAWS_SINCE, row] = (observation[ARMS_DRAWN] - log_draw) * _LOG_UNIT * 2.0
        columns[_LOG_STEP_DRAWN, row] = arm[STEP_DRAWN] * _LOG_UNIT
    table.leader[i] = leader
    leader_pulls = table.pulls[leader]
    leader_mean = _smoothed(table.mean[leader], leader_pulls)
    for row in rows_of(table, i):
        table.leader_pulls[row] = leader_pulls
        table.leader_mean[row] = leader_mean
        columns[_IS_LEADER, row] = row == leader


@inlined
def _compare_with_leaders(table: FeatureTable, rows: int) -> None:
    """Compute the remaining features of the arms of all bandits."""
    # Short loops down whole columns run in vector registers. One loop over each bandit's rows
    # makes `evaluate` take 16% longer for `learned`, and 34% longer for `learned-random`.
    columns = table.columns
    pulls = table.pulls
    mean = table.mean
    leader_mean = table.leader_mean
    for row in range(rows):
        columns[_UNCERTAINTY, row] = 2.0 / math.sqrt(pulls[row] + 1.0)
    for row in range(rows):
        columns[_CENTRED_MEAN, row] = 2.0 * mean[row] - 1.0
        columns[_SURPLUS_OVER_HALF, row] = 2.0 * _squash((mean[row] - 0.5) * pulls[row] / 4.0)
    for row in range(rows):
        smoothed = _smoothed(mean[row], pulls[row])
        columns[_SMOOTHED_MEAN, row] = 4.0 * smoothed - 2.0
        columns[_MEAN_OVER_LEADER, row] = 4.0 * (smoothed - leader_mean[row])
    for row in range(rows):
        surplus = (mean[row] - leader_mean[row]) * pulls[row]
        inflation = 1.0 + pulls[row] / table.leader_pulls[row]  # the leader's mean is noisy too
        deviation = math.sqrt(_variance(leader_mean[row]) * pulls[row] * inflation)
        table.z_score[row] = surplus / deviation
        columns[_SURPLUS_OVER_LEADER, row] = 2.0 * _squash(surplus / 4.0)
    for row in range(rows):
        columns[_Z_SCORE, row] = 2.0 * _squash(table.z_score[row] / 3.0)


@inlined
def _fill_context(observation: np.ndarray, table: FeatureTable, i: int) -> None:
    leader = table.leader[i]
    others_pulls = 0.0
    others_reward = 0.0
    best_z_score = 0.0
    for row in rows_of(table, i):
        if row != leader:
            is_first = others_pulls == 0.0
            best_z_score = table.z_score[row] if is_first else max(best_z_score, table.z_score[row])
            others_pulls += table.pulls[row]
            others_reward += table.mean[row] * table.pulls[row]
    leader_mean = table.leader_mean[leader]
    surplus = others_reward - leader_mean * others_pulls
    inflation = 1.0 + others_pulls / table.pulls[leader]
    deviation = math.sqrt(_variance(leader_mean) * (others_pulls + 1.0) * inflation)
    share_left = 1.0 - observation[HORIZON_USED]
    context = _Context(
        others_pulls=math.log(1.0 + others_pulls) / 4.0,
        others_mean=4.0 * (others_reward + 1.0) / (others_pulls + 2.0) - 2.0,
        others_mean_over_leader=4.0 * surplus / (others_pulls + 2.0),
        others_z_score=2.0 * _squash(surplus / deviation / 3.0),
        best_z_score=2.0 * _squash(best_z_score / 3.0),
        steps=observation[STEPS] * _LOG_UNIT,
        arms_drawn=observation[ARMS_DRAWN] * _LOG_UNIT,
        share_left=2.0 * share_left - 1.0,
        log_share_left=math.log(share_left + 0.01) / 2.0,
        few_arms=2.0 / math.sqrt(arms_held(table, i)),
        any_arm=1.0,
    )
    for feature in range(len(_LEADER_FEATURES)):
        table.context[i, feature] = table.columns[_LEADER_FEATURES[feature], leader]
    for feature in range(len(context)):
        table.context[i, len(_LEADER_FEATURES) + feature] = context[feature]
