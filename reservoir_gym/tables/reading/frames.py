"""Tables whose columns have names and types: pandas, Arrow, Parquet, and whatever speaks Arrow."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
from pyarrow import ipc, parquet

from reservoir_gym._support import checks
from reservoir_gym.tables.reading.table import (
    Cells,
    ColumnBuilder,
    RawTable,
    Request,
    TextColumn,
    as_text,
    check_row_count,
    columns_of_rows,
)

_BYTES_AT_ONCE = 2**25  # with fewer, a column's distinct cells would be looked up too often


class NamedTable:
    """The base of a `RawTable` that knows its columns' names."""

    unit = "row"
    has_names = True

    def __init__(self, names: Iterable[object]) -> None:
        self.top_rows = [[str(name) for name in names]]
        self.top_lines: Sequence[int] = [0]
        self.guesses: list[str] = []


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
            try:
                codes, distinct = series.factorize()
            except TypeError:  # it holds lists or dicts
                codes, distinct = series.astype(str).factorize()
            builder = ColumnBuilder()
            builder.add([*distinct.tolist(), None], np.asarray(codes))  # a missing value has -1
            columns[place] = builder.column()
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


class _ArrowTable(NamedTable):
    def __init__(self, table: pyarrow.Table) -> None:
        check_row_count(table.num_rows)
        self._table = _flattened(table)
        super().__init__(self._table.column_names)

    def read(self, request: Request) -> Cells:
        batches = self._table.select(request.places).to_batches()
        with _refusing_arrow_errors():
            columns = columns_of_batches((batch.columns for batch in batches), request.places)
        return Cells(columns, range(1, self._table.num_rows + 1))


class ParquetTable(NamedTable):
    """A `RawTable` of a Parquet file, of which only the wanted columns are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _refusing_arrow_errors(), path.open("rb") as file:
            about = parquet.read_metadata(file)
            super().__init__(_flattened(about.schema.to_arrow_schema().empty_table()).column_names)
        self._rows = about.num_rows
        check_row_count(self._rows)

    def read(self, request: Request) -> Cells:
        """Read some columns to the file's end."""
        names = [self.top_rows[0][place] for place in request.places]
        with _refusing_arrow_errors(), self._path.open("rb") as file:
            batches = parquet.ParquetFile(file).iter_batches(columns=names, use_threads=False)
            tables = (_flattened(pyarrow.Table.from_batches([batch])) for batch in batches)
            arrays = ([table[name].combine_chunks() for name in names] for table in tables)
            return Cells(columns_of_batches(arrays, request.places), range(1, self._rows + 1))


def is_frame(data: object) -> bool:
    """Tell a table in memory from a path."""
    if isinstance(data, list):
        return bool(data) and all(isinstance(record, dict) for record in data)
    return hasattr(data, "iloc") or any(
        hasattr(data, x) for x in ("__arrow_c_stream__", "to_arrow")
    )


def table_of(frame: Any) -> RawTable:
    """Open a table in memory."""
    if isinstance(frame, list):
        return _RecordsTable(frame)
    if hasattr(frame, "iloc"):
        return _PandasTable(frame.to_frame() if frame.ndim == 1 else frame)
    with _refusing_arrow_errors():
        return _ArrowTable(pyarrow.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame))


def arrow_file(path: Path) -> RawTable:
    """Open a file of Arrow's own, such as Feather or a Hugging Face dataset's."""
    with _refusing_arrow_errors():
        mapped = pyarrow.memory_map(str(path))
        is_stream = mapped.read_at(6, 0) != b"ARROW1"
        return _ArrowTable((ipc.open_stream if is_stream else ipc.open_file)(mapped).read_all())


def columns_of_batches(
    batches: Iterable[Sequence[pyarrow.Array]], places: Sequence[int]
) -> dict[int, TextColumn]:
    """Turn batches, each with one Arrow array for each place, into whole columns of text."""
    builders = {place: ColumnBuilder() for place in places}
    for group in _in_groups(batches):
        for builder, arrays in zip(builders.values(), zip(*group, strict=True), strict=True):
            builder.add_arrow(pyarrow.concat_arrays(arrays))
    return {place: builder.column() for place, builder in builders.items()}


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


def _flattened(table: pyarrow.Table) -> pyarrow.Table:
    """Give each field of a nested column a column of its own, named as in "metrics.correct"."""
    while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


@contextmanager
def _refusing_arrow_errors() -> Iterator[None]:
    try:
        yield
    except pyarrow.ArrowNotImplementedError as error:
        message = f"each column that is used must hold single values ({error})"
        raise checks.ArgumentError(message) from None
    except (pyarrow.ArrowException, OSError) as error:
        raise checks.ArgumentError(f"the table is cut off or damaged: {error}") from None
