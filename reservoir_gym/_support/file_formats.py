"""Files that are written whole or not at all, and that name their format and its version."""

import io
import json
import os
import struct
import zipfile
from collections.abc import Mapping
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reservoir_gym._support import checks

PARTIAL = ".partial"  # the suffix of a file that is still being written
_ZIP_END_MARK = b"PK\5\6"
_ZIP_MEMBER_COUNT = struct.Struct("<10xH")  # in the record that starts with that mark


class DamagedFile(checks.ArgumentError):
    """A stored file is cut off, corrupted, or not of the format expected."""


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file, so that a crash leaves either the old one or the whole new one."""
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(data)
        return
    target = path.resolve()
    partial = target.with_name(f"{target.name}.{os.getpid()}{PARTIAL}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()


class Format(NamedTuple):
    """A kind of stored file: JSON, or an .npz without pickles whose array `header` holds JSON.

    Attributes:
        kind: The format's name, which each file stores.
        version: The version that is written. All earlier ones are read too.
    """

    kind: str
    version: int

    def json(self, content: Mapping[str, object], indent: int | None = 1) -> str:
        """Return the JSON text of `content`, headed by the format's name and version."""
        document = {"format": self.kind, "version": self.version, **content}
        text = json.dumps(document, indent=indent, default=to_json_value)
        return text + "\n" if indent else text

    def read_json(self, path: Path) -> dict[str, Any]:
        """Read a JSON file of this format."""
        try:
            document = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise DamagedFile(f"{path} is damaged: {error}") from None
        return self._checked(path, document)

    def write_arrays(
        self, path: Path, header: Mapping[str, object], arrays: Mapping[str, np.ndarray]
    ) -> None:
        """Write an .npz file of this format."""
        buffer = io.BytesIO()
        members = {"header": np.array(self.json(header, indent=None)), **arrays}
        np.savez_compressed(buffer, **members)  # type: ignore[arg-type]
        write_atomically(path, buffer.getvalue())

    def read_arrays(self, path: Traversable) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Read an .npz file of this format, and return its header and its arrays."""
        data = path.read_bytes()
        try:
            arrays = _arrays_in(data)
            header = json.loads(str(arrays.pop("header")))
        except Exception:  # a damaged zip raises errors of a dozen kinds
            raise DamagedFile(f"{path} is cut off, damaged or not a {self.kind} file") from None
        return self._checked(path, header), arrays

    def _checked(self, path: Traversable, header: object) -> dict[str, Any]:
        if not isinstance(header, dict) or header.get("format") != self.kind:
            raise DamagedFile(f"{path} is not a {self.kind} file")
        if header.get("version") not in range(1, self.version + 1):
            raise checks.ArgumentError(
                f"{path} has format version {header.get('version')!r}, and this release reads "
                f"up to version {self.version}: upgrade reservoir-gym"
            )
        return header


def _arrays_in(data: bytes) -> dict[str, np.ndarray]:
    """Read each member to its end, so that its checksum is tested. `np.load` may stop short."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
    (expected,) = _ZIP_MEMBER_COUNT.unpack_from(data, data.rindex(_ZIP_END_MARK))
    if len(members) != expected:
        raise zipfile.BadZipFile("its directory has lost an entry")
    return {name.removesuffix(".npy"): np.load(member) for name, member in members.items()}


def to_json_value(value: object) -> object:
    """Convert NumPy's values, populations, and lists and dicts of any kind, for `json.dumps`."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "as_dict"):
        return value.as_dict()
    if isinstance(value, Mapping):
        return dict(value)
    if checks.is_sequence(value):
        return list(value)
    allowed = "a number, a string or a list (name a function as 'module:function')"
    raise checks.refusal("a setting that is stored", value, allowed)
