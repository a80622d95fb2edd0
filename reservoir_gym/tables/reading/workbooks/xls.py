"""Excel's old format, xls. xlrd reads it, since calamine tells neither its errors nor formats."""

import io
from pathlib import Path

import xlrd

from reservoir_gym.tables.reading.workbooks import base


class Xls:
    """A `Workbook` in the format xls."""

    def __init__(self, path: Path) -> None:
        self._book = xlrd.open_workbook(
            file_contents=path.read_bytes(),
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # sectors that two streams claim, which Excel allows
            logfile=io.StringIO(),
        )
        self.is_hidden = {sheet.name: bool(sheet.visibility) for sheet in self._book.sheets()}

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> base.Sheet:
        """Read a sheet. With `with_percent_signs`, a number that is shown with one is text."""
        sheet = self._book.sheet_by_name(name)
        rows = [[self._value(cell, with_percent_signs) for cell in row] for row in sheet.get_rows()]
        merged = [base.MergedCells(left, top, end - 1) for top, end, left, _ in sheet.merged_cells]
        return base.Sheet(_squared(rows), merged)

    def _value(self, cell: xlrd.sheet.Cell, with_percent_signs: bool) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return base.ERRORS_BY_CODE.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE and base.may_be_date(cell.value):
            moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment if cell.value % 1 else moment.date()
        if cell.ctype == xlrd.XL_CELL_NUMBER and with_percent_signs:
            key = self._book.xf_list[cell.xf_index].format_key
            return base.with_percent_sign(cell.value, self._book.format_map[key].format_str or "")
        return cell.value


def _squared(rows: list[list[object]]) -> list[list[object]]:
    """Give rows one width, without the empty rows and columns beyond the last value."""
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
