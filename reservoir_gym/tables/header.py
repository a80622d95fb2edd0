"""Where a table begins below any title, and whether its first row is a header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables import cells
from reservoir_gym.tables.reading.table import RawTable, trimmed

NAMES_BY_ROLE = {
    "successes": {"successes", "clicks", "conversions", "wins", "hits", "correct"},
    "trials": {"trials", "impressions", "views", "pulls", "attempts", "visits", "sends"},
    "arm": {
        *("arm", "armid", "item", "itemid", "worker", "workerid"),
        *("variant", "ad", "adid", "headline", "prompt"),
    },
    "reward": {"reward", "click", "clicked", "success", "correct", "converted"},
    "mean": {"mean", "rate", "accuracy", "ctr"},
}
USUAL_NAMES = set().union(*NAMES_BY_ROLE.values())
_FAULTY_ROWS = 4  # that may stand between a header and the first row with numbers
_ROWS_JUDGED = 30  # below the first, to tell it from them
_NAMES_NOT_TRUTHS = ("n", "N", "y", "t")  # in a first row, these are far more often names

_TopRows = Sequence[list[str]]


class Header(NamedTuple):
    """The start of a table.

    Attributes:
        names: Each column's name. All are empty if there is no header.
        first_row: The header, or else the first row of data.
        start: The index of the first row of data, among the table's `top_rows`.
        guesses: What was guessed, each with its flag.
        notes: What was left out above it.
    """

    names: list[str]
    first_row: list[str]
    start: int
    guesses: list[str]
    notes: list[str]


def plain_name(name: object) -> str:
    """Return a column's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", trimmed(str(name))).casefold())


def find_header(
    table: RawTable, line: int | None, is_header: Callable[[list[str]], bool], names_asked: set[str]
) -> Header:
    """Find a table's header.

    Args:
        table: The table.
        line: The header's line as the user gave it: 0 for none, and None to guess.
        is_header: Tells whether a row holds the names that are sought.
        names_asked: The plain names that the user has given for columns.
    """
    rows = [[trimmed(cell) for cell in row] for row in table.top_rows]
    if table.has_names:
        return Header(rows[0], rows[0], 1, [], [])
    if not any(map(any, rows)):
        raise checks.ArgumentError("the table has no rows")
    if line and line not in table.top_lines:
        allowed = f"0, or the number of one of the first {len(rows):,} {table.unit}s"
        raise checks.refusal("header", line, allowed)
    top = table.top_lines.index(line) if line else _top_row(rows, is_header)
    first = rows[top]
    below = rows[top + 1 : top + _ROWS_JUDGED]
    has_header = _looks_like_header(first, below, names_asked) if line is None else line > 0

    guesses = []
    if line is None:
        shown = ", ".join(in_quotes(name[:20]) for name in first[:4]) + (
            ", ..." if first[4:] else ""
        )
        found = f"the header {shown} in {table.unit} {table.top_lines[top]}"
        guesses.append(f"{found if has_header else 'no header'} (--header)")
    notes = []
    if title := [row for row in rows[:top] if any(row) and not row[0].startswith("sep=")]:
        start = next(filter(None, title[0]))[:40]
        notes.append(f"Left out above the table: {len(title)} row(s), from {in_quotes(start)} on.")
    if not has_header:
        return Header([""] * max(map(len, [first, *below])), first, top, guesses, notes)
    if _has_row_names(first, below):
        notes.append("The header has no name for the first column, which numbers the rows.")
        first = ["", *first]
    return Header(first, first, top + 1, guesses, notes)


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _has_number(row: Sequence[str]) -> bool:
    return any(cells.number(cell) is not None for cell in row)


def _top_row(rows: _TopRows, is_header: Callable[[list[str]], bool]) -> int:
    """Return the row with the names that are sought, or else the first that is as wide as most."""
    places = [place for place, row in enumerate(rows) if any(row)]
    filled = [rows[place] for place in places]
    for place, row in zip(places, filled, strict=True):
        if is_header(row):
            return place
    usual = Counter(map(_filled, filled)).most_common(1)[0][0]
    with_numbers = (n for n, row in enumerate(filled) if _filled(row) >= usual and _has_number(row))
    top = next(with_numbers, None)
    if top is None:  # all is text, so only a title stands out
        return next(place for place in places if _filled(rows[place]) >= min(usual, 2))
    # Rows of data with empty cells may come first, and a header may lack a name or two.
    for above in range(max(top - _FAULTY_ROWS, 0), top):
        if _filled(filled[above]) == usual and USUAL_NAMES.intersection(
            map(plain_name, filled[above])
        ):
            return places[above]
    nearly_usual = min(usual, max(2, usual - 2))
    while top and _filled(filled[top - 1]) >= nearly_usual:
        top -= 1
        if not _has_number(filled[top]):
            break
    while top and _has_number(filled[top]) and _has_number(filled[top - 1][1:]):
        top -= 1
    return places[top]


def _looks_like_header(first: list[str], below: _TopRows, names_asked: set[str]) -> bool:
    if names_asked:
        return not _has_number(first) or bool(names_asked.intersection(map(plain_name, first)))
    columns = [
        [row[place] for row in below if place < len(row) and not cells.is_usual_gap(row[place])]
        for place in range(len(first))
    ]
    over_numbers = [
        cell for cell, column in zip(first, columns, strict=True) if _is_mostly_numbers(column)
    ]
    if over_numbers:
        return all(cells.number(cell) is None or cell in _NAMES_NOT_TRUTHS for cell in over_numbers)
    return not any(cell in column for cell, column in zip(first, columns, strict=True))


def _is_mostly_numbers(column: list[str]) -> bool:
    return 2 * sum(cells.number(cell) is not None for cell in column) > len(column)


def _has_row_names(header: list[str], below: _TopRows) -> bool:
    """Tell whether each row starts with its own number and the header does not, as in R."""
    rows = [row for row in below if any(row)]
    if not rows or not all(len(row) == len(header) + 1 and row[-1] for row in rows):
        return False
    may_be_unquoted_thousands = all(re.fullmatch(r"\d{1,3}", row[-2]) for row in rows) and all(
        re.fullmatch(r"\d{3}", row[-1]) for row in rows
    )
    are_numbered = [row[0] for row in rows] == [str(number + 1) for number in range(len(rows))]
    return are_numbered and not may_be_unquoted_thousands
