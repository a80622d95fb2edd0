"""OpenDocument's format, ods. It is read here, since calamine tells neither merges nor errors."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

from reservoir_gym.tables.cells import UNCOMPUTED
from reservoir_gym.tables.reading.workbooks import base

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_LONGEST_SPACE = 1000
_TIME_OF_DAY = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
_DIGITS = re.compile(r"\d+(?:[.,]\d+)?")
_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]?|Err:\d+")  # some programs save these beside a value of 0


class _Percent(NamedTuple):
    number: float
    shown: float | str


class _Stretch(NamedTuple):
    """Equal cells that fill a rectangle, as the format writes them once."""

    rows: range
    columns: range
    value: object


@dataclass
class _SparseSheet:
    stretches: list[_Stretch] = field(default_factory=list)
    merged: list[base.MergedCells] = field(default_factory=list)
    rows_read: int = 0

    def add_row(self, row: Element) -> None:
        rows = range(self.rows_read, self.rows_read + _count(row, "number-rows-repeated"))
        self.rows_read = rows.stop
        columns = range(0)
        for cell in row:
            if cell.tag not in _CELLS:
                continue
            columns = range(columns.stop, columns.stop + _count(cell, "number-columns-repeated"))
            if (value := _value(cell)) != "":
                self.stretches.append(_Stretch(rows, columns, value))
            if (height := _count(cell, "number-rows-spanned")) > 1:
                self.merged.append(base.MergedCells(columns[0], rows[0], rows[0] + height - 1))


class Ods:
    """A `Workbook` in the format ods."""

    def __init__(self, path: Path) -> None:
        self.is_hidden: dict[str, bool] = {}
        self._sheets: dict[str, _SparseSheet] = {}
        hidden_styles = set()
        sheet = _SparseSheet()
        with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
            for _, element in iterparse(content):
                if element.tag == f"{_TABLE}table-row":
                    sheet.add_row(element)
                    element.clear()
                elif element.tag == f"{_STYLE}style":
                    if element.find(f"*[@{_TABLE}display='false']") is not None:
                        hidden_styles.add(element.get(f"{_STYLE}name"))
                elif element.tag == f"{_TABLE}table":
                    name = element.get(f"{_TABLE}name", "")
                    self.is_hidden[name] = element.get(f"{_TABLE}style-name") in hidden_styles
                    self._sheets[name] = sheet
                    sheet = _SparseSheet()

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> base.Sheet:
        """Read a sheet. With `with_percent_signs`, a number that is shown with one is text."""
        sparse = self._sheets[name]
        height = max((each.rows.stop for each in sparse.stretches), default=0)
        width = max((each.columns.stop for each in sparse.stretches), default=0)
        base.check_size(height, width)
        cells: list[list[object]] = [[""] * width for _ in range(height)]
        for rows, columns, value in sparse.stretches:
            if isinstance(value, _Percent):
                value = value.shown if with_percent_signs else value.number
            for row in rows:
                cells[row][columns.start : columns.stop] = [value] * len(columns)
        return base.Sheet(cells, sparse.merged)


def _count(element: Element, name: str) -> int:
    return max(int(element.get(_TABLE + name, 1)), 1)


def _value(cell: Element) -> object:
    """Return what a cell holds, by the type that it declares."""
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join("".join(_pieces(line)) for line in cell if line.tag == f"{_TEXT}p")
    if "error" in (kind, cell.get(_CALC_TYPE)) or (kind != "string" and _ERROR.fullmatch(shown)):
        return base.error_text(shown)
    if kind in ("float", "currency", "percentage"):
        return _number(cell.get(f"{_OFFICE}value", ""), kind, shown)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind is None and not len(cell) and cell.get(f"{_TABLE}formula"):
        return UNCOMPUTED
    saved = cell.get(f"{_OFFICE}{kind}-value") or shown
    if kind == "time" and (time := _TIME_OF_DAY.fullmatch(saved)):
        return ":".join(part.zfill(2) for part in time.groups())
    return saved.replace("T", " ") if kind == "date" else saved  # as the other formats give them


def _number(saved: str, kind: str, shown: str) -> object:
    try:
        number = float(saved)
    except ValueError:
        return shown or saved
    if kind != "percentage" and "%" not in shown:
        return number
    multiplies = kind == "percentage" or _shows_hundred_times(shown, number)
    return _Percent(number, base.with_percent_sign(number, "0%" if multiplies else '0"%"'))


def _shows_hundred_times(shown: str, number: float) -> bool:
    """Tell a percentage that is declared a plain number from a number with a sign beside it."""
    digits = _DIGITS.search(shown)
    return not digits or abs(float(digits[0].replace(",", ".")) - 100 * number) <= 0.5


def _pieces(element: Element) -> Iterator[str]:
    """Yield the text of a paragraph, in which runs of spaces are elements."""
    if element.tag in _SPACES:
        yield _SPACES[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), _LONGEST_SPACE)
    yield element.text or ""
    for child in element:
        yield from _pieces(child)
        yield child.tail or ""
