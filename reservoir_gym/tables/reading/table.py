"""What every kind of file is read into: its first rows, and then whole columns of text."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple, Protocol

import numpy as np

from reservoir_gym._support import checks

TOP_ROWS = 1000  # among which the header is sought
MAX_ROWS = 10**8
ROWS_AT_ONCE = 50_000
_LARGEST_EXACT = 10**15  # a float this large may have lost digits


class TextColumn(NamedTuple):
    """A column in which each distinct cell is held once, so that it is interpreted once.

    Attributes:
        words: The distinct cells, without spaces around them.
        codes: For each row, the place of its cell in `words`.
    """

    words: list[str]
    codes: np.ndarray

    @classmethod
    def blank(cls, rows: int) -> "TextColumn":
        """Return a column of empty cells."""
        return cls([""], np.zeros(rows, np.int32))

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Tell for each row whether its cell passes a test."""
        return np.array([bool(test(word)) for word in self.words], bool)[self.codes]

    def cell(self, row: int) -> str:
        """Return one row's cell."""
        return self.words[self.codes[row]]

    def words_in(self, rows: np.ndarray) -> list[str]:
        """Return the distinct cells of the rows that a mask picks."""
        is_used = np.zeros(len(self.words), bool)
        is_used[self.codes[rows]] = True
        return [self.words[code] for code in np.flatnonzero(is_used)]


class ColumnBuilder:
    """Gathers a `TextColumn` from successive stretches of rows."""

    def __init__(self) -> None:
        self._code_of: dict[str, int] = {}
        self._stretches = [np.zeros(0, np.int32)]

    def add(self, distinct: Iterable[object], codes: np.ndarray) -> None:
        """Add rows that are given as their distinct values, and each row's place among those."""
        known = self._code_of
        ours = [known.setdefault(as_text(value), len(known)) for value in distinct]
        self._stretches.append(np.array(ours, np.int32)[codes])

    def add_cells(self, cells: Sequence[str]) -> None:
        """Add rows of text."""
        distinct: dict[str, int] = {}
        codes = [distinct.setdefault(cell, len(distinct)) for cell in cells]
        self.add(distinct, np.array(codes, np.int32))

    def column(self) -> TextColumn:
        """Return all rows."""
        return TextColumn(list(self._code_of), np.concatenate(self._stretches))


def columns_of_rows(rows: Iterator[list[str]], places: Sequence[int]) -> dict[int, TextColumn]:
    """Turn rows, each with one cell for each place, into whole columns."""
    builders = {place: ColumnBuilder() for place in places}
    while stretch := list(itertools.islice(rows, ROWS_AT_ONCE)):
        for builder, cells in zip(builders.values(), zip(*stretch, strict=True), strict=True):
            builder.add_cells(cells)
    return {place: builder.column() for place, builder in builders.items()}


class Request(NamedTuple):
    """The part of a table to read. Columns count from 0.

    Attributes:
        start: The first row of data, as an index into `top_rows`.
        width: How many cells a row may have.
        places: The columns that are wanted.
        searched: Those of them that only tell totals and headers from data. No cell stops a fit.
        labels: Those that hold names. In a workbook, a merged one names all of its rows.
        shares: Those that hold means. In a workbook, their format may say that they are percent.
    """

    start: int
    width: int
    places: list[int]
    searched: list[int]
    labels: list[int]
    shares: list[int]


class Cells(NamedTuple):
    """The columns that were asked for.

    Attributes:
        columns: By their place in the table.
        lines: For each row, its line or row as the table's author would count.
        notes: What was guessed in reading them.
        has_addresses: Whether their author knows each cell by an address, such as B7.
    """

    columns: dict[int, TextColumn]
    lines: Sequence[int]
    notes: tuple[str, ...] = ()
    has_addresses: bool = False


class RawTable(Protocol):
    """A file or a frame that has been opened.

    Attributes:
        top_rows: Up to `TOP_ROWS` rows from its very start.
        top_lines: The number of each of those.
        unit: What those numbers count: "line" or "row".
        has_names: Whether its first row is surely the header.
        guesses: What was guessed in opening it, each with its flag.
    """

    top_rows: list[list[str]]
    top_lines: Sequence[int]
    unit: str
    has_names: bool
    guesses: list[str]

    def read(self, request: Request) -> Cells:
        """Read some columns to the table's end."""


class NamedTable:
    """The base of a `RawTable` that knows its columns' names."""

    unit = "row"
    has_names = True

    def __init__(self, names: Iterable[object]) -> None:
        self.top_rows = [[str(name) for name in names]]
        self.top_lines: Sequence[int] = [0]
        self.guesses: list[str] = []


def cell_address(line: int, place: int) -> str:
    """Name a cell as a spreadsheet does: B7 for line 7 and place 1."""
    letters = ""
    while place >= 0:
        letters = chr(ord("A") + place % 26) + letters
        place = place // 26 - 1
    return f"{letters}{line}"


def trimmed(cell: str) -> str:
    """Remove the spaces and the invisible marks around a cell."""
    return cell.strip().strip("\ufeff\u200b").strip()


def as_text(value: object) -> str:
    """Write a cell's value so that it can be read in one way only."""
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, bytes):
        return _text_of_bytes(value)
    if isinstance(value, np.floating):
        value = float(value)
    if isinstance(value, np.ndarray):  # whose own text leaves out the middle
        value = value.tolist()
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, Decimal):
        return str(int(value)) if _is_whole(value) else unambiguous(str(value))
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= _LARGEST_EXACT:
        return np.format_float_scientific(value)
    return unambiguous(repr(float(value))) if not value.is_integer() else str(int(value))


def _text_of_bytes(value: bytes) -> str:
    """Some programs store text as bytes. Any other bytes are spelled out."""
    try:
        text = trimmed(value.decode())
    except UnicodeDecodeError:
        return repr(value)
    return text if text.isprintable() else repr(value)


def _is_whole(value: Decimal) -> bool:
    return value.is_finite() and value == value.to_integral_value()


def unambiguous(number: str) -> str:
    """Add a zero to a program's 1.234, which in a person's table might be thousands."""
    return number + "0" if number[-4:-3] == "." and number[-3:].isdigit() else number


def check_row_count(rows: int) -> None:
    """Refuse a table that is too long."""
    checks.whole_number("the table's rows", rows, 0, MAX_ROWS)
