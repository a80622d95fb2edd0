"""The slot network as numba kernels, which play a small group of bandits at a time."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from reservoir_agents.networks.features import (
    CONTEXT_FEATURES,
    POOL_SCALE,
    FeatureTable,
    arms_held,
    fill_table,
    rows_of,
)
from reservoir_agents.numerics.dense import LINEAR, RELU, ROWS, layer, padded
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import inlined, kernel, vectorised
from reservoir_gym.core.observation import PER_SLOT, PULLS, View, show_pull

BROKEN = -1  # stands in place of an action that the logits do not define
NO_ACTION = "its logits hold NaN, or nothing finite for the allowed actions"  # the error's text

# The most in one group, so that its values stay in the processor's cache.
_MOST_BANDITS = 4 * ROWS
_MOST_ARMS = 2**15
# The floor that `layer` puts under its outputs.
# A plain literal would turn the arithmetic around it into float64.
_ZERO = np.float32(0.0)
_MINUS_INFINITY = np.float32(-math.inf)


class Network(NamedTuple):
    """The layers of `layer_shapes`, each as [input, output] with its biases as a last row.

    The two score layers have one output, and are flat. The others are `padded`.
    """

    arm_in: np.ndarray
    context_in: np.ndarray
    context_hidden: np.ndarray
    context_to_arm: np.ndarray
    arm_hidden: np.ndarray
    new_score: np.ndarray
    arm_score: np.ndarray

    @classmethod
    def of(cls, weights: Mapping[str, np.ndarray]) -> Self:
        """Lay out weights that are named and shaped as in the torch module's `state_dict`."""
        layers = {}
        for name in cls._fields:
            matrix = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
            is_score = name.endswith("score")
            layers[name] = matrix.astype(np.float32).ravel() if is_score else padded(matrix)
        return cls(**layers)


class Scratch(NamedTuple):
    """The arrays in which the network is computed for one group of bandits.

    Attributes:
        features: The inputs. Each bandit's context goes on with the pooled `arm_in` of its arms.
        arm_in: By [row, unit], the output of the layer of that name.
        arm_hidden: By [row, unit], likewise.
        context_in: By [bandit, unit], likewise.
        context_hidden: By [bandit, unit], likewise.
        context_to_arm: By [bandit, unit], likewise.
        logits: By action, the logits of one bandit.
    """

    features: FeatureTable
    arm_in: np.ndarray
    arm_hidden: np.ndarray
    context_in: np.ndarray
    context_hidden: np.ndarray
    context_to_arm: np.ndarray
    logits: np.ndarray

    @classmethod
    def of(cls, network: Network, slots: int, group: int) -> Self:
        """Allocate the arrays for `group` bandits with `slots` slots each."""
        arm_width = network.arm_in.shape[1]
        context_width = network.context_in.shape[1]
        # `layer` works on whole tiles of `ROWS` rows, so it may run past the last row in use.
        rows = group * slots + ROWS
        bandits = group + ROWS
        return cls(
            features=FeatureTable.zeros(bandits, rows, CONTEXT_FEATURES + arm_width),
            arm_in=np.zeros((rows, arm_width), np.float32),
            arm_hidden=np.zeros((rows, arm_width), np.float32),
            context_in=np.zeros((bandits, context_width), np.float32),
            context_hidden=np.zeros((bandits, context_width), np.float32),
            context_to_arm=np.zeros((bandits, arm_width), np.float32),
            logits=np.zeros(slots + 1, np.float32),
        )


