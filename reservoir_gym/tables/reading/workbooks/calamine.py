"""Reading a workbook's values with calamine, which tells neither errors nor formats."""

from typing import BinaryIO, cast

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reservoir_gym.tables.reading.workbooks.base import MergedCells, Sheet


class PlainWorkbook:
    """A `Workbook` of any format, in which an error is an empty cell and no number is a percentage.

    Attributes:
        names: Those of all its sheets, with the charts.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._book = CalamineWorkbook.from_filelike(file)
        self.names = self._book.sheet_names
        self.is_hidden = {
            sheet.name: sheet.visible != SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> Sheet:
        """Read a sheet."""
        sheet = self._book.get_sheet_by_name(name)
        rows = cast(list[list[object]], sheet.to_python(skip_empty_area=False))
        ranges = sheet.merged_cell_ranges or []
        return Sheet(rows, [MergedCells(left, top, bottom) for (top, left), (bottom, _) in ranges])
