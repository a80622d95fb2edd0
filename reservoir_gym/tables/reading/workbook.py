"""Workbooks: xlsx, xlsb, xls and ods. calamine reads the values, and openpyxl an xlsx's formats."""

import itertools
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

from reservoir_gym._support import checks
from reservoir_gym.tables.reading.table import TOP_ROWS, Cells, ColumnBuilder, Request, as_text

MAX_UNPACKED_BYTES = 5 * 10**8
MAX_CELLS = 5 * 10**7  # from the first cell to the last, since empty ones take memory too
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*><')
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a number format


class WorkbookTable:
    """A `RawTable` of one sheet."""

    unit = "row"
    has_names = False

    def __init__(self, path: Path, sheet: str | None) -> None:
        self._path = path
        self.guesses: list[str] = []
        with _refusing_damage():
            self._is_xlsx = _check_archive(path)
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            kinds = book.sheets_metadata
            names = [each.name for each in kinds if each.typ == SheetTypeEnum.WorkSheet]
            if sheet is None:
                filled = [name for name in names if book.get_sheet_by_name(name).height]
                if len(filled) != 1:
                    allowed = f"one of the workbook's sheets with data, {filled}"
                    raise checks.refusal("sheet", sheet, allowed)
                sheet = filled[0]
                if len(names) > 1:
                    self.guesses.append(f"the sheet {sheet!r}, the only one with data (--sheet)")
            self._name = checks.choice("sheet", sheet, names)
            chosen = book.get_sheet_by_name(self._name)
            self._rows = chosen.to_python(skip_empty_area=False)
            self._merged = chosen.merged_cell_ranges or []
        self.top_rows = [[as_text(value) for value in row] for row in self._rows[:TOP_ROWS]]
        self.top_lines: Sequence[int] = range(1, len(self.top_rows) + 1)

    def read(self, request: Request) -> Cells:
        """Read some columns to the sheet's end."""
        columns = {}
        for place in request.places:
            values: list[object] = [row[place] for row in self._rows]
            if place in request.labels:
                self._fill_merged(values, place, request.start)
            if place in request.shares and self._is_xlsx:
                values = list(map(_as_shown, values, self._formats(place)))
            builder = ColumnBuilder()
            builder.add_cells([as_text(value) for value in values[request.start :]])
            columns[place] = builder.column()
        return Cells(columns, range(request.start + 1, len(self._rows) + 1))

    def _fill_merged(self, values: list[object], place: int, start: int) -> None:
        for (top, left), (bottom, _) in self._merged:
            if left == place and top >= start:
                for row in range(top + 1, min(bottom + 1, len(values))):
                    values[row] = values[top]

    def _formats(self, place: int) -> Iterator[str]:
        import openpyxl

        with _refusing_damage(), self._path.open("rb") as file:
            sheet = openpyxl.load_workbook(file, read_only=True)[self._name]
            sheet.reset_dimensions()  # some programs write wrong ones
            rows = sheet.iter_rows(min_col=place + 1, max_col=place + 1)
            formats = [cell.number_format or "" for (cell,) in rows]
        return itertools.chain(formats, itertools.repeat(""))


def _as_shown(value: object, number_format: str) -> object:
    """Give a number the percent sign that it is shown with. A quoted one does not multiply it."""
    if "%" not in number_format or not isinstance(value, int | float):
        return value
    multiplies = "%" in _LITERAL_TEXT.sub("", number_format)
    return f"{value * 100 if multiplies else value:.17e}%"


def _check_archive(path: Path) -> bool:
    """Refuse a zip that is no workbook or is too large. Tell whether it is an xlsx."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if not any(name.startswith(("xl/", "content.xml")) for name in names):
            raise checks.ArgumentError("the file is a zip, but no workbook: unpack it first")
        unpacked = sum(member.file_size for member in archive.infolist())
        checks.whole_number("the workbook's unpacked bytes", unpacked, 1, MAX_UNPACKED_BYTES)
        for name in names:
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                cells = _cells_spanned(archive.read(name))
                checks.whole_number("a sheet's rows × columns", cells, 0, MAX_CELLS)
    return "xl/workbook.xml" in names


def _cells_spanned(sheet: bytes) -> int:
    letters = set()
    last_row = b"0"
    for cell in _FILLED_CELL.finditer(sheet):
        letters.add(cell[1])
        last_row = cell[2]
    width = 0
    for letter in max(letters, key=lambda each: (len(each), each), default=b""):
        width = 26 * width + letter - ord("A") + 1
    return width * int(last_row)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except checks.ArgumentError:
        raise
    except Exception as error:
        message = f"the workbook is damaged, or locked by a password: {error}"
        raise checks.ArgumentError(message) from None
