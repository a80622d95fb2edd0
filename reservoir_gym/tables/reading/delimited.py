"""CSV and its kin, from a file in UTF-8.

Arrow reads a regular file, in which each line is one whole row. Any other is read by Python's
`csv`, which is slower but can say at which line a row goes wrong.
"""

import csv
import itertools
import os
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

import pyarrow
from pyarrow import csv as arrow_csv

from reservoir_gym._support import checks
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.reading.arrow_types import columns_of_batches
from reservoir_gym.tables.reading.separator import guess_separator
from reservoir_gym.tables.reading.table import (
    ROWS_AT_ONCE,
    TOP_ROWS,
    Cells,
    Request,
    columns_of_rows,
    trimmed,
)

_SAMPLE = 2**17  # characters
_LONGEST_CELL = 2**27
_LINE_END = re.compile(rb"\r\n?|\n")
_STRAY_QUOTES = (
    "Quotes were read as ordinary characters, since each line is then a whole row; "
    "--quote overrides."
)
_QUOTE_REMEDY = "Mend it, or give --quote none if quotes are ordinary characters in this file"


class _Record(NamedTuple):
    line: int  # the first
    cells: list[str]
    text: list[str]  # its lines as they stand


class DelimitedTable:
    """A `RawTable` of separated text."""

    unit = "line"
    has_names = False

    def __init__(
        self, path: Path, options: Options, is_header: Callable[[list[str]], bool]
    ) -> None:
        self._path = path
        self._is_quote_given = options.quote is not None
        self._quote = '"' if options.quote is None else options.quote
        self.guesses: list[str] = []
        self.separator = options.separator or guess_separator(self._sample(), is_header)
        if self.separator == self._quote:
            raise checks.refusal("quote", self._quote, "another character than the separator")
        if options.separator is None:
            self.guesses.append(f"the separator {self.separator!r} (--separator)")
        with self._records() as records:
            top = list(itertools.islice(records, TOP_ROWS))
        self.top_rows = [record.cells for record in top]
        self.top_lines: Sequence[int] = [record.line for record in top]

    def read(self, request: Request) -> Cells:
        """Read some columns to the file's end."""
        if cells := self._read_if_regular(request, self._quote):
            return cells
        if not self._is_quote_given and self._has_stray_quotes(request):
            cells = self._read_if_regular(request, quote="")
            if cells:
                return cells._replace(notes=(_STRAY_QUOTES,))
        return self._read_with_care(request)

    def _sample(self) -> str:
        with self._path.open(encoding="utf-8-sig") as file:
            sample = file.read(_SAMPLE)
        return sample if len(sample) < _SAMPLE else sample[: sample.rfind("\n") + 1] or sample

    def _read_if_regular(self, request: Request, quote: str) -> Cells | None:
        if request.start >= len(self.top_lines) or not (self.separator + quote).isascii():
            return None
        first_line = self.top_lines[request.start]
        line_count, has_padded_quotes = self._scan()
        if self.separator == " " or has_padded_quotes:  # Arrow cannot skip spaces
            return None
        names = [str(place) for place in range(request.width)]
        wanted = [names[place] for place in request.places]
        try:
            with pyarrow.OSFile(str(self._path)) as file:
                batches = arrow_csv.open_csv(
                    file,
                    arrow_csv.ReadOptions(skip_rows=first_line - 1, column_names=names),
                    arrow_csv.ParseOptions(
                        delimiter=self.separator,
                        quote_char=quote or False,
                        newlines_in_values=True,
                        ignore_empty_lines=False,
                    ),
                    arrow_csv.ConvertOptions(
                        include_columns=wanted, column_types=dict.fromkeys(wanted, "string")
                    ),
                )
                columns = columns_of_batches((each.columns for each in batches), request.places)
        except (pyarrow.ArrowException, UnicodeError):
            return None
        lines = range(first_line, line_count + 1)
        return (
            Cells(columns, lines) if len(columns[request.places[0]].codes) == len(lines) else None
        )

    def _scan(self) -> tuple[int, bool]:
        """Count the lines, and tell whether any cell has a space before its opening quote."""
        padded_quote = f"{self.separator} {self._quote}".encode()
        has_padded_quotes = False
        line_count = 0
        block = b""
        with self._path.open("rb") as file:
            for block in iter(partial(_whole_lines, file), b""):
                line_count += block.count(b"\n") + block.count(b"\r") - block.count(b"\r\n")
                has_padded_quotes |= bool(self._quote) and padded_quote in block
        return line_count + (not _LINE_END.match(block[-1:])), has_padded_quotes

    def _has_stray_quotes(self, request: Request) -> bool:
        """Tell whether quotes make a row run over several lines, or change its width."""
        with self._records(request.start) as records:
            return any(
                len(each.text) > 1 or (len(each.cells) != request.width and '"' in each.text[0])
                for each in records
            )

    @contextmanager
    def _records(self, start: int = 0) -> Iterator[Iterator[_Record]]:
        """Give the records from `start` on. The file is closed at the block's end."""
        with self._path.open(encoding="utf-8-sig") as file:  # any line ending becomes \n
            yield itertools.islice(self._records_in(file), start, None)

    def _records_in(self, file: TextIO) -> Iterator[_Record]:
        text: list[str] = []

        def noted(line: str) -> str:
            text.append(line)
            return line

        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
        report = progress_reporter("reading the table", self._path.stat().st_size or 1)
        line = 1
        try:
            for count, cells in enumerate(self._parser(map(noted, file), strict=False), 1):
                yield _Record(line, cells, text)
                line += len(text)
                text = []
                if count % ROWS_AT_ONCE == 0:
                    report(os.lseek(file.fileno(), 0, os.SEEK_CUR))
        except csv.Error as error:
            message = f"line {line}: {error}. A quote may be left open. {_QUOTE_REMEDY}"
            raise checks.ArgumentError(message) from None

    def _parser(self, lines: Iterator[str], strict: bool) -> Iterator[list[str]]:
        return csv.reader(
            lines,
            delimiter=self.separator,
            quotechar=self._quote or None,
            quoting=csv.QUOTE_MINIMAL if self._quote else csv.QUOTE_NONE,
            skipinitialspace=self.separator != "\t",
            strict=strict,
        )

    def _read_with_care(self, request: Request) -> Cells:
        lines = array("q")
        with self._records(request.start) as records:
            rows = (self._picked(record, request, lines) for record in records)
            return Cells(columns_of_rows(rows, request.places), lines)

    def _picked(self, record: _Record, request: Request, lines: "array[int]") -> list[str]:
        """Check a row, note its line, and return the cells that are wanted."""
        cells = record.cells
        if len(record.text) > 1:
            self._check_quotes(record, request.width)
        if len(cells) != request.width:
            beyond = trimmed("".join(cells[request.width :]))
            if beyond and not beyond.lower().endswith("total"):  # Google Analytics says so there
                raise checks.ArgumentError(
                    f"line {record.line} has {len(cells)} cells, and the table has {request.width} "
                    f"columns. Is a {self.separator!r} left unquoted, or does the header lack a "
                    "name for the row names?"
                )
            cells = cells + [""] * request.width
        lines.append(record.line)
        return [cells[place] for place in request.places]

    def _check_quotes(self, record: _Record, width: int) -> None:
        """Refuse a cell of several lines that may have swallowed rows."""
        span = f"a quote in line {record.line} runs on to line {record.line + len(record.text) - 1}"
        unpadded = (re.sub(r'" +(?=[\t;|,\n]|$)', '"', line) for line in record.text)
        try:
            list(self._parser(unpadded, strict=True))
        except csv.Error:
            message = f"{span}, and does not close at a cell's end. {_QUOTE_REMEDY}"
            raise checks.ArgumentError(message) from None
        whole_rows = sum(line.count(self.separator) == width - 1 for line in record.text)
        if width > 1 and whole_rows > 0.8 * len(record.text) and not self._is_quote_given:
            raise checks.ArgumentError(
                f"{span}, over lines that look like rows. {_QUOTE_REMEDY}. If they are one cell, "
                "give --quote '\"'"
            )


def _whole_lines(file: BinaryIO) -> bytes:
    return file.read(2**22) + file.readline(2**22)
