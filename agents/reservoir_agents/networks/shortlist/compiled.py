"""The shortlist network as numba kernels, for one bandit at a time."""

import math
from typing import NamedTuple, Self

import numpy as np

from reservoir_agents.networks.compiled import (
    BROKEN,
    Network,
    choose_action,
    score_held_arm,
    score_new_arm,
)
from reservoir_agents.networks.shortlist.bursts import BLUR, pulls_left_in_burst
from reservoir_agents.networks.shortlist.features import (
    CONTEXT_FEATURES,
    NO_ARM,
    PLACES,
    UNDECIDED,
    Shortlist,
    read_observation,
)
from reservoir_agents.numerics.dense import LINEAR, RELU, ROWS, layer, lone_layer
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.observation import View, show_pull

# A *move* is 0 for a draw, or one more than a place in the shortlist.
DRAW = 0
MOVES = 1 + PLACES
POOL_SCALE = 1 / 4  # of the sum over the listed arms
UNLISTED = -1e4  # the logit of an action that is no move: it is taken only if all moves are masked


class Activations(NamedTuple):
    """The outputs of the network's layers, by the layers' names, and the logits by move."""

    arm_in: np.ndarray
    arm_hidden: np.ndarray
    context: np.ndarray  # the context's features, and then the pooled `arm_in`
    context_in: np.ndarray
    context_hidden: np.ndarray
    context_to_arm: np.ndarray
    logits: np.ndarray

    @classmethod
    def of(cls, network: Network) -> Self:
        """Allocate the arrays for a network. `layer` works on a whole tile of `ROWS` rows."""
        arm_width = network.arm_in.shape[1]
        context_width = network.context_in.shape[1]
        return cls(
            arm_in=np.zeros((ROWS, arm_width), np.float32),
            arm_hidden=np.zeros((ROWS, arm_width), np.float32),
            context=np.zeros((ROWS, CONTEXT_FEATURES + arm_width), np.float32),
            context_in=np.zeros((ROWS, context_width), np.float32),
            context_hidden=np.zeros((ROWS, context_width), np.float32),
            context_to_arm=np.zeros((ROWS, arm_width), np.float32),
            logits=np.zeros(MOVES, np.float32),
        )


class Scratch(NamedTuple):
    """The arrays in which the policy is computed, for one bandit after another."""

    shortlist: Shortlist
    activations: Activations
    logits: np.ndarray  # by action

    @classmethod
    def of(cls, network: Network, slots: int, group: int) -> Self:
        """Allocate the arrays for bandits with this many slots. They serve a group of any size."""
        return cls(Shortlist.of(slots), Activations.of(network), np.zeros(slots + 1, np.float32))


@kernel
def score_moves(network: Network, shortlist: Shortlist, out: Activations) -> None:
    """Compute the logit of each move, with -inf for a place that holds no arm."""
    layer(shortlist.rows, network.arm_in, RELU, out.arm_in, PLACES)
    _fill_context(shortlist, out)
    lone_layer(out.context, network.context_in, RELU, out.context_in, 1)
    lone_layer(out.context_in, network.context_hidden, RELU, out.context_hidden, 1)
    layer(out.context_hidden, network.context_to_arm, LINEAR, out.context_to_arm, 1)
    layer(out.arm_in, network.arm_hidden, LINEAR, out.arm_hidden, PLACES)
    out.logits[DRAW] = score_new_arm(network.new_score, out.context_hidden[0])
    for place in range(PLACES):
        score = score_held_arm(network.arm_score, out.arm_hidden[place], out.context_to_arm[0])
        out.logits[1 + place] = -math.inf if shortlist.slots[place] == NO_ARM else score


@inlined
def _fill_context(shortlist: Shortlist, out: Activations) -> None:
    context = out.context[0]
    for feature in range(len(context)):
        context[feature] = shortlist.context[feature] if feature < CONTEXT_FEATURES else 0.0
    pooled = context[CONTEXT_FEATURES:]
    for place in range(PLACES):
        if shortlist.slots[place] != NO_ARM:
            for unit in range(len(pooled)):
                pooled[unit] += out.arm_in[place, unit] * np.float32(POOL_SCALE)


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
    """Choose an action, or `BROKEN`, for each bandit, given a uniform random number for each."""
    for i in range(len(actions)):
        _score_actions(network, scratch, observations[i], scratch.logits)
        actions[i] = choose_action(scratch.logits, masks[i], greedy, uniforms[i])


@kernel
def fill_logits(
    network: Network, scratch: Scratch, observations: np.ndarray, out: np.ndarray
) -> None:
    """Write the logits into `out[bandit, action]`."""
    for i in range(len(out)):
        _score_actions(network, scratch, observations[i], out[i])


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
    for i in range(len(actions)):
        certain_pulls = 0  # those of this burst for which the observation need not be read
        for step in range(len(uniforms)):
            if certain_pulls:
                certain_pulls -= 1
                actions[i] = world.bandits[i].slot
                pull(world, i, actions[i])
            else:
                _score_actions(network, scratch, view.observations[i], scratch.logits)
                actions[i] = choose_action(scratch.logits, view.masks[i], greedy, uniforms[step, i])
                if actions[i] == BROKEN:
                    return
                pull(world, i, actions[i])
                pulls = world.arms[i, world.bandits[i].slot].pulls
                # Stop short of the end by more than an observation's blur can move it.
                certain_pulls = max(pulls_left_in_burst(pulls) - int(3 * BLUR * pulls), 0)
            show_pull(view, world, i)
            regrets[i, step] = world.bandits[i].pseudo_regret
            taken[i, step] = actions[i]


@kernel
def _score_actions(
    network: Network, scratch: Scratch, observation: np.ndarray, logits: np.ndarray
) -> None:
    for action in range(len(logits)):
        logits[action] = UNLISTED
    shortlist = scratch.shortlist
    action = read_observation(observation, shortlist)
    if action != UNDECIDED:
        logits[action] = 0.0
        return
    score_moves(network, shortlist, scratch.activations)
    logits[NEW_ARM] = scratch.activations.logits[DRAW]
    for place in range(PLACES):
        if shortlist.slots[place] != NO_ARM:
            logits[shortlist.slots[place]] = scratch.activations.logits[1 + place]
