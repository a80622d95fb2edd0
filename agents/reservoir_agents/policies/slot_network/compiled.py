"""The slot network as a kernel, for a few bandits at a time. It is far quicker than NumPy."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reservoir_agents.numerics.dense import ROWS, layer, padded
from reservoir_agents.policies.slot_network import features
from reservoir_agents.policies.slot_network.features import CONTEXT_FEATURES, POOL_SCALE, Sheet
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined, kernel, vectorised
from reservoir_gym.core.observation import PER_SLOT, PULLS

BROKEN = -1  # in place of an action, where the logits hold NaN
NO_ACTION = "its logits hold NaN, or nothing finite for the allowed actions"
_NEGLIGIBLE = -40.0  # a logit this far below the best adds nothing to a sum of weights
_MOST_BANDITS, _MOST_ARMS = 4 * ROWS, 2**15  # in a group: its values stay in the cache
_ZERO, _NEVER = np.float32(0.0), np.float32(-math.inf)


class Network(NamedTuple):
    """Each layer's `padded` weights by input, with its biases as one more row."""

    arm_in: np.ndarray
    context_in: np.ndarray
    context_hidden: np.ndarray
    context_to_arm: np.ndarray
    arm_hidden: np.ndarray
    new_score: np.ndarray  # these two have one output
    arm_score: np.ndarray

    @classmethod
    def of(cls, weights: Mapping[str, np.ndarray]) -> "Network":
        layers = (np.vstack([weights[f"{n}.weight"].T, weights[f"{n}.bias"]]) for n in cls._fields)
        return cls._make(
            each.astype(np.float32).ravel() if name.endswith("score") else padded(each)
            for name, each in zip(cls._fields, layers, strict=True)
        )


class Scratch(NamedTuple):
    """For one group of bandits. `sheet.context` goes on with the pooled arms."""

    sheet: Sheet
    arms: np.ndarray  # [row, unit]
    scored: np.ndarray
    first: np.ndarray  # [bandit, unit]
    second: np.ndarray
    shared: np.ndarray
    logits: np.ndarray

    @classmethod
    def of(cls, network: Network, slots: int, group: int) -> "Scratch":
        arm = network.arm_in.shape[1]
        context = network.context_in.shape[1]
        rows, bandits = group * slots + ROWS, group + ROWS
        shapes = [(rows, arm)] * 2 + [(bandits, context)] * 2 + [(bandits, arm), (slots + 1,)]
        sheet = Sheet.blank(bandits, rows, CONTEXT_FEATURES + arm)
        return cls(sheet, *(np.zeros(shape, np.float32) for shape in shapes))


def group_size(slots: int, runs: int) -> int:
    return max(1, min(runs, _MOST_BANDITS, _MOST_ARMS // slots))


@vectorised
def _score(weights: np.ndarray, values: np.ndarray) -> np.float32:
    total = weights[-1]
    for j in range(len(weights) - 1):
        total += weights[j] * values[j]
    return total


@vectorised
def _score_of_sum(weights: np.ndarray, own: np.ndarray, shared: np.ndarray) -> np.float32:
    total = weights[-1]
    for j in range(len(weights) - 1):
        value = own[j] + shared[j]
        total += weights[j] * (_ZERO if value < _ZERO else value)
    return total


@kernel
def fill_actions(
    network: Network,
    room: Scratch,
    observations: np.ndarray,
    masks: np.ndarray,
    greedy: bool,
    luck: np.ndarray,
    actions: np.ndarray,
) -> None:
    """For one group, given a uniform number for each bandit."""
    sheet, count, rows = room.sheet, len(actions), 0
    for i in range(count):
        for slot in range(1, masks.shape[1]):
            if observations[i, np.uint64(PER_SLOT * (slot - 1) + PULLS)] == 0.0:
                break  # slots fill in order
            sheet.slot[np.uint64(rows)], rows = slot, rows + 1
        sheet.starts[i + 1] = rows
    features.fill(observations, sheet)
    layer(sheet.columns.T, network.arm_in, 0.0, room.arms, rows)
    for i in range(count):
        pooled = sheet.context[i, CONTEXT_FEATURES:]
        for j in range(len(pooled)):
            pooled[j] = _ZERO
        for row in features.rows_of(sheet, i):
            for j in range(len(pooled)):
                pooled[j] += room.arms[row, j] * np.float32(POOL_SCALE)
    layer(sheet.context, network.context_in, 0.0, room.first, count)
    layer(room.first, network.context_hidden, 0.0, room.second, count)
    layer(room.second, network.context_to_arm, -math.inf, room.shared, count)
    layer(room.arms, network.arm_hidden, -math.inf, room.scored, rows)
    for i in range(count):
        logits = room.logits[: 1 + sheet.starts[i + 1] - sheet.starts[i]]
        logits[NEW_ARM] = _score(network.new_score, room.second[i])
        for row in features.rows_of(sheet, i):
            logits[np.uint64(sheet.slot[row])] = _score_of_sum(
                network.arm_score, room.scored[row], room.shared[i]
            )
        actions[i] = _pick(logits, masks[i], greedy, luck[i])


@inlined
def _pick(logits: np.ndarray, mask: np.ndarray, greedy: bool, luck: float) -> int:
    best, top, second, broken = BROKEN, _NEVER, _NEVER, False
    for action in range(len(logits)):  # with no branch to mispredict
        logit = logits[action] if mask[action] else _NEVER
        broken |= math.isnan(logits[action])
        best = action if logit > top else best
        top, second = max(top, logit), max(second, min(top, logit))
    if broken or greedy or best == BROKEN:
        return BROKEN if broken else best
    if len(logits) * math.exp(second - top) < min(luck, 1.0 - luck):
        return best  # all the others together are too unlikely for this luck
    total = 0.0
    for action in range(len(logits)):
        lack = np.float32(logits[action] - top)
        logits[action] = math.exp(lack) if mask[action] and lack > _NEGLIGIBLE else 0.0
        total += logits[action]
    reached = 0.0
    for action in range(len(logits)):
        reached += logits[action]
        if reached > luck * total:
            return action
    return best
