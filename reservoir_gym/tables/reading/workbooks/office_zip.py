"""What xlsx and xlsb share: a zip of parts, whose cells calamine reads.

calamine reads an error cell as an empty one, tells no formats, and panics at a date that is out
of range. So each format mends a sheet's part before calamine sees it.
"""

import io
import posixpath
import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from reservoir_gym.tables.reading.workbooks.base import Sheet
from reservoir_gym.tables.reading.workbooks.calamine import PlainWorkbook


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
            book = PlainWorkbook(file)
        self._names = book.names
        self.is_hidden = book.is_hidden

    def read(self, part: str) -> bytes:
        """Return a part's content, or nothing if there is no such part."""
        if part not in self._members:
            return b""
        with zipfile.ZipFile(self._path) as archive:
            return archive.read(self._members[part])

    def parts_of_sheets(self, links_part: str, link_ids: Sequence[str]) -> dict[str, str]:
        """Return each sheet's part by its name, given the id of each sheet's link in order."""
        links = ElementTree.fromstring(self.read(links_part))
        parts = {link.get("Id"): _part_at(link.get("Target", "")) for link in links}
        pairs = zip(self._names, link_ids, strict=True)
        return {name: parts[link] for name, link in pairs}

    def sheet(self, name: str, part: str, mended: bytes | None) -> Sheet:
        """Read a sheet, with `mended` in place of its part unless that is None."""
        with self._path.open("rb") if mended is None else self._copy_with(part, mended) as file:
            return PlainWorkbook(file).sheet(name)

    def _copy_with(self, part: str, content: bytes) -> io.BytesIO:
        copy = io.BytesIO()
        with zipfile.ZipFile(self._path) as source, zipfile.ZipFile(copy, "w") as target:
            for plain, member in self._members.items():
                target.writestr(member, content if plain == part else source.read(member))
        copy.seek(0)
        return copy


def _part_at(target: str) -> str:
    """A link should start from the folder xl, or with a slash. Some name that folder anyway."""
    return _plain(target if target.startswith(("/", "xl/")) else f"xl/{target}")


def _plain(part: str) -> str:
    """Programs differ in the letter case and the slashes of a part's name."""
    return posixpath.normpath(part.replace("\\", "/")).lstrip("/").lower()
