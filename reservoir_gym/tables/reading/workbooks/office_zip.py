"""What xlsx and xlsb share: a zip of parts, whose cells calamine reads.

calamine reads an error cell as an empty one, tells no formats, and panics at a date that is out
of range. So each format mends a sheet's part before calamine sees it.
"""

import io
import posixpath
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import cast
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reservoir_gym.tables.reading.workbooks.base import MergedCells, Sheet


class OfficeZip:
    """The parts of an xlsx or an xlsb.

    Attributes:
        is_hidden: For each worksheet's name, whether it is hidden.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive:
            self._members = {_plain(name): name for name in archive.namelist()}
        with path.open("rb") as file:
            self._sheets = CalamineWorkbook.from_filelike(file).sheets_metadata
        self.is_hidden = {
            sheet.name: sheet.visible != SheetVisibleEnum.Visible
            for sheet in self._sheets
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def read(self, part: str) -> bytes:
        """Return a part's content, or nothing if there is no such part."""
        if part not in self._members:
            return b""
        with zipfile.ZipFile(self._path) as archive:
            return archive.read(self._members[part])

    def parts_of_sheets(self, links_part: str, link_ids: Sequence[str]) -> dict[str, str]:
        """Return each sheet's part by its name, given the id of each sheet's link in order."""
        links = ElementTree.fromstring(self.read(links_part))
        parts = {
            link.get("Id"): _plain(posixpath.join("xl", link.get("Target", ""))) for link in links
        }
        pairs = zip(self._sheets, link_ids, strict=True)
        return {sheet.name: parts[link].replace("xl/xl/", "xl/") for sheet, link in pairs}

    def sheet(self, name: str, part: str, mended: bytes | None) -> Sheet:
        """Read a sheet, with `mended` in place of its part unless that is None."""
        with self._path.open("rb") if mended is None else self._copy_with(part, mended) as file:
            sheet = CalamineWorkbook.from_filelike(file).get_sheet_by_name(name)
        rows = cast(list[list[object]], sheet.to_python(skip_empty_area=False))
        ranges = sheet.merged_cell_ranges or []
        return Sheet(rows, [MergedCells(left, top, bottom) for (top, left), (bottom, _) in ranges])

    def _copy_with(self, part: str, content: bytes) -> io.BytesIO:
        copy = io.BytesIO()
        with zipfile.ZipFile(self._path) as source, zipfile.ZipFile(copy, "w") as target:
            for plain, member in self._members.items():
                target.writestr(member, content if plain == part else source.read(member))
        copy.seek(0)
        return copy


def _plain(part: str) -> str:
    """Programs differ in the letter case and the slashes of a part's name."""
    return posixpath.normpath(part.replace("\\", "/")).lstrip("/").lower()
