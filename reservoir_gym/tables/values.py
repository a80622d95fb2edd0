"""From a column's text to its values, by the column's role."""

import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables import cells
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.reading.table import TextColumn

_LARGEST_COUNT = 1e15
_MOST_QUOTED = 5
_VERDICTS = {
    **dict.fromkeys(("pass", "passed", "approved", "accepted", "correct", "right", "success"), 1.0),
    **dict.fromkeys(("fail", "failed", "rejected", "incorrect", "wrong", "failure"), 0.0),
}


class State(IntEnum):
    """What a cell holds."""

    VALUE = 0
    BLANK = 1  # which may mean zero or missing
    MISSING = 2
    BAD = 3


class Values(NamedTuple):
    """A column's cells as numbers.

    Attributes:
        numbers: For each distinct cell, its value; or 0 if it has none.
        states: For each distinct cell, its `State`.
        codes: For each row, which distinct cell it has.
        expected: What a bad cell should have been, in words.
    """

    numbers: np.ndarray
    states: np.ndarray
    codes: np.ndarray
    expected: str

    def by_row(self) -> np.ndarray:
        """Return each row's value."""
        return self.numbers[self.codes]

    def rows_that_are(self, state: State) -> np.ndarray:
        """Tell for each row whether its cell is in this state."""
        return (self.states == state)[self.codes]


def read_counts(column: TextColumn, options: Options) -> Values:
    """Read successes or trials. 1,234 and 1.234 are thousands, unless that is the decimal mark."""

    def count(cell: str) -> float | None:
        text = cells.bare(cell)
        mark = cells.thousands_mark(text)
        if mark and mark != options.decimal:
            text = text.replace(mark, "")
        value = None if "%" in text else cells.number(text)
        return value if value is not None and 0 <= value < _LARGEST_COUNT else None

    return _read(column, options, count, "a count: a whole number of at least 0")


def ambiguous_thousands(words: Iterable[str], is_comma_separated: bool) -> str | None:
    """Say why a column of counts could be read in two ways, if it could."""
    grouped: dict[str, str] = {}  # by mark, an example of each use
    decimals: dict[str, str] = {}
    is_sure = False  # that the marks are not just before three decimal places of zeros
    for text in map(cells.bare, words):
        if text.isdigit():
            is_sure = True
        elif mark := cells.thousands_mark(text):
            grouped.setdefault(mark, text)
            is_sure |= not text.endswith("000") or text.count(mark) > 1
        elif re.fullmatch(r"\d+[.,]\d+", text):
            decimals.setdefault(max(".,", key=text.rfind), text)
    for mark, example in grouped.items():
        if mark in decimals or not (is_sure or (mark == "," and is_comma_separated)):
            beside = f", beside {decimals[mark]}" if mark in decimals else ""
            return f"{example} may be thousands or a decimal{beside}: give the mark of --decimal"
    return None


def read_outcomes(column: TextColumn, options: Options) -> Values:
    """Read the rewards of a log."""

    def outcome(cell: str) -> float | None:
        if options.success:
            is_success = cells.is_among(cell, options.success)
            return float(is_success) if is_success or cell not in cells.ERRORS else None
        value = _VERDICTS.get(cell.casefold(), cells.number(cell))
        return value if value in (0, 1) else None

    expected = (
        "a success or a failure: 1 or 0, true or false, yes or no, pass or fail. For other words, "
        "give --success or --missing"
    )
    return _read(column, options, outcome, expected, keeps=options.success or ())


def words_for_outcomes(column: TextColumn, values: Values, rows: np.ndarray) -> list[str]:
    """Say which words were a success and which a failure, unless each is that very number."""
    words = column.words_in(rows)
    value_of = dict(zip(column.words, values.numbers, strict=True))
    if all(word[0].isdigit() and cells.number(word) == value_of[word] for word in words if word):
        return []
    successes = quoted(word for word in words if value_of[word])
    failures = quoted(word for word in words if not value_of[word])
    return [f"A success is {successes}, and a failure is {failures}; --success overrides."]


def read_means(column: TextColumn, options: Options) -> Values:
    """Read means that are already known."""

    def mean(cell: str) -> float | None:
        value = cells.number(cell)
        if value is not None and options.percent and "%" not in cell:
            value /= 100
        return value if value is not None and 0 <= value <= 1 else None

    expected = "a mean from 0 to " + ("100" if options.percent else "1 (with --percent, to 100)")
    return _read(column, options, mean, expected)


def quoted(words: Iterable[str]) -> str:
    """Quote the first few of some cells, for a note."""
    shown = [in_quotes(word[:20]) for word in words]
    more = ["others"] if len(shown) > _MOST_QUOTED else []
    return " or ".join([*shown[:_MOST_QUOTED], *more]) or "nothing"


def _read(
    column: TextColumn,
    options: Options,
    value_of: Callable[[str], float | None],
    expected: str,
    keeps: Iterable[str] = (),
) -> Values:
    """Interpret each distinct cell once. The words in `keeps` are never taken for gaps."""
    numbers = np.zeros(len(column.words))
    states = np.zeros(len(column.words), np.int8)
    for code, cell in enumerate(column.words):
        state = (
            State.VALUE if keeps and cells.is_among(cell, keeps) else _state_of_gap(cell, options)
        )
        value = value_of(cell) if state is State.VALUE else 0.0
        if value is None:
            state = State.BAD
        numbers[code] = value or 0.0
        states[code] = state
    return Values(numbers, states, column.codes, expected)


def _state_of_gap(cell: str, options: Options) -> State:
    if options.missing is None:
        is_missing = cells.is_missing_number(cell)
    else:
        is_missing = cells.is_among(cell, options.missing)
    if is_missing:
        return State.MISSING
    return State.BLANK if cells.is_blank(cell) else State.VALUE
