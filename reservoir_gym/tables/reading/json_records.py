"""JSON Lines, or one JSON list of records. A nested value is named as in "metrics.correct"."""

import itertools
import json
import os
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from reservoir_gym._support import checks
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.tables.reading.table import (
    ROWS_AT_ONCE,
    TOP_ROWS,
    Cells,
    NamedTable,
    Request,
    columns_of_rows,
    unambiguous,
)

MAX_LIST_BYTES = 2 * 10**8  # a list is held in memory whole
_START = re.compile(r'(\[\s*)?\{\s*"|\[\s*\[\s*["\d]')
# Numbers stay text, so that a long id keeps its digits.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=unambiguous, parse_constant=str)
_SHAPE = "JSON must be one object on each line, or a list of objects"
_FROM_PANDAS = 'From pandas, write it with to_json(orient="records")'

Record = dict[str, object]


def looks_like_json(start: str) -> bool:
    """Tell whether a text begins with an object, or with a list of objects or of lists."""
    return bool(_START.match(start))


class JsonTable(NamedTable):
    """A `RawTable` whose columns are the keys of its first records."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._list_keys: tuple[str, ...] = ()
        self._list = self._whole_list()
        self.unit = "line" if self._list is None else "row"
        with self._records() as records:
            top = itertools.islice(records, TOP_ROWS)
            self._keys = list(dict.fromkeys(keys for _, each in top for keys in _keys_in(each)))
        super().__init__(".".join(keys) for keys in self._keys)
        if self._list_keys:
            self.guesses.append(f"that the rows are the list {'.'.join(self._list_keys)!r}")

    def read(self, request: Request) -> Cells:
        """Read some columns to the file's end. A key that a record lacks is an empty cell."""
        wanted = [self._keys[place] for place in request.places]
        lines = array("q")

        def picked(line: int, record: Record) -> list[str]:
            lines.append(line)
            return [_text_at(record, keys) for keys in wanted]

        with self._records() as records:
            rows = itertools.starmap(picked, records)
            return Cells(columns_of_rows(rows, request.places), lines)

    def _whole_list(self) -> list[Any] | None:
        """Return the records of a file that is one JSON value. None if it is JSON Lines."""
        with self._path.open(encoding="utf-8-sig") as file:
            first = next(line for line in file if not line.isspace()).strip()
            has_more = not all(line.isspace() for line in file)
            if first.startswith("{") and first.endswith("}") and has_more:
                return None
            size = self._path.stat().st_size
            checks.whole_number("the bytes in JSON that is not JSON Lines", size, 1, MAX_LIST_BYTES)
            file.seek(0)
            value = _decoded(file.read(), "the file")
        if isinstance(value, list):
            return value
        lists = (keys for keys in _keys_in(value) if _is_list_of_records(_value_at(value, keys)))
        self._list_keys = max(lists, key=lambda keys: len(_value_at(value, keys)), default=())
        if self._list_keys:
            return _value_at(value, self._list_keys)
        if all(isinstance(each, dict | list) for each in value.values()):
            raise checks.ArgumentError(f"the file is one object: {_SHAPE}. {_FROM_PANDAS}")
        return [value]

    @contextmanager
    def _records(self) -> Iterator[Iterator[tuple[int, Record]]]:
        """Give each record with its number. The file is closed at the block's end."""
        with self._path.open(encoding="utf-8-sig") as file:
            values = self._lines(file) if self._list is None else enumerate(self._list, 1)
            yield itertools.starmap(self._checked, values)

    def _checked(self, number: int, value: object) -> tuple[int, Record]:
        if not isinstance(value, dict):
            message = f"{self.unit} {number} is no object: {_SHAPE}. {_FROM_PANDAS}"
            raise checks.ArgumentError(message)
        return number, value

    def _lines(self, file: TextIO) -> Iterator[tuple[int, object]]:
        report = progress_reporter("reading the table", self._path.stat().st_size)
        for number, line in enumerate(file, 1):
            if not line.isspace():
                yield number, _decoded(line, f"line {number}")
            if number % ROWS_AT_ONCE == 0:
                report(os.lseek(file.fileno(), 0, os.SEEK_CUR))


def _decoded(text: str, place: str) -> Any:
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise checks.ArgumentError(f"{place} is not whole JSON ({error}): {_SHAPE}") from None


def _keys_in(record: Record) -> Iterator[tuple[str, ...]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from ((key, *inner) for inner in _keys_in(value))
        else:
            yield (key,)


def _value_at(value: object, keys: tuple[str, ...]) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _is_list_of_records(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _text_at(record: Record, keys: tuple[str, ...]) -> str:
    value = _value_at(record, keys)
    if isinstance(value, list) and len(value) == 1:  # as tools write a single answer
        value = value[0]
    return "" if value is None else str(value)
