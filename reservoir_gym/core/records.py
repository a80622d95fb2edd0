"""State with named fields, which kernels and plain Python read alike."""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from reservoir_gym import _compat

__getattr__ = _compat.OLD_MODULES.old_names_of(__name__)

Record: TypeAlias = Any
"""One element of an array of a `record_dtype`. Its fields are attributes that no type can list."""


def record_dtype(**fields: DTypeLike) -> np.dtype:
    """Make a dtype whose elements have these fields as attributes, compiled or not."""
    shadowed = [name for name in fields if hasattr(np.record, name)]
    assert not shadowed, f"in uncompiled code, NumPy's own attributes would hide {shadowed}"
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def single_record(dtype: np.dtype, **values: ArrayLike) -> np.ndarray:
    """Make one record, in an array so that kernels can change it. Other fields are zero."""
    array = np.zeros(1, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def copy_fields(old: np.ndarray, new: np.ndarray, rows: list[int] | slice) -> None:
    """Copy some rows of each field that two layouts of a record share."""
    for name in set(old.dtype.names or ()).intersection(new.dtype.names or ()):
        new[name][rows] = old[name][rows]


def field_view(records: np.ndarray, names: Iterable[str]) -> np.ndarray:
    """Return a live view of these fields, in this order, through which no other can be read."""
    return records.view(_subset_dtype(records.dtype, tuple(names)))


@cache
def _subset_dtype(whole: np.dtype, names: tuple[str, ...]) -> np.dtype:
    return np.dtype((np.record, whole[list(names)]))


class OwnsArrays:
    """A base for objects whose arrays kernels write to. It copies the arrays when unpickled.

    Ray and joblib hand over read-only arrays that others share, and kernels would not notice.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _with_arrays_copied(value) for name, value in state.items()})


def _with_arrays_copied(value: object) -> object:
    if isinstance(value, tuple) and hasattr(value, "_make"):  # a named tuple
        return value._make(map(_with_arrays_copied, value))
    return value.copy() if isinstance(value, np.ndarray) else value
