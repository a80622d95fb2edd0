"""State with named fields, which kernels and plain Python read alike."""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One element of an array made with `record`, read and written by attribute."""

fields = dict[str, Any]  # some of a record's, to share among records


def record_dtype(**fields: Any) -> np.dtype:
    """A dtype whose elements have named attributes, compiled or not."""
    assert not any(hasattr(np.record, name) for name in fields), (
        "uncompiled, NumPy's name would win"
    )
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def single_record(dtype: np.dtype, **values: Any) -> np.ndarray:
    """One record, in an array so that kernels can change it. Other fields are zero."""
    array = np.zeros(1, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def field_view(records: np.ndarray, names: Iterable[str]) -> np.ndarray:
    """A live view of some fields, in this order, in which the others have no name."""
    return records.view(_part(records.dtype, tuple(names)))


@cache
def _part(whole: np.dtype, names: tuple[str, ...]) -> np.dtype:
    return np.dtype((np.record, whole[list(names)]))


class OwnsArrays:
    """It copies its arrays when unpickled, since kernels would write to read-only ones too."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: _owned(value) for name, value in state.items()})


def _owned(value: Any) -> Any:
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_owned, value))
    return value.copy() if isinstance(value, np.ndarray) else value
