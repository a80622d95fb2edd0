"""Excel's binary format, xlsb, whose parts are records as Microsoft's [MS-XLSB] lays them out."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

from reservoir_gym.tables.reading.workbooks import base
from reservoir_gym.tables.reading.workbooks.office_zip import OfficeZip


class _Kind(IntEnum):
    """The kinds of record that are read."""

    ROW = 0
    BLANK = 1
    PACKED_NUMBER = 2
    ERROR = 3
    NUMBER = 5
    FORMULA_NUMBER = 9
    FORMULA_ERROR = 11
    NUMBER_FORMAT = 44
    STYLE = 47
    SHEET = 156
    MERGED_CELLS = 176
    START_OF_CELL_STYLES = 617


_CELLS = range(_Kind.BLANK, _Kind.FORMULA_ERROR + 1)
_NEXT_CELLS = range(12, 19)  # the first seven kinds again, without the number of their column
_NUMBERS = (_Kind.PACKED_NUMBER, _Kind.NUMBER, _Kind.FORMULA_NUMBER)
_ERRORS = (_Kind.ERROR, _Kind.FORMULA_ERROR)
_STYLE = slice(0, 3)  # after its column, a cell holds its style, flags, and then its value
_VALUE = 4
_NO_TEXT = b"\xff" * 4


class Xlsb:
    """A `Workbook` in the format xlsb."""

    def __init__(self, path: Path) -> None:
        self._zip = OfficeZip(path)
        self.is_hidden = self._zip.is_hidden
        records = _records(self._zip.read("xl/workbook.bin"))
        links = [record[8:] for kind, record in records if kind == _Kind.SHEET]
        link_ids = [_text(link) for link in links if link[:4] != _NO_TEXT]  # as of a macro module
        self._parts = self._zip.parts_of_sheets("xl/_rels/workbook.bin.rels", link_ids)

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> base.Sheet:
        """Read a sheet. With `with_percent_signs`, a number that is shown with one is text."""
        part = self._parts[name]
        content = bytearray(self._zip.read(part))
        formats = self._number_formats() if with_percent_signs else {}
        texts: dict[tuple[int, int], str] = {}
        height = width = 0
        for row, column, kind, cell in _filled_cells(content):
            height = max(height, row + 1)
            width = max(width, column + 1)
            if text := _mend(kind, cell, formats):
                texts[row, column] = text
        base.check_size(height, width)
        rows = self._zip.sheet(name, part, bytes(content)).rows
        rows += [[] for _ in range(height - len(rows))]  # calamine may skip an error cell
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (row, column), text in texts.items():
            rows[row][column] = text
        return base.Sheet(rows, list(_merged_cells(content)))

    def _number_formats(self) -> dict[int, str]:
        """Return the number format of each style of cell."""
        formats = dict(base.BUILT_IN_PERCENT_FORMATS)
        of_styles: dict[int, str] = {}
        for kind, record in _records(self._zip.read("xl/styles.bin")):
            if kind == _Kind.NUMBER_FORMAT:
                formats[_whole(record[:2])] = _text(record[2:])
            elif kind == _Kind.START_OF_CELL_STYLES:  # those before it are the named styles
                of_styles.clear()
            elif kind == _Kind.STYLE:
                of_styles[len(of_styles)] = formats.get(_whole(record[2:4]), "")
        return of_styles


def _filled_cells(sheet: bytearray) -> Iterator[tuple[int, int, int, memoryview]]:
    """Yield each cell's row, column and kind, and a view of the rest of its record."""
    row = column = 0
    for kind, record in _records(sheet):
        if kind == _Kind.ROW:
            row = _whole(record[:4])
            column = -1
        elif kind in _CELLS:
            column = _whole(record[:4])
            record = record[4:]
        elif kind in _NEXT_CELLS:
            column += 1
            kind = _CELLS[_NEXT_CELLS.index(kind)]
        if kind in _CELLS and kind != _Kind.BLANK:
            yield row, column, kind, record


def _merged_cells(sheet: bytearray) -> Iterator[base.MergedCells]:
    for kind, record in _records(sheet):
        if kind == _Kind.MERGED_CELLS:
            top, bottom, left = struct.unpack_from("<3I", record)
            yield base.MergedCells(left, top, bottom)


def _mend(kind: int, cell: memoryview, formats: dict[int, str]) -> str | None:
    """Take the style from a number that is no date. Return any text to put in a cell's place."""
    if kind in _ERRORS:
        return base.ERRORS_BY_CODE.get(cell[_VALUE], "#VALUE!")
    if kind not in _NUMBERS:
        return None
    number = _number(kind, cell)
    if not base.may_be_date(number):
        cell[_STYLE] = bytes(3)
    shown = base.with_percent_sign(number, formats.get(_whole(cell[_STYLE]), ""))
    return shown if isinstance(shown, str) else None


def _number(kind: int, cell: memoryview) -> float:
    if kind != _Kind.PACKED_NUMBER:
        return struct.unpack_from("<d", cell, _VALUE)[0]
    (bits,) = struct.unpack_from("<i", cell, _VALUE)
    is_in_hundredths = bits & 1
    is_whole = bits & 2
    (of_upper_bits,) = struct.unpack("<d", struct.pack("<4xi", bits & ~3))
    number = bits >> 2 if is_whole else of_upper_bits
    return number / 100 if is_in_hundredths else number


def _records(part: bytes | bytearray) -> Iterator[tuple[int, memoryview]]:
    """Yield each record's kind, and a view of its content."""
    view = memoryview(part)
    place = 0
    while place < len(view):
        kind, place = _varint(view, place)
        size, place = _varint(view, place)
        yield kind, view[place : place + size]
        place += size


def _varint(view: memoryview, start: int) -> tuple[int, int]:
    """Read a number of up to four bytes with seven bits in each. Return it, and where it ends."""
    number = 0
    for index in range(4):
        byte = view[start + index]
        number |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            break
    return number, start + index + 1


def _whole(view: memoryview) -> int:
    return int.from_bytes(view, "little")


def _text(view: memoryview) -> str:
    return bytes(view[4 : 4 + 2 * _whole(view[:4])]).decode("utf-16-le", "replace")
