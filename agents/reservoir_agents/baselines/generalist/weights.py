"""The file of what `generalist` has learned: its network's layers, and its hypotheses."""

import itertools
import os
from importlib import resources
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.generalist.beliefs import Hypotheses
from reservoir_agents.baselines.generalist.features import FEATURES
from reservoir_gym._support import file_formats
from reservoir_gym._support.paths import user_path


class KindSize(NamedTuple):
    """How many bands, and how many hypotheses, one kind of reservoir has."""

    bands: int
    hypotheses: int


FORMAT = file_formats.Format("reservoir-gym generalist", 1)
KINDS = {
    "types": KindSize(bands=2, hypotheses=384),
    "populations": KindSize(bands=8, hypotheses=128),
}
MOVES = DRAW, LEADER, LATEST, HOPEFUL = range(4)  # the network's outputs
HIDDEN_UNITS = 64
WIDTHS = (FEATURES, HIDDEN_UNITS, HIDDEN_UNITS, len(MOVES))
# The name and shape of each layer: its weights by input, with its biases as one more row.
LAYERS = {
    f"layer_{number}": (inputs + 1, outputs)
    for number, (inputs, outputs) in enumerate(itertools.pairwise(WIDTHS))
}


def array_name(kind: str, field: str) -> str:
    """Return the name in the file of one field of a kind's `Hypotheses`."""
    return f"{kind}_{field}"


def _expected_shapes() -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = dict(LAYERS)
    for kind, (bands, size) in KINDS.items():
        shapes[array_name(kind, "means")] = (bands, size)
        shapes[array_name(kind, "depths")] = (bands - 1, size)
        shapes[array_name(kind, "decays")] = (2, size)
        shapes[array_name(kind, "blur")] = (size,)
        shapes[array_name(kind, "chance")] = (size,)
    return shapes


def read_weights(file: str | os.PathLike[str] | None) -> dict[str, np.ndarray]:
    """Read and check the arrays in a file of weights, or in the shipped file if given None."""
    path = user_path(file) if file else resources.files(__package__) / "generalist.npz"
    _, arrays = FORMAT.read_arrays(path)
    expected = _expected_shapes()
    if {name: array.shape for name, array in arrays.items()} != expected:
        raise file_formats.DamagedFile(
            f"{path} is damaged: its arrays must have the names and shapes {expected}"
        )
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise file_formats.DamagedFile(
                f"{path} is damaged: its array {name!r} holds a number that is not finite"
            )
    return arrays


def hypotheses_in(arrays: dict[str, np.ndarray], kind: str) -> Hypotheses:
    """Return the hypotheses of one of the `KINDS`."""
    return Hypotheses._make(arrays[array_name(kind, field)] for field in Hypotheses._fields)


def layers_in(arrays: dict[str, np.ndarray]) -> np.ndarray:
    """Return the layers as one array, each padded with zeros and with its biases last."""
    layers = np.zeros((len(LAYERS), HIDDEN_UNITS + 1, HIDDEN_UNITS), np.float32)
    for layer, name in zip(layers, LAYERS, strict=True):
        weights = arrays[name][:-1]
        biases = arrays[name][-1]
        inputs, outputs = weights.shape
        layer[:inputs, :outputs] = weights
        layer[-1, :outputs] = biases
    return layers
