"""Decoding Arrow's types. Every Arrow array becomes Python values here, and nowhere else."""

import uuid
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow
from pyarrow import compute, types

from reservoir_gym.tables.reading.table import ColumnBuilder, TextColumn

_BYTES_AT_ONCE = 2**25  # with fewer, a column's distinct cells would be looked up too often
_EXTENSION_KEY = b"ARROW:extension:name"  # marks a type that this pyarrow does not know


def columns_of_batches(
    batches: Iterable[Sequence[pyarrow.Array]], places: Sequence[int]
) -> dict[int, TextColumn]:
    """Turn batches, each with one Arrow array for each place, into whole columns of text."""
    builders = {place: ColumnBuilder() for place in places}
    for group in _in_groups(batches):
        for builder, arrays in zip(builders.values(), zip(*group, strict=True), strict=True):
            for array in _joined(arrays):
                builder.add(*_decoded(array))
    return {place: builder.column() for place, builder in builders.items()}


def flattened(table: pyarrow.Table) -> pyarrow.Table:
    """Give each field of a struct a column of its own, named as in "metrics.correct"."""
    names = []
    columns = []
    for field, column in zip(table.schema, table.columns, strict=True):
        part = pyarrow.Table.from_arrays([column], schema=pyarrow.schema([field]))
        is_one_value = _EXTENSION_KEY in (field.metadata or {})  # such as an interval of pandas
        if types.is_struct(field.type) and not is_one_value:
            part = flattened(part.flatten())
        names += part.column_names
        columns += part.columns
    return pyarrow.Table.from_arrays(columns, names=names)


def holds_collections(kind: pyarrow.DataType) -> bool:
    """Tell whether each value of a type is a list or a map, which is slow to write out."""
    if isinstance(kind, pyarrow.BaseExtensionType):
        return holds_collections(kind.storage_type)
    return kind.num_fields == 1


def _in_groups(
    batches: Iterable[Sequence[pyarrow.Array]],
) -> Iterator[list[Sequence[pyarrow.Array]]]:
    group = []
    size = 0
    for batch in batches:
        group.append(batch)
        size += sum(array.get_total_buffer_size() for array in batch)
        if size >= _BYTES_AT_ONCE:
            yield group
            group = []
            size = 0
    if group:
        yield group


def _joined(arrays: Sequence[pyarrow.Array]) -> Sequence[pyarrow.Array]:
    """Join arrays where Arrow can. It cannot if, say, their dictionaries outgrow their indices."""
    try:
        return [pyarrow.concat_arrays(arrays)]
    except (pyarrow.ArrowNotImplementedError, pyarrow.ArrowInvalid):
        return arrays


def _decoded(array: pyarrow.Array) -> tuple[list[object], np.ndarray]:
    """Return an array's values, with few repeats, and each row's place among them."""
    kind = array.type
    if isinstance(kind, pyarrow.BaseExtensionType):
        values, codes = _decoded(array.storage)
        return [_of_extension(value, kind.extension_name) for value in values], codes
    if types.is_run_end_encoded(kind):
        values, codes = _decoded(array.values)
        rows = np.arange(array.offset, array.offset + len(array))
        return values, codes[np.searchsorted(array.run_ends.to_numpy(), rows, side="right")]
    if types.is_dictionary(kind):
        values, codes = _decoded(array.dictionary)
        return [*values, None], np.append(codes, len(values))[_indices(array)]
    if types.is_string_view(kind) or types.is_binary_view(kind):
        array = _without_views(array)
    try:
        encoded = array.dictionary_encode()
    except pyarrow.ArrowNotImplementedError:
        return _values(array), np.arange(len(array))
    return [*_values(encoded.dictionary), None], _indices(encoded)


def _indices(array: pyarrow.DictionaryArray) -> np.ndarray:
    """Return each row's place in the dictionary. A null's is just past its end."""
    return array.indices.cast(pyarrow.int32()).fill_null(len(array.dictionary)).to_numpy()


def _without_views(array: pyarrow.Array) -> pyarrow.Array:
    plain = pyarrow.large_string() if types.is_string_view(array.type) else pyarrow.large_binary()
    try:
        return array.cast(plain)
    except pyarrow.ArrowNotImplementedError:  # pyarrow 17
        return pyarrow.array(array.to_pylist(), plain)


def _values(array: pyarrow.Array) -> list[object]:
    """Return each value. Times become text, since Python's lack nanoseconds and far years."""
    kind = array.type
    if types.is_time(kind):
        return compute.cast(array, pyarrow.string()).to_pylist()
    if not (types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind)):
        return array.to_pylist()
    times = array.to_numpy(zero_copy_only=False)
    texts = map(str, times) if types.is_duration(kind) else np.datetime_as_string(times, "auto")
    return [None if text == "NaT" else str(text) for text in texts]


def _of_extension(stored: object, extension: str) -> object:
    if stored is None or extension == "arrow.json":
        return stored
    if extension == "arrow.uuid" and isinstance(stored, bytes):
        return uuid.UUID(bytes=stored)
    if extension == "arrow.bool8":
        return bool(stored)
    return f"{extension}({stored!r})"  # a name, but never a number that it may only be stored as
