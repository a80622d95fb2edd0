"""Our agent for any reservoir: Bayes' rule tells a small network what each move may gain."""

import math
import os
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist import shortlist
from reservoir_agents.baselines.generalist.beliefs import Hypotheses, beliefs_in
from reservoir_agents.baselines.generalist.features import FEATURES, SCRATCH_SHAPE, describe
from reservoir_agents.baselines.generalist.shortlist import NOBODY, SHORTLIST, Shortlist
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_uniform
from reservoir_agents.numerics.dense import lone_layer
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import file_formats
from reservoir_gym.core.jit import inlined, kernel, spliced
from reservoir_gym.core.records import record_dtype, single_record

FORMAT = file_formats.Format("reservoir-gym generalist", 1)
MOVES = DRAW, LEADER, LATEST, HOPEFUL = range(4)
_UNITS = 64
WIDTHS = (FEATURES, _UNITS, _UNITS, len(MOVES))
KINDS = {"types": (2, 384), "populations": (8, 128)}  # bands, hypotheses
# Each layer's weights by input, with its biases as one more row.
LAYERS = {f"layer_{k}": (WIDTHS[k] + 1, WIDTHS[k + 1]) for k in range(3)}
_SHAPES = LAYERS | {
    f"{kind}_{field}": (*rows, size)
    for kind, (bands, size) in KINDS.items()
    for field, rows in zip(Hypotheses._fields, [[bands], [bands - 1], [2], [], []], strict=True)
}
_GROWTH = 6  # a burst adds one part in this many to an arm's pulls

BURST = record_dtype(
    move=np.int64,
    place=np.int64,  # in the shortlist; NOBODY until a new arm has its slot
    length=np.int64,
    pulls=np.int64,  # so far
    **RANDOM_STREAM,
)


class Memory(NamedTuple):
    burst: np.ndarray
    kept: Shortlist
    layers: np.ndarray  # each filled up with zeros to the same size
    values: np.ndarray  # the features, then each layer's outputs
    scratch: np.ndarray


@spliced
def restart(memory: Memory, key: np.uint64) -> None:
    burst = memory.burst[0]
    burst.place, burst.length, burst.pulls, burst.key, burst.rolls = NOBODY, 1, 0, key, 0
    shortlist.forget(memory.kept)


@inlined
def choose(memory: Memory, seen: History) -> int:
    place = memory.burst[0].place
    return NEW_ARM if place == NOBODY else memory.kept.arms[place].slot


@spliced
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    burst = memory.burst[0]
    burst.pulls += 1
    if burst.place == NOBODY:
        burst.place = shortlist.admit(memory.kept, slot)
    if burst.pulls == burst.length and seen.clock[0].steps < memory.kept.tally[0].horizon:
        _decide(memory, seen)


@kernel
def _decide(memory: Memory, seen: History) -> None:
    burst, kept, values, tally = memory.burst[0], memory.kept, memory.values, memory.kept.tally[0]
    shortlist.note(kept, seen, burst.place)
    shortlist.rank(kept, seen)
    describe(kept, seen, memory.scratch, values[0])
    for k in range(len(memory.layers)):
        floor = 0.0 if k < len(memory.layers) - 1 else -math.inf
        lone_layer(values[k:], memory.layers[k], floor, values[k + 1 :], 1)

    places = (NOBODY, tally.leader, tally.latest, tally.hopeful)
    best = -math.inf
    for move in range(len(places)):  # the greatest logit plus Gumbel noise is a sample
        score = values[-1, move] - math.log(-math.log(1.0 - next_uniform(burst)))
        if (move == DRAW or places[move] != NOBODY) and score > best:
            burst.move, best = move, score
    burst.place, burst.pulls = places[burst.move], 0
    pulls = 0 if burst.place == NOBODY else seen.arms[kept.arms[burst.place].slot].pulls
    # Where rewards are rare, a few pulls say nothing.
    rarity = min(int(0.25 / kept.arms[tally.leader].estimate), seen.clock[0].steps)
    burst.length = max(1, pulls // _GROWTH, rarity)


class Generalist(CompiledAgent):
    """Draw, or pull the leader, the challenger pulled last or the most hopeful other arm.

    Args:
        weights: a file that `scripts/train_generalist.py` wrote, in place of the shipped one.
    """

    knows = frozenset({"horizon"})
    told = "trained on WideReservoirBandit-v0"
    choose, learn, restart = staticmethod(choose), staticmethod(learn), staticmethod(restart)
    work_per_step = 64

    def __init__(self, weights: str | os.PathLike[str] | None = None) -> None:
        path = Path(weights) if weights else resources.files(__package__) / "generalist.npz"
        _, arrays = FORMAT.read_arrays(path)
        if {name: array.shape for name, array in arrays.items()} != _SHAPES:
            raise file_formats.DamagedFile(f"{path} is damaged: its arrays are not {_SHAPES}")
        if not all(np.isfinite(array).all() for array in arrays.values()):
            raise file_formats.DamagedFile(
                f"{path} is damaged: it holds a number that is not finite"
            )
        self.arrays = arrays

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        memory = self.memory
        if memory is None or memory.kept.tally[0].slots != knowledge.max_arms:
            memory = blank_memory(self.arrays, knowledge.max_arms)
        memory.kept.tally["horizon"] = knowledge.horizon
        restart(memory, key)
        return memory


def blank_memory(arrays: dict[str, np.ndarray], slots: int) -> Memory:
    """For `restart`, once it has been given a horizon."""
    kinds = (Hypotheses._make(arrays[f"{kind}_{n}"] for n in Hypotheses._fields) for kind in KINDS)
    layers = np.zeros((len(LAYERS), _UNITS + 1, _UNITS), np.float32)
    for layer, (name, (rows, outputs)) in zip(layers, LAYERS.items(), strict=True):
        layer[: rows - 1, :outputs], layer[-1, :outputs] = arrays[name][:-1], arrays[name][-1]
    tally, listed = (
        single_record(shortlist.TALLY, slots=slots),
        np.zeros(SHORTLIST + 1, shortlist.LISTED),
    )
    return Memory(
        single_record(BURST),
        Shortlist(tally, listed, np.zeros(slots + 1, np.int64), beliefs_in(list(kinds), SHORTLIST)),
        layers,
        np.zeros((len(WIDTHS), _UNITS), np.float32),
        np.zeros(SCRATCH_SHAPE),
    )
