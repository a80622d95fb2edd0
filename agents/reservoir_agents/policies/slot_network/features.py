"""The slot network's inputs: fixed functions of the observation that ignore the order of slots.

Exported policies depend on every detail here. A change needs a new version of their format.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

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

ARM_FEATURES = 12
_LOG_PULLS, _UNSURENESS, _CENTRED_MEAN, _SMOOTHED_MEAN, _OVER_LEADER, _Z = range(6)
_SURPLUS, _OVER_HALF, _DRAW, _DRAWS_SINCE, _STEP, _IS_LEADER = range(6, ARM_FEATURES)
CONTEXT_FEATURES = 16
POOL_SCALE = 1 / 8  # a sum keeps the count of arms; this keeps it near 1
_LOG_UNIT = COUNT_SCALE / 4  # brings the logs of usual counts near 1
_OF_THE_LEADER = (_LOG_PULLS, _UNSURENESS, _SMOOTHED_MEAN, _DRAW, _OVER_HALF)


class _Context(NamedTuple):
    """It follows the features of the leader. The others are all held arms but the leader."""

    others_pulls: float
    others_mean: float
    others_shortfall: float
    others_z: float
    best_z: float
    steps: float
    arms_drawn: float
    share_left: float
    log_share_left: float
    few_arms: float
    any_arm: float


class Features(NamedTuple):
    """One row of `arms` for each held arm, so the cost follows those and not `max_arms`."""

    context: np.ndarray  # [bandit, feature]
    arms: np.ndarray  # [row, feature]
    bandit: np.ndarray  # [row]
    slot: np.ndarray  # [row]


class Sheet(NamedTuple):
    """Where the features are worked out: by column, so that the roots are taken in vectors."""

    starts: np.ndarray  # each bandit's first row, and one past the last
    slot: np.ndarray  # [row]
    columns: np.ndarray  # [feature, row]
    context: np.ndarray  # [bandit, feature]
    leader: np.ndarray  # [bandit]: the row of the arm pulled most, or of the earliest of those
    encoded: np.ndarray  # [row], as are the rest. The observed value that `pulls` came from
    pulls: np.ndarray
    mean: np.ndarray
    lead_pulls: np.ndarray
    lead_mean: np.ndarray
    z: np.ndarray

    @classmethod
    def blank(cls, bandits: int, rows: int, width: int = CONTEXT_FEATURES) -> "Sheet":
        starts, slot, leader = (np.zeros(size, np.int64) for size in (bandits + 1, rows, bandits))
        columns = np.zeros((ARM_FEATURES, rows), np.float32)
        context = np.zeros((bandits, width), np.float32)
        return cls(starts, slot, columns, context, leader, *np.zeros((6, rows)))


def features_of(observations: np.ndarray) -> Features:
    observations = np.ascontiguousarray(observations, dtype=np.float32)
    bandit, index = np.nonzero(observations[:, PULLS:-TOTALS:PER_SLOT])
    sheet = Sheet.blank(len(observations), len(bandit))
    sheet.starts[:] = np.searchsorted(bandit, np.arange(len(sheet.starts)))
    sheet.slot[:] = index + 1
    fill(observations, sheet)
    return Features(sheet.context, sheet.columns.T.copy(), np.ascontiguousarray(bandit), sheet.slot)


@inlined
def _squash(value: float) -> float:
    return value / math.sqrt(1.0 + value * value)


@inlined
def _variance(mean: float) -> float:
    return mean * (1.0 - mean) + 0.02


@inlined
def rows_of(sheet: Sheet, i: int) -> Iterable[Any]:
    """Unsigned, which spares each index a check for counting from the end."""
    return range(np.uint64(sheet.starts[i]), np.uint64(sheet.starts[i + 1]))


@kernel
def fill(observations: np.ndarray, sheet: Sheet) -> None:
    """Given `starts` and `slot`."""
    for i in range(len(observations)):
        if sheet.starts[i] < sheet.starts[i + 1]:
            _gather(observations[i], sheet, i)
    _compare_with_leaders(sheet, sheet.starts[len(observations)])
    for i in range(len(observations)):
        if sheet.starts[i] < sheet.starts[i + 1]:
            _fill_context(observations[i], sheet, i)
        else:
            for feature in range(CONTEXT_FEATURES):
                sheet.context[i, feature] = 0.0


@inlined
def _gather(seen: np.ndarray, sheet: Sheet, i: int) -> None:
    columns, lead, most, earliest = sheet.columns, np.uint64(0), -math.inf, math.inf
    for row in rows_of(sheet, i):
        arm = seen[PER_SLOT * (sheet.slot[row] - 1) :]
        pulls, draw_number = arm[PULLS], arm[DRAW_NUMBER]
        if (pulls > most) | ((pulls == most) & (draw_number < earliest)):
            lead, most, earliest = row, pulls, draw_number
        if pulls != sheet.encoded[row]:  # from step to step, few change
            sheet.encoded[row], sheet.pulls[row] = pulls, math.exp(pulls * COUNT_SCALE) - 1.0
        sheet.mean[row] = arm[MEAN_REWARD]
        columns[_DRAW, row] = draw_number * _LOG_UNIT
        columns[_DRAWS_SINCE, row] = (seen[ARMS_DRAWN] - draw_number) * _LOG_UNIT * 2.0
        columns[_STEP, row] = arm[STEP_DRAWN] * _LOG_UNIT
    sheet.leader[i], lead_pulls = lead, sheet.pulls[lead]
    lead_mean = (sheet.mean[lead] * lead_pulls + 1.0) / (lead_pulls + 2.0)
    for row in rows_of(sheet, i):
        sheet.lead_pulls[row] = lead_pulls
        sheet.lead_mean[row] = lead_mean
        columns[_IS_LEADER, row] = row == lead


@inlined
def _compare_with_leaders(sheet: Sheet, rows: int) -> None:
    columns, pulls, mean, lead_mean = sheet.columns, sheet.pulls, sheet.mean, sheet.lead_mean
    for row in range(rows):
        columns[_LOG_PULLS, row] = sheet.encoded[row] * _LOG_UNIT
        columns[_UNSURENESS, row] = 2.0 / math.sqrt(pulls[row] + 1.0)
    for row in range(rows):
        columns[_CENTRED_MEAN, row] = 2.0 * mean[row] - 1.0
        columns[_OVER_HALF, row] = 2.0 * _squash((mean[row] - 0.5) * pulls[row] / 4.0)
    for row in range(rows):
        smoothed = (mean[row] * pulls[row] + 1.0) / (pulls[row] + 2.0)
        columns[_SMOOTHED_MEAN, row] = 4.0 * smoothed - 2.0
        columns[_OVER_LEADER, row] = 4.0 * (smoothed - lead_mean[row])
    for row in range(rows):
        surplus = (mean[row] - lead_mean[row]) * pulls[row]  # its reward beyond the leader's rate
        unsureness = 1.0 + pulls[row] / sheet.lead_pulls[row]
        sheet.z[row] = surplus / math.sqrt(_variance(lead_mean[row]) * pulls[row] * unsureness)
        columns[_SURPLUS, row] = 2.0 * _squash(surplus / 4.0)
    for row in range(rows):
        columns[_Z, row] = 2.0 * _squash(sheet.z[row] / 3.0)


@inlined
def _fill_context(seen: np.ndarray, sheet: Sheet, i: int) -> None:
    context, lead = sheet.context[i], np.uint64(sheet.leader[i])
    other_pulls = other_total = best_z = 0.0
    for row in rows_of(sheet, i):
        if row != lead:
            best_z = sheet.z[row] if other_pulls == 0.0 else max(best_z, sheet.z[row])
            other_pulls += sheet.pulls[row]
            other_total += sheet.mean[row] * sheet.pulls[row]
    lead_mean, left = sheet.lead_mean[lead], 1.0 - seen[HORIZON_USED]
    shortfall = other_total - lead_mean * other_pulls
    unsureness = 1.0 + other_pulls / sheet.pulls[lead]
    spread = math.sqrt(_variance(lead_mean) * (other_pulls + 1.0) * unsureness)
    for feature in range(len(_OF_THE_LEADER)):
        context[feature] = sheet.columns[_OF_THE_LEADER[feature], lead]
    rest = _Context(
        others_pulls=math.log(1.0 + other_pulls) / 4.0,
        others_mean=4.0 * (other_total + 1.0) / (other_pulls + 2.0) - 2.0,
        others_shortfall=4.0 * shortfall / (other_pulls + 2.0),
        others_z=2.0 * _squash(shortfall / spread / 3.0),
        best_z=2.0 * _squash(best_z / 3.0),
        steps=seen[STEPS] * _LOG_UNIT,
        arms_drawn=seen[ARMS_DRAWN] * _LOG_UNIT,
        share_left=2.0 * left - 1.0,
        log_share_left=math.log(left + 0.01) / 2.0,
        few_arms=2.0 / math.sqrt(sheet.starts[i + 1] - sheet.starts[i]),
        any_arm=1.0,
    )
    for feature in range(len(rest)):
        context[len(_OF_THE_LEADER) + feature] = rest[feature]
