"""Tables in memory: those of pandas and Polars, a list of dicts, and whatever speaks Arrow."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow

from reservoir_gym.tables.reading.arrow_tables import ArrowTable, refusing_arrow_errors
from reservoir_gym.tables.reading.arrow_types import columns_of_batches
from reservoir_gym.tables.reading.table import (
    Cells,
    ColumnBuilder,
    NamedTable,
    RawTable,
    Request,
    TextColumn,
    as_text,
    check_row_count,
    columns_of_rows,
)


class _PandasTable(NamedTable):
    def __init__(self, frame: Any) -> None:
        check_row_count(len(frame))
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        super().__init__([*frame.columns, *levels])  # a named index counts as the last columns
        self._frame = frame
        self._levels = levels

    def read(self, request: Request) -> Cells:
        columns = {}
        for place in request.places:
            level = place - self._frame.shape[1]
            if level < 0:
                series = self._frame.iloc[:, place]
            else:
                series = self._frame.index.get_level_values(self._levels[level])
            columns[place] = _column_of_pandas(series)
        return Cells(columns, range(1, len(self._frame) + 1))


class _RecordsTable(NamedTable):
    def __init__(self, records: list[dict[str, object]]) -> None:
        self._keys = list(dict.fromkeys(key for record in records for key in record))
        super().__init__(self._keys)
        self._records = records

    def read(self, request: Request) -> Cells:
        keys = [self._keys[place] for place in request.places]
        rows = ([as_text(record.get(key)) for key in keys] for record in self._records)
        return Cells(columns_of_rows(rows, request.places), range(1, len(self._records) + 1))


def is_frame(data: object) -> bool:
    """Tell a table in memory from a path."""
    if isinstance(data, list):
        return bool(data) and all(isinstance(record, dict) for record in data)
    return any(hasattr(data, name) for name in ("iloc", "__arrow_c_stream__", "to_arrow"))


def table_of(frame: Any) -> RawTable:
    """Open a table in memory."""
    if isinstance(frame, list):
        return _RecordsTable(frame)
    if hasattr(frame, "iloc"):
        return _PandasTable(frame.to_frame() if frame.ndim == 1 else frame)
    with refusing_arrow_errors():
        if hasattr(frame, "get_columns"):
            columns = [_array_of_polars(series) for series in frame.get_columns()]
            return ArrowTable(pyarrow.Table.from_arrays(columns, names=frame.columns))
        return ArrowTable(pyarrow.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame))


def _column_of_pandas(series: Any) -> TextColumn:
    if hasattr(series.dtype, "pyarrow_dtype"):
        chunks = series.array.__arrow_array__().chunks
        with refusing_arrow_errors():
            return columns_of_batches(([chunk] for chunk in chunks), [0])[0]
    try:
        codes, distinct = series.array.factorize()
    except TypeError:  # it holds lists or dicts
        codes, distinct = series.map(as_text, na_action="ignore").array.factorize()
    builder = ColumnBuilder()
    builder.add([*distinct.tolist(), None], np.asarray(codes))  # a missing value has -1
    return builder.column()


def _array_of_polars(series: Any) -> pyarrow.Array:
    """Arrow has no type for Python's objects or for integers of 128 bits, so they become text."""
    kind = series.dtype.base_type().__name__
    if kind != "Object":
        with suppress(pyarrow.ArrowInvalid):
            return series.to_arrow()
    if kind == "Struct":
        fields = series.struct.fields
        arrays = [_array_of_polars(series.struct.field(name)) for name in fields]
        return pyarrow.StructArray.from_arrays(arrays, fields)
    return pyarrow.array(map(as_text, series.to_list()), pyarrow.large_string())
