"""The rows of a text file, a workbook or a DataFrame, as lists of text."""

import codecs
import csv
import io
import itertools
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from reservoir_gym._support import checks
from reservoir_gym._support.encodings import encoding_of
from reservoir_gym._support.progress import progress_reporter

MAX_BYTES, MAX_FRAME_ROWS = 2 * 10**9, 10**8
MAX_WORKBOOK_BYTES = 5 * 10**8  # unpacked
_BLOCK, _SAMPLE = 50_000, 2**17
_DELIMITERS = "\t;|, "  # a comma may also be a number's, so the others go first
_DECIMAL_COMMAS = re.compile(r"(.*\n){0,3}(\s*\d+(,\d+)?%?\s*\n)+")


class Block(NamedTuple):
    first_line: int
    rows: list[list[str]]


class Source(NamedTuple):
    blocks: Iterator[Block]
    kind: str  # "text", "workbook" or "frame"
    delimiter: str = ""
    notes: tuple[str, ...] = ()

    def place(self, block: Block, row: int) -> str:
        """Where a row is, as its author would count."""
        if self.kind != "text":
            return f"row {block.first_line + row}"
        cells = itertools.chain.from_iterable(block.rows[:row])
        return f"line {block.first_line + row + sum(cell.count(chr(10)) for cell in cells)}"


@contextmanager
def opened(data: Any, encoding: str | None, sheet: str | None) -> Iterator[Source]:
    is_frame = hasattr(data, "columns") and hasattr(data, "__len__")
    if not is_frame and not (
        isinstance(data, str | os.PathLike) and Path(data).expanduser().is_file()
    ):
        raise checks.refusal("the data", data, "the path of a file that exists, or a DataFrame")
    path = None if is_frame else Path(data).expanduser()
    is_workbook = path is not None and zipfile.is_zipfile(path)
    if sheet is not None and not is_workbook:
        raise checks.refusal("sheet", sheet, "left out, since the data is no workbook")
    if encoding is not None and (is_frame or is_workbook):
        raise checks.refusal("encoding", encoding, "left out, since the data is no text file")
    if path is None:
        checks.whole_number("the DataFrame's rows", len(data), 0, MAX_FRAME_ROWS)
        yield Source(_frame_blocks(data), "frame")
        return
    checks.whole_number(f"the bytes in {path.name}", path.stat().st_size, 1, MAX_BYTES)
    with path.open("rb") as file:
        yield _workbook(file, sheet) if is_workbook else _text(file, path, encoding)


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value)


def _frame_blocks(frame: Any) -> Iterator[Block]:
    yield Block(0, [list(map(str, frame.columns))])
    reach = progress_reporter("reading the DataFrame", len(frame) or 1)
    for first in range(0, len(frame), _BLOCK):
        part = frame[first : first + _BLOCK]
        rows = part.itertuples(index=False) if hasattr(part, "itertuples") else part.iter_rows()
        yield Block(first + 1, [list(map(_as_text, row)) for row in rows])
        reach(min(first + _BLOCK, len(frame)))


def _workbook(file: Any, sheet: str | None) -> Source:
    import openpyxl

    unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
    checks.whole_number("the workbook's unpacked bytes", unpacked, 1, MAX_WORKBOOK_BYTES)
    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    except Exception as error:
        raise checks.ArgumentError(f"the file is a zip, but no xlsx workbook ({error})") from None
    filled = [each.title for each in book.worksheets if any(any(row) for row in each.values)]
    if sheet is None and len(filled) != 1:
        raise checks.refusal("sheet", sheet, f"one of the workbook's sheets with data, {filled}")
    chosen = book[filled[0] if sheet is None else checks.choice("sheet", sheet, book.sheetnames)]
    reach = progress_reporter("reading the workbook", chosen.max_row or 1)
    chosen.reset_dimensions()  # some programs write wrong ones

    def cell_text(cell: Any) -> str:
        is_share = isinstance(cell.value, int | float) and "%" in (cell.number_format or "")
        return f"{cell.value * 100:.17e}%" if is_share else _as_text(cell.value)

    def blocks() -> Iterator[Block]:
        rows, line = (list(map(cell_text, row)) for row in chosen.iter_rows()), 1
        while block := list(itertools.islice(rows, _BLOCK)):
            yield Block(line, block)
            reach((line := line + len(block)) - 1)

    return Source(blocks(), "workbook")


def _text(file: Any, path: Path, encoding: str | None) -> Source:
    start, notes = file.read(_SAMPLE), []
    if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise checks.refusal("the data", str(path), "text or xlsx: save it as CSV first")
    if encoding is None and not _decodes(file, encoding := encoding_of(start)):
        encoding = "cp1252" if _decodes(file, "cp1252") else "latin-1"
        notes.append(f"The file is not UTF-8, and was read as {encoding}; --encoding overrides.")
    if not _decodes(file, str(encoding)):
        raise checks.refusal("encoding", encoding, f"one that {path.name} can be read in")
    text = io.TextIOWrapper(file, encoding)  # any line ending becomes \n
    sample = text.read(_SAMPLE).lstrip("\ufeff")
    declared_arguments = re.match(r'"?sep=(.)"?\n', sample, re.IGNORECASE)
    delimiter = declared_arguments[1] if declared_arguments else _delimiter(sample)
    text.seek(0)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=False)
    reach = progress_reporter(f"reading {path.name}", path.stat().st_size)

    def blocks() -> Iterator[Block]:
        try:
            while line := reader.line_num + 1:
                if not (rows := list(itertools.islice(reader, _BLOCK))):
                    return
                reach(file.tell())
                yield Block(line, rows)
        except csv.Error as error:
            why = f"{error}. A quote may be left open"
            raise checks.ArgumentError(f"near line {reader.line_num}: {why}") from None

    return Source(blocks(), "text", delimiter, tuple(notes))


def _decodes(file: Any, encoding: str) -> bool:
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(lambda: file.read(2**22), b""), encoding):
            pass
    except (UnicodeError, LookupError):
        return False
    finally:
        file.seek(0)
    return True


def _delimiter(sample: str) -> str:
    """The one that gives most rows the same number of cells."""
    whole_lines = sample[: sample.rfind("\n") + 1] if len(sample) == _SAMPLE else sample + "\n"
    lines = [line for line in whole_lines.split("\n") if line.strip()]
    # One column with decimal commas looks like two, but its first line or its zeros give it away.
    if _DECIMAL_COMMAS.fullmatch("\n".join(lines[:200]) + "\n") and (
        not any("," in line and line[0].isalpha() for line in lines[:3])
        and (
            lines[0][0].isalpha() or all(line.startswith("0,") or "," not in line for line in lines)
        )
    ):
        return "\t"
    shares = {}
    for delimiter in _DELIMITERS:
        try:
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
            ((width, count),) = Counter(map(len, rows)).most_common(1) or [(0, 0)]
        except csv.Error:
            continue
        shares[delimiter] = count / len(lines) if width > 1 else 0.0
    enough = (
        each for each, share in shares.items() if share and share >= 0.9 * max(shares.values())
    )
    return next(enough, ",")
