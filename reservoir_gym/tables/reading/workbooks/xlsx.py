"""Excel's usual format, xlsx, whose parts are XML."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from reservoir_gym.tables.cells import UNCOMPUTED
from reservoir_gym.tables.reading.workbooks import base
from reservoir_gym.tables.reading.workbooks.office_zip import OfficeZip

# Patterns pass over a sheet several times as quickly as a parser that calls Python for each tag.
_TAG = rb"(?:\w+:)?"  # a namespace's prefix
_CELL_START = rb"<(?P<prefix>%s)c(?P<attributes>(?:\s[^>]*)?)(?<!/)>" % _TAG
_CELL_REST = rb"(?P<content>.*?)</(?P=prefix)c>"
_ORDINARY_CONTENT = rb"<is>|(?:<f[^>]*/>|<f[^<]*</f>)?<v>\d{1,6}(?:\.\d*)?(?:[eE]-\d+)?</v>"
_ANY_CELL = re.compile(_CELL_START + _CELL_REST, re.DOTALL)
_ODD_CELL = re.compile(_CELL_START + rb"(?!%s)" % _ORDINARY_CONTENT + _CELL_REST, re.DOTALL)
_FILLED_CELL = re.compile(rb'<%sc\s(?:[^>]*?\s)??r="([A-Z]{1,3})(\d+)"[^>/]*>\s*<[^/]' % _TAG)
_EXTENSIONS = re.compile(
    rb"<extLst(?:/>|>.*?</extLst>)", re.DOTALL
)  # calamine refuses them in a cell
_ATTRIBUTE = re.compile(rb"""([\w:]+)\s*=\s*["']([^"']*)""")
_VALUE = re.compile(rb"<%sv(?:\s[^>]*)?(?:/>|>([^<]*))" % _TAG)
_FORMULA = re.compile(rb"<%sf[\s>/]" % _TAG)


class Xlsx:
    """A `Workbook` in the format xlsx."""

    def __init__(self, path: Path) -> None:
        self._zip = OfficeZip(path)
        self.is_hidden = self._zip.is_hidden
        book = ElementTree.fromstring(self._zip.read("xl/workbook.xml"))
        link_ids = [
            value
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for name, value in sheet.items()
            if name.endswith("}id")
        ]
        self._parts = self._zip.parts_of_sheets("xl/_rels/workbook.xml.rels", link_ids)

    def sheet(self, name: str, *, with_percent_signs: bool = False) -> base.Sheet:
        """Read a sheet. With `with_percent_signs`, a number that is shown with one is text."""
        part = self._parts[name]
        xml = self._zip.read(part)
        base.check_size(*_extent(xml))
        formats = self._number_formats() if with_percent_signs else []
        cells = _ANY_CELL if any("%" in each for each in formats) else _ODD_CELL
        mended = cells.sub(partial(_mended, formats=formats), _EXTENSIONS.sub(b"", xml))
        return self._zip.sheet(name, part, None if mended == xml else mended)

    def _number_formats(self) -> list[str]:
        """Return the number format of each style of cell."""
        styles = ElementTree.fromstring(self._zip.read("xl/styles.xml") or "<none/>")
        formats = {str(key): code for key, code in base.BUILT_IN_PERCENT_FORMATS.items()}
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            formats[own.get("numFmtId", "")] = own.get("formatCode", "")
        of_cells = styles.iterfind("{*}cellXfs/{*}xf")
        return [formats.get(style.get("numFmtId", "0"), "") for style in of_cells]


def _mended(cell: re.Match[bytes], formats: Sequence[str]) -> bytes:
    """Rewrite a cell that calamine would misread, as text or as a number without a style."""
    attributes = dict(_ATTRIBUTE.findall(cell["attributes"]))
    kind = attributes.get(b"t", b"n")
    saved = _VALUE.search(cell["content"])
    value = (saved[1] or b"").strip() if saved else b""

    def rewritten(new_kind: bytes, new_value: bytes) -> bytes:
        address = b' r="%s"' % attributes[b"r"] if b"r" in attributes else b""
        tag = cell["prefix"]
        content = b"<%sv>%s</%sv>" % (tag, new_value, tag)
        return b'<%sc%s t="%s">%s</%sc>' % (tag, address, new_kind, content, tag)

    gives_empty_text = kind == b"str" and saved is not None
    may_lack_value = gives_empty_text or kind == b"inlineStr"
    if not value and not may_lack_value and _FORMULA.search(cell["content"]):
        return rewritten(b"str", UNCOMPUTED.encode())
    if kind == b"e":
        return rewritten(b"str", base.error_text(value.decode(errors="replace")).encode())
    if kind != b"n" or not value:
        return cell[0]
    try:
        number = float(value)
    except ValueError:
        return rewritten(b"str", value)
    if not base.may_be_date(number):
        return rewritten(b"n", value)
    style = int(attributes.get(b"s") or 0)
    shown = base.with_percent_sign(number, formats[style] if style < len(formats) else "")
    return rewritten(b"str", shown.encode()) if isinstance(shown, str) else cell[0]


def _extent(xml: bytes) -> tuple[int, int]:
    """Return how many rows and columns lie from A1 to the last cell that holds anything."""
    letters = set()
    last_row = b"0"
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        last_row = cell[2]
    width = 0
    for letter in max(letters, key=lambda each: (len(each), each), default=b""):
        width = 26 * width + letter - ord("A") + 1
    return int(last_row), width
