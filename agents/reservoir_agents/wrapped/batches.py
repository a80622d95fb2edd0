"""Batches of observations. A Dict or Tuple observation makes a dict or tuple of batches."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

Observations: TypeAlias = Any
"""An array, or a dict or tuple of them: whatever the user's wrappers make."""


def stacked(observations: Sequence[Observations]) -> Observations:
    """Make one batch of several runs' observations."""
    if isinstance(observations[0], Mapping):
        return {key: stacked([each[key] for each in observations]) for key in observations[0]}
    if isinstance(observations[0], tuple):
        return tuple(map(stacked, zip(*observations, strict=True)))
    return np.stack(observations)


def map_arrays(function: Callable[[np.ndarray], object], batch: Observations) -> Observations:
    """Apply a function to each array of a batch."""
    if isinstance(batch, Mapping):
        return {key: map_arrays(function, value) for key, value in batch.items()}
    if isinstance(batch, tuple):
        return tuple(map_arrays(function, value) for value in batch)
    return function(batch)


def rows_of(batch: Observations, rows: int | list[int]) -> Observations:
    """Return a copy of some rows as a batch, or of one row as a single observation."""
    return map_arrays(lambda array: np.take(array, rows, axis=0), batch)