def group_size(slots: int, runs: int) -> int:
    """Return how many of `runs` bandits to compute at a time."""
    return max(1, min(runs, _MOST_BANDITS, _MOST_ARMS // slots))


@kernel
def fill_actions(
    network: Network,
    scratch: Scratch,
    observations: np.ndarray,
    masks: np.ndarray,
    greedy: bool,
    uniforms: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Choose an action, or `BROKEN`, for each bandit of a group.

    `uniforms` holds a uniform random number for each bandit, which is not used if `greedy` is set.
    """
    _compute_hidden_layers(network, scratch, observations, masks.shape[1] - 1)
    for i in range(len(actions)):
        logits = scratch.logits[: 1 + arms_held(scratch.features, i)]
        _score_actions(network, scratch, i, logits)
        actions[i] = choose_action(logits, masks[i], greedy, uniforms[i])


@kernel
def fill_logits(
    network: Network, scratch: Scratch, observations: np.ndarray, out: np.ndarray
) -> None:
    """Write a group's logits into `out[bandit, action]`, leaving those of empty slots alone."""
    _compute_hidden_layers(network, scratch, observations, out.shape[1] - 1)
    for i in range(len(out)):
        _score_actions(network, scratch, i, out[i])


@kernel
def play_steps(
    world: World,
    view: View,
    network: Network,
    scratch: Scratch,
    greedy: bool,
    uniforms: np.ndarray,
    actions: np.ndarray,
    regrets: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Step each bandit once for each row of `uniforms`, or until an action is `BROKEN`.

    `regrets` and `taken` get the pseudo-regret and the action, by [bandit, step].
    """
    for step in range(len(uniforms)):
        fill_actions(
            network, scratch, view.observations, view.masks, greedy, uniforms[step], actions
        )
        for i in range(len(actions)):
            if actions[i] == BROKEN:
                return
            pull(world, i, actions[i])
            show_pull(view, world, i)
            regrets[i, step] = world.bandits[i].pseudo_regret
            taken[i, step] = actions[i]


@kernel
def _compute_hidden_layers(
    network: Network, scratch: Scratch, observations: np.ndarray, slots: int
) -> None:
    features = scratch.features
    bandits = len(observations)
    rows = _list_held_arms(observations, slots, features)
    fill_table(observations, features)
    layer(features.columns.T, network.arm_in, RELU, scratch.arm_in, rows)
    for i in range(bandits):
        _pool_arms(scratch, i)
    layer(features.context, network.context_in, RELU, scratch.context_in, bandits)
    layer(scratch.context_in, network.context_hidden, RELU, scratch.context_hidden, bandits)
    layer(scratch.context_hidden, network.context_to_arm, LINEAR, scratch.context_to_arm, bandits)
    layer(scratch.arm_in, network.arm_hidden, LINEAR, scratch.arm_hidden, rows)


@inlined
def _list_held_arms(observations: np.ndarray, slots: int, features: FeatureTable) -> int:
    """Give each held arm a row of `features`, and return the number of rows."""
    rows = 0
    for i in range(len(observations)):
        for slot in range(1, slots + 1):
            if observations[i, PER_SLOT * (slot - 1) + PULLS] == 0.0:
                break  # slots fill in order
            features.slot[rows] = slot
            rows += 1
        features.first_row[i + 1] = rows
    return rows


@inlined
def _pool_arms(scratch: Scratch, i: int) -> None:
    pooled = scratch.features.context[i, CONTEXT_FEATURES:]
    for unit in range(len(pooled)):
        pooled[unit] = _ZERO
    for row in rows_of(scratch.features, i):
        for unit in range(len(pooled)):
            pooled[unit] += scratch.arm_in[row, unit] * np.float32(POOL_SCALE)


@inlined
def _score_actions(network: Network, scratch: Scratch, i: int, logits: np.ndarray) -> None:
    """Write the logits of bandit i, for a new arm and for each held arm."""
    logits[NEW_ARM] = score_new_arm(network.new_score, scratch.context_hidden[i])
    for row in rows_of(scratch.features, i):
        logits[scratch.features.slot[row]] = score_held_arm(
            network.arm_score, scratch.arm_hidden[row], scratch.context_to_arm[i]
        )


@vectorised
def score_new_arm(weights: np.ndarray, context: np.ndarray) -> np.float32:
    """Return the logit of a draw."""
    total = weights[-1]
    for unit in range(len(weights) - 1):
        total += weights[unit] * context[unit]
    return total


@vectorised
def score_held_arm(weights: np.ndarray, arm: np.ndarray, context: np.ndarray) -> np.float32:
    """Return the logit of a held arm, from its own hidden values and the context's."""
    total = weights[-1]
    for unit in range(len(weights) - 1):
        value = arm[unit] + context[unit]
        total += weights[unit] * (_ZERO if value < _ZERO else value)  # a ReLU that keeps NaN
    return total


@inlined
def choose_action(logits: np.ndarray, mask: np.ndarray, greedy: bool, uniform: float) -> int:
    """Take the best allowed action, or sample one; or return `BROKEN`. It spoils the logits."""
    best = _best_action(logits, mask)
    return best if greedy or best == BROKEN else _sample_action(logits, mask, best, uniform)


@inlined
def _best_action(logits: np.ndarray, mask: np.ndarray) -> int:
    """Return the first allowed action with the greatest logit, or `BROKEN`."""
    best = BROKEN
    greatest = _MINUS_INFINITY
    for action in range(len(logits)):
        if math.isnan(logits[action]):
            return BROKEN
        if mask[action] and logits[action] > greatest:
            best = action
            greatest = logits[action]
    return best


@inlined
def _sample_action(logits: np.ndarray, mask: np.ndarray, best: int, uniform: float) -> int:
    """Sample from the softmax of the allowed logits by its inverse CDF. This overwrites them."""
    greatest = logits[best]
    weights = logits
    total = 0.0
    for action in range(len(logits)):
        weights[action] = math.exp(np.float32(logits[action] - greatest)) if mask[action] else 0.0
        total += weights[action]
    reached = 0.0
    for action in range(len(weights)):
        reached += weights[action]
        if reached > uniform * total:
            return action
    return best
