"""Files that are written whole or not at all, and that say which format they are in."""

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

PARTIAL = ".partial"
_MEMBER_COUNT = struct.Struct("<10xH")  # in a zip's closing record


class DamagedFile(checks.ArgumentError):
    pass


def write_atomically(path: Path, content: bytes | str) -> None:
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
    """A kind of stored file, as JSON or as an .npz without pickles whose `header` holds JSON."""

    kind: str
    version: int  # the one that is written. All earlier ones are read too

    def json(self, content: Mapping[str, Any], indent: int | None = 1) -> str:
        document = {"format": self.kind, "version": self.version, **content}
        return json.dumps(document, indent=indent, default=to_json_value) + "\n" * bool(indent)

    def read_json(self, path: Path) -> dict[str, Any]:
        try:
            document = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise DamagedFile(f"{path} is damaged: {error}") from None
        return self._checked(path, document)

    def write_arrays(self, path: Path, header: Mapping[str, Any], arrays: Any) -> None:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, header=np.array(self.json(header, None)), **arrays)
        write_atomically(path, buffer.getvalue())

    def read_arrays(self, path: Traversable) -> tuple[dict[str, Any], dict[str, Any]]:
        data = path.read_bytes()
        try:
            arrays = _arrays_in(data)
            header = json.loads(str(arrays.pop("header")))
        except Exception:  # a damaged zip raises errors of a dozen kinds
            raise DamagedFile(f"{path} is cut off, damaged or not a {self.kind} file") from None
        return self._checked(path, header), arrays

    def _checked(self, path: Traversable, header: Any) -> dict[str, Any]:
        if not isinstance(header, dict) or header.get("format") != self.kind:
            raise DamagedFile(f"{path} is not a {self.kind} file")
        if header.get("version") not in range(1, self.version + 1):
            raise checks.ArgumentError(
                f"{path} has format version {header.get('version')!r}, and this release reads "
                f"up to version {self.version}: upgrade reservoir-gym"
            )
        return header


def _arrays_in(data: bytes) -> dict[str, Any]:
    """Members are read to their ends, so that their checksums are tested. `np.load` may not."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
    if len(members) != _MEMBER_COUNT.unpack_from(data, data.rindex(b"PK\5\6"))[0]:
        raise zipfile.BadZipFile("its directory has lost an entry")
    return {name.removesuffix(".npy"): np.load(member) for name, member in members.items()}


def to_json_value(value: Any) -> Any:
    """The JSON form of NumPy's values, and of lists and tables of any kind."""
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
