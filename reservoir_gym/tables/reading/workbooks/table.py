"""One sheet of a workbook, as a table."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables.cells import UNCOMPUTED
from reservoir_gym.tables.reading.table import (
    TOP_ROWS,
    Cells,
    ColumnBuilder,
    Request,
    as_text,
)
from reservoir_gym.tables.reading.workbooks.base import Sheet, Workbook
from reservoir_gym.tables.reading.workbooks.calamine import PlainWorkbook
from reservoir_gym.tables.reading.workbooks.ods import Ods
from reservoir_gym.tables.reading.workbooks.xls import Xls
from reservoir_gym.tables.reading.workbooks.xlsb import Xlsb
from reservoir_gym.tables.reading.workbooks.xlsx import Xlsx

MAX_UNPACKED_BYTES = 5 * 10**8
_VALUES_ALONE = (
    "Warning: only this workbook's values could be read. An error cell counts as blank, and a "
    "percentage as its share of 1. To avoid that, save it as xlsx."
)
_FORMATS_BY_PART: dict[str, Callable[[Path], Workbook]] = {
    "xl/workbook.xml": Xlsx,
    "xl/workbook.bin": Xlsb,
    "content.xml": Ods,
}


class WorkbookTable:
    """A `RawTable` of one sheet."""

    unit = "row"
    has_names = False

    def __init__(self, path: Path, sheet: str | None) -> None:
        self.guesses: list[str] = []
        with _refusing_damage():
            self._book = _opened(path)
            self._notes = (_VALUES_ALONE,) if isinstance(self._book, PlainWorkbook) else ()
            if sheet is None:
                self._name, self._sheet = self._guessed_sheet()
            else:
                self._name = checks.choice("sheet", sheet, list(self._book.is_hidden))
                self._sheet = self._book.sheet(self._name)
        self.top_rows = [[as_text(value) for value in row] for row in self._sheet.rows[:TOP_ROWS]]
        self.top_lines: Sequence[int] = range(1, len(self.top_rows) + 1)

    def read(self, request: Request) -> Cells:
        """Read some columns to the sheet's end."""
        columns = {}
        for place in request.places:
            sheet = self._sheet
            if place in request.shares:
                with _refusing_damage():
                    sheet = self._book.sheet(self._name, with_percent_signs=True)
            values = [row[place] for row in sheet.rows]
            if place in request.labels:
                _fill_merged(values, sheet, place, request.start)
            builder = ColumnBuilder()
            builder.add_cells([as_text(value) for value in values[request.start :]])
            columns[place] = builder.column()
        lines = range(request.start + 1, len(self._sheet.rows) + 1)
        return Cells(columns, lines, self._notes, has_addresses=True)

    def _guessed_sheet(self) -> tuple[str, Sheet]:
        """Return the only sheet with data. Hidden ones count only if no other has any."""
        hidden = [name for name, is_hidden in self._book.is_hidden.items() if is_hidden]
        visible = [name for name in self._book.is_hidden if name not in hidden]
        filled = self._with_data(visible) or self._with_data(hidden)
        passed_over = [name for name in hidden if name not in filled]
        but_hidden = f", but for the hidden {passed_over}" if passed_over else ""
        if len(filled) != 1:
            allowed = f"one of the workbook's sheets with data, {list(filled)}"
            raise checks.refusal("sheet", None, allowed)
        ((name, sheet),) = filled.items()
        if len(self._book.is_hidden) > 1:
            self.guesses.append(
                f"the sheet {in_quotes(name)}, the only one with data{but_hidden} (--sheet)"
            )
        return name, sheet

    def _with_data(self, names: list[str]) -> dict[str, Sheet]:
        sheets = {name: self._book.sheet(name) for name in names}
        return {
            name: sheet
            for name, sheet in sheets.items()
            if any(value not in ("", UNCOMPUTED) for row in sheet.rows for value in row)
        }


def _opened(path: Path) -> Workbook:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            try:
                return Xls(path)
            except Exception:  # xlrd is stricter, as with an emoji that spans two records
                file.seek(0)
                return PlainWorkbook(file)
    with zipfile.ZipFile(path) as archive:
        parts = {name.replace("\\", "/").lower() for name in archive.namelist()}
        unpacked = sum(member.file_size for member in archive.infolist())
    for part, workbook in _FORMATS_BY_PART.items():
        if part in parts:
            checks.whole_number("the workbook's unpacked bytes", unpacked, 1, MAX_UNPACKED_BYTES)
            return workbook(path)
    raise checks.ArgumentError("the file is a zip, but no workbook: unpack it first")


def _fill_merged(values: list[object], sheet: Sheet, place: int, start: int) -> None:
    for column, first_row, last_row in sheet.merged:
        if column == place and first_row >= start:
            for row in range(first_row + 1, min(last_row + 1, len(values))):
                values[row] = values[first_row]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (checks.ArgumentError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        message = f"the workbook is damaged, or locked by a password: {error}"
        raise checks.ArgumentError(message) from None
