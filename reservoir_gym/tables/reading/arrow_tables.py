"""Tables that pyarrow reads: Parquet, Arrow's own files, and Arrow's tables in memory."""

import io
import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow
from pyarrow import ipc, parquet

from reservoir_gym._support import checks
from reservoir_gym.tables.reading.arrow_types import (
    columns_of_batches,
    flattened,
    holds_collections,
)
from reservoir_gym.tables.reading.table import (
    Cells,
    NamedTable,
    Request,
    TextColumn,
    check_row_count,
)

_Batches = Generator[Sequence[pyarrow.Array], None, None]
_PARQUET_END = 8  # bytes: the length of the footer before them, and a mark


class _TypedTable(NamedTable):
    """The base of a `RawTable` whose columns have Arrow's types."""

    def __init__(self, schema: pyarrow.Schema, rows: int) -> None:
        check_row_count(rows)
        super().__init__(schema.names)
        self._types = schema.types
        self._rows = rows

    def read(self, request: Request) -> Cells:
        """Read some columns to the table's end."""
        # A list is no total's name, and a column of embeddings would take minutes to write out.
        skipped = [place for place in request.searched if holds_collections(self._types[place])]
        places = [place for place in request.places if place not in skipped]
        with refusing_arrow_errors(), closing(self._batches(places)) as batches:
            columns = columns_of_batches(batches, places)
        columns |= dict.fromkeys(skipped, TextColumn.blank(self._rows))
        return Cells(columns, range(1, self._rows + 1))

    def _batches(self, places: list[int]) -> _Batches:
        raise NotImplementedError


class ArrowTable(_TypedTable):
    """A `RawTable` of an Arrow table in memory."""

    def __init__(self, table: pyarrow.Table) -> None:
        self._table = flattened(table)
        super().__init__(self._table.schema, table.num_rows)

    def _batches(self, places: list[int]) -> _Batches:
        return (batch.columns for batch in self._table.select(places).to_batches())


class ParquetTable(_TypedTable):
    """A `RawTable` of a Parquet file, of which only the wanted columns are read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with refusing_arrow_errors():
            self._metadata = _parquet_metadata(path)
            schema = self._metadata.schema.to_arrow_schema()
            empty = pyarrow.Table.from_batches([], schema)
            super().__init__(flattened(empty).schema, self._metadata.num_rows)

    def _batches(self, places: list[int]) -> _Batches:
        names = [self.top_rows[0][place] for place in places]
        with self._path.open("rb") as file:
            reader = parquet.ParquetFile(file, metadata=self._metadata)
            for batch in reader.iter_batches(columns=names, use_threads=False):
                table = flattened(pyarrow.Table.from_batches([batch]))
                yield [table[name].chunk(0) for name in names]


def arrow_file(path: Path, *, may_map: bool) -> ArrowTable:
    """Open a file of Arrow's own, such as Feather or a Hugging Face dataset's.

    A mapped file takes no memory, but Windows cannot delete it for as long as the table lives.
    """
    opened = pyarrow.memory_map if may_map else pyarrow.OSFile
    with refusing_arrow_errors(), opened(str(path)) as file:
        is_stream = file.read(6) != b"ARROW1"
        file.seek(0)
        return ArrowTable((ipc.open_stream if is_stream else ipc.open_file)(file).read_all())


def _parquet_metadata(path: Path) -> parquet.FileMetaData:
    with path.open("rb") as file:
        try:
            return parquet.read_metadata(file)
        except pyarrow.ArrowNotImplementedError:
            # Polars notes types that Arrow lacks. Without that note, Parquet's own types count.
            file.seek(-_PARQUET_END, os.SEEK_END)
            length = int.from_bytes(file.read(4), "little")
            file.seek(-_PARQUET_END - length, os.SEEK_END)
            footer = file.read().replace(b"ARROW:schema", b"OTHER:schema")
            return parquet.read_metadata(io.BytesIO(b"PAR1" + footer))


@contextmanager
def refusing_arrow_errors() -> Iterator[None]:
    """Turn pyarrow's errors into refusals."""
    try:
        yield
    except checks.ArgumentError:
        raise
    except (pyarrow.ArrowNotImplementedError, OverflowError, TypeError) as error:
        message = f"a column has a type that pyarrow cannot read ({error}): save it as text"
        raise checks.ArgumentError(message) from None
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        raise checks.ArgumentError(f"the table is cut off or damaged: {error}") from None
