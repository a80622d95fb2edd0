"""What every format of workbook is read into, and the rules that the formats share."""

import re
from typing import NamedTuple, Protocol

from reservoir_gym._support import checks
from reservoir_gym.tables.cells import ERRORS

MAX_CELLS = 5 * 10**7  # from A1 to the last cell, since empty ones take memory too
BUILT_IN_PERCENT_FORMATS = {9: "0%", 10: "0.00%"}
ERRORS_BY_CODE = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_NOT_AVAILABLE = ("#NV", "#N/D", "#N/B", "#Н/Д")
_DAYS_TO_YEAR_9996 = 2_957_004  # which is the year 10,000 where dates count from 1904
_PADDING = re.compile(r"[_*].")  # in a number format, as wide as the character that follows
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')


class MergedCells(NamedTuple):
    """Cells that are joined down a column. Rows and columns count from 0."""

    column: int
    first_row: int
    last_row: int


class Sheet(NamedTuple):
    """A sheet's cells.

    Attributes:
        rows: The values from A1 on, in rows of one width. An error is its text, such as #N/A.
        merged: The cells that are joined. Only the first of each has the value.
    """

    rows: list[list[object]]
    merged: list[MergedCells]


class Workbook(Protocol):
    """A workbook that has been opened.

    Attributes:
        is_hidden: For each worksheet's name, in their order, whether it is hidden.
    """

    is_hidden: dict[str, bool]

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> Sheet:
        """Read a sheet. With `with_percent_signs`, a number that is shown with one is text."""


def check_size(rows: int, columns: int) -> None:
    """Refuse a sheet that is too large."""
    checks.whole_number("a sheet's rows × columns", rows * columns, 0, MAX_CELLS)


def error_text(shown: str) -> str:
    """Return the usual text of an error cell. Some programs save it in the user's language."""
    if shown in _NOT_AVAILABLE:
        return "#N/A"
    return shown if shown in ERRORS else "#VALUE!"


def may_be_date(days: float) -> bool:
    """Tell whether a number can be shown as a date. Any other is a number, whatever its format."""
    return 0 <= days < _DAYS_TO_YEAR_9996


def with_percent_sign(number: float, number_format: str) -> float | str:
    """Give a number the percent sign that its format shows. A quoted one does not multiply it."""
    shown = _PADDING.sub("", number_format)
    if "%" not in shown:
        return number
    multiplies = "%" in _LITERAL_TEXT.sub("", shown)
    return f"{number * 100 if multiplies else number:.17e}%"
