"""The agent `generalist`, for any reservoir: a small network acts on what Bayes' rule says.

At each decision it updates its `beliefs`, ranks its `shortlist` of arms, and turns both into
`features`. The network, with its trained `weights`, then picks one of four moves. A move lasts for
a burst of pulls of one arm.

Its beliefs weigh 512 reservoirs, the centres of clusters of the wide env's instances: 384 with two
types and 128 with a population. None has two types more than 0.6 apart, so it may take those for a
population. On small gaps it never stops drawing, and it lingers on arms that never pay.
"""

import math
import os
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import shortlist
from reservoir_agents.baselines.generalist.features import COMPARISONS_SHAPE, fill_features
from reservoir_agents.baselines.generalist.shortlist import NOBODY, Shortlist
from reservoir_agents.baselines.generalist.weights import (
    DRAW,
    HIDDEN_UNITS,
    KINDS,
    WIDTHS,
    hypotheses_in,
    layers_in,
    read_weights,
)
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.numerics.dense import lone_layer
from reservoir_agents.protocol import Knowledge, Training, training_words
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined, kernel, spliced
from reservoir_gym.core.records import Record, record_dtype, single_record

FEATURE_ROW = 0  # in `Memory.values`
LOGIT_ROW = -1
_BURST_DIVISOR = 6  # a burst adds one part in this many to an arm's pulls
# A burst is long enough for the leader to earn this much, so that rare rewards show.
_LEAST_BURST_REWARD = 0.25

BURST = record_dtype(
    move=np.int64,
    place=np.int64,  # the arm's, in the shortlist; NOBODY until a new arm has its slot
    length=np.int64,
    pulls=np.int64,  # so far
    **RANDOM_STREAM,
)


class Memory(NamedTuple):
    """The move under way, the agent's beliefs, and its network."""

    burst: np.ndarray  # one BURST record
    kept: Shortlist
    layers: np.ndarray  # as `layers_in` returns them
    values: np.ndarray  # a row of features, then a row of outputs for each layer
    scratch: np.ndarray  # for `fill_features`


def blank_memory(arrays: dict[str, np.ndarray], slots: int) -> Memory:
    """Build a memory from the arrays of a file of weights. Set its horizon, then `restart` it."""
    return Memory(
        burst=single_record(BURST),
        kept=Shortlist.allocate([hypotheses_in(arrays, kind) for kind in KINDS], slots),
        layers=layers_in(arrays),
        values=np.zeros((len(WIDTHS), HIDDEN_UNITS), np.float32),
        scratch=np.zeros(COMPARISONS_SHAPE),
    )


@spliced
def restart(memory: Memory, key: np.uint64) -> None:
    """Reset the memory for a new episode, whose first move is a draw.

    With a return to Python for this, runs of 100 steps take 1.2 times as long.
    """
    burst = memory.burst[0]
    burst.place = NOBODY
    burst.length = 1
    burst.pulls = 0
    burst.key = key
    burst.rolls = 0
    shortlist.reset(memory.kept)


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Pull the arm of the current burst, or draw it if it is not yet held."""
    place = memory.burst[0].place
    return NEW_ARM if place == NOBODY else memory.kept.arms[place].slot


@spliced
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Count the pull, and decide on the next move if the burst is over."""
    burst = memory.burst[0]
    burst.pulls += 1
    if burst.place == NOBODY:
        burst.place = shortlist.add_arm(memory.kept, slot)
    if burst.pulls == burst.length and seen.clock[0].steps < memory.kept.tally[0].horizon:
        _decide(memory, seen)


@kernel
def _decide(memory: Memory, seen: History) -> None:
    """Learn from the burst that has ended, and start the next."""
    burst = memory.burst[0]
    kept = memory.kept
    shortlist.update_arm(kept, seen, burst.place)
    shortlist.rank_arms(kept, seen)
    fill_features(kept, seen, memory.scratch, memory.values[FEATURE_ROW])
    _run_network(memory.layers, memory.values)

    places = places_by_move(kept.tally[0])
    _sample_move(burst, memory.values[LOGIT_ROW], places)
    burst.place = places[burst.move]
    burst.pulls = 0
    burst.length = _burst_length(kept, seen, burst.place)


@inlined
def _run_network(layers: np.ndarray, values: np.ndarray) -> None:
    for k in range(len(layers)):
        floor = 0.0 if k < len(layers) - 1 else -math.inf  # a ReLU after each hidden layer
        lone_layer(values[k:], layers[k], floor, values[k + 1 :], 1)


@inlined
def places_by_move(tally: Record) -> tuple[int, int, int, int]:
    """Return the place of the arm that each of the `MOVES` would pull."""
    return NOBODY, tally.leader, tally.latest, tally.hopeful


@inlined
def is_allowed(move: int, places: tuple[int, ...]) -> bool:
    """Return whether a move is a draw, or has an arm to pull."""
    return move == DRAW or places[move] != NOBODY


@inlined
def _sample_move(burst: Record, logits: np.ndarray, places: tuple[int, ...]) -> None:
    """Sample the burst's move from the softmax of the allowed moves, by the Gumbel-max trick."""
    best_score = -math.inf
    for move in range(len(places)):
        score = logits[move] - math.log(-math.log(1.0 - next_uniform(burst)))
        if is_allowed(move, places) and score > best_score:
            burst.move = move
            best_score = score


@inlined
def _burst_length(kept: Shortlist, seen: History, place: int) -> int:
    pulls = 0 if place == NOBODY else seen.arms[kept.arms[place].slot].pulls
    leader = kept.arms[kept.tally[0].leader]
    for_rare_rewards = min(int(_LEAST_BURST_REWARD / leader.estimate), seen.clock[0].steps)
    return max(1, pulls // _BURST_DIVISOR, for_rare_rewards)


class Generalist(CompiledAgent):
    """Draw, or pull the leader, the challenger pulled last or the most hopeful other arm.

    Args:
        weights: A file that `scripts/train_generalist.py` wrote, in place of the shipped one.

    Raises:
        ValueError: If the file is damaged, or is not a file of this agent's weights.
    """

    knows = frozenset({"horizon"})
    training_record = Training(on="WideReservoirBandit-v0", hidden_information=True)
    told = training_words(training_record)
    choose = staticmethod(choose)
    learn = staticmethod(learn)
    restart = staticmethod(restart)
    work_per_step = 64

    def __init__(self, weights: str | os.PathLike[str] | None = None) -> None:
        self.arrays = read_weights(weights)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Restart the last episode's memory, or a new one if the number of slots differs."""
        memory = self.memory
        if memory is None or memory.kept.tally[0].slots != knowledge.max_arms:
            memory = blank_memory(self.arrays, knowledge.max_arms)
        memory.kept.tally["horizon"] = knowledge.horizon
        restart(memory, key)
        return memory
