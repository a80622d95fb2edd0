"""Opening whatever holds a table. A file's kind is told by its content, and not by its name."""

import codecs
import gzip
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from reservoir_gym._support import checks
from reservoir_gym._support.encodings import encoding_of
from reservoir_gym._support.paths import user_path
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.reading import frames
from reservoir_gym.tables.reading.arrow_tables import ParquetTable, arrow_file
from reservoir_gym.tables.reading.delimited import DelimitedTable
from reservoir_gym.tables.reading.json_records import JsonTable, looks_like_json
from reservoir_gym.tables.reading.table import RawTable
from reservoir_gym.tables.reading.workbooks.table import WorkbookTable

MAX_BYTES = 2 * 10**9
STANDARD_INPUT = "-"
_BLOCK = 2**22
_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_ARROW = (b"ARROW1", b"\xff\xff\xff\xff")  # a file, and a stream
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {
    b"<stata_dta>": "Stata's",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"SQLite format": "an SQLite database",
    b"BZh9": "compressed by bzip2",
    b"\xfd7zXZ": "compressed by xz",
    b"\x28\xb5\x2f\xfd": "compressed by zstd",
    b"version https://git-lfs": "a Git LFS pointer",
}
_MARKUP = ("<!doctype", "<html", "<?xml", "<table")
_OF_SEPARATED_TEXT = ("separator", "quote")
_KINDS = "CSV or other separated text, JSON Lines, Parquet, Arrow or a workbook, perhaps in gzip"


@contextmanager
def opened(
    data: object, options: Options, is_header: Callable[[list[str]], bool]
) -> Iterator[RawTable]:
    """Open a path, standard input or a frame. `is_header` helps to find a text's separator."""
    if frames.is_frame(data):
        options.refuse(("sheet", "encoding", "header", *_OF_SEPARATED_TEXT), "for a frame")
        yield frames.table_of(data)
        return
    with tempfile.TemporaryDirectory(prefix="reservoir-gym-") as folder:
        path = _as_plain_file(data, Path(folder))
        start = _start_of(path)
        if start.startswith(_WORKBOOKS):
            options.refuse(("encoding", *_OF_SEPARATED_TEXT), "since the data is no text file")
            yield WorkbookTable(path, options.sheet)
            return
        options.refuse(["sheet"], "since the data is no workbook")
        if start.startswith((_PARQUET, *_ARROW)):
            options.refuse(("encoding", "header", *_OF_SEPARATED_TEXT), "for Parquet or Arrow")
            is_scratch = path.is_relative_to(folder)
            is_parquet = start.startswith(_PARQUET)
            yield ParquetTable(path) if is_parquet else arrow_file(path, may_map=not is_scratch)
            return
        for mark, kind in _NOT_TABLES.items():
            if start.startswith(mark):
                raise checks.ArgumentError(f"the file is {kind}, and must be {_KINDS}")
        yield _text_table(path, Path(folder), options, is_header)


def _as_plain_file(data: object, scratch: Path) -> Path:
    """Return a file that can be read twice: the user's own, or else a copy, unpacked."""
    if not isinstance(data, str | os.PathLike) or not _can_be_opened(data):
        allowed = "the path of a file that exists (no folder), - for standard input, or a DataFrame"
        raise checks.refusal("the data", data, allowed)
    path = user_path(data)
    if os.fspath(data) == STANDARD_INPUT:
        path = _written(scratch / "input", _blocks(sys.stdin.buffer))
    elif not path.is_file():  # a pipe
        with path.open("rb") as pipe:
            path = _written(scratch / "input", _blocks(pipe))
    if not path.stat().st_size:
        raise checks.ArgumentError(f"{data} is empty")
    checks.whole_number(f"the bytes in {path.name}", path.stat().st_size, 1, MAX_BYTES)
    if not _start_of(path).startswith(_GZIP):
        return path
    try:
        with gzip.open(path) as packed:
            return _written(scratch / "unpacked", _blocks(packed))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise checks.ArgumentError(f"the gzip file is cut off or damaged: {error}") from None


def _can_be_opened(name: str | os.PathLike[str]) -> bool:
    path = user_path(name)
    return os.fspath(name) == STANDARD_INPUT or (os.path.exists(path) and not os.path.isdir(path))


def _blocks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(partial(file.read, _BLOCK), b"")


def _written(path: Path, blocks: Iterable[bytes]) -> Path:
    with path.open("wb") as file:
        for block in blocks:
            if file.tell() + len(block) > MAX_BYTES:
                raise checks.ArgumentError(
                    f"the data must be at most {MAX_BYTES:,} bytes, unpacked"
                )
            file.write(block)
    return path


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def _text_table(
    path: Path, scratch: Path, options: Options, is_header: Callable[[list[str]], bool]
) -> RawTable:
    guesses = []
    encoding = options.encoding or encoding_of(_start_of(path))
    if not _decodes(path, encoding):
        if options.encoding:
            raise checks.refusal("encoding", encoding, "one that the file can be read in")
        encoding = "cp1252" if _decodes(path, "cp1252") else "latin-1"
        guesses.append(f"the encoding {encoding}, since it is not UTF-8 (--encoding)")
    if not codecs.lookup(encoding).name.startswith("utf-8"):
        with path.open("rb") as file:
            text = codecs.iterdecode(_blocks(file), encoding)
            path = _written(scratch / "text", codecs.iterencode(text, "utf-8"))

    start = _start_of(path).decode("utf-8-sig", "ignore").lstrip()
    if "\0" in start:
        raise checks.ArgumentError(
            f"the file is binary, and must be {_KINDS}. If it is text, name its --encoding"
        )
    if start.lower().startswith(_MARKUP):
        raise checks.ArgumentError(f"the file is HTML or XML, and must be {_KINDS}")
    table: RawTable
    if looks_like_json(start) and options.separator is None:
        options.refuse(("header", "quote"), "for JSON")
        table = JsonTable(path)
    else:
        table = DelimitedTable(path, options, is_header)
    table.guesses += guesses
    return table


def _decodes(path: Path, encoding: str) -> bool:
    try:
        b"x".decode(encoding, "ignore")  # this refuses a codec that is not for text
        with path.open("rb") as file:
            for _ in codecs.iterdecode(_blocks(file), encoding):
                pass
    except (UnicodeError, LookupError):
        return False
    return True
