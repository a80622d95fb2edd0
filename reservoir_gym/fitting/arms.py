"""A table's rows, summed into each arm's successes and trials, or its mean."""

import gc
import itertools
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.fitting import cells
from reservoir_gym.fitting.columns import Columns, find_columns
from reservoir_gym.fitting.rows import Block, Source
from reservoir_gym.populations.forms import MAX_MEANS

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totaal|overall|average|mean|all)( result)?:?",
    re.I,
)
_BLANK = "\0"  # fills a row that is empty
_MOST_DISTINCT = 2 * MAX_MEANS  # rows held in memory
_FEWEST_SUMMED = 5  # among fewer rows, one may be the sum of the others by chance


class Arms(NamedTuple):
    successes: np.ndarray  # for a table of means, the sum of each arm's means
    trials: np.ndarray  # and how many it has
    rows: int
    shape: str
    notes: list[str]


def read_arms(source: Source, given: Mapping[str, Any], percent: bool, decimal: str | None) -> Arms:
    first = next(source.blocks, Block(1, []))
    columns = find_columns(first.rows, given, has_header=source.kind == "frame")
    if percent and columns.shape != "means":
        raise checks.refusal("percent", percent, "left out, except for a column of means")
    tally = _Tally(source, columns, percent, decimal)
    tally.add(first, columns.start)
    with _gc_paused():
        for block in source.blocks:
            tally.add(block, 0)
    return tally.arms()


@contextmanager
def _gc_paused() -> Iterator[None]:
    """Keep the garbage collector from scanning the rows again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Tally:
    def __init__(
        self, source: Source, columns: Columns, percent: bool, decimal: str | None
    ) -> None:
        self._source, self._columns, places = source, columns, columns.places
        counted = (*places.get("successes", ()), *places.get("trials", ()))
        self._counts = {place: cells.CountReader(decimal) for place in counted}
        self._readers: dict[int, Callable[[str], Any]] = dict(self._counts)
        for place in (*places.get("reward", ()), *places.get("gold", ())):
            self._readers[place] = lru_cache(2**16)(
                cells.answer if "gold" in places else cells.outcome
            )
        for place in places.get("mean", ()):
            self._readers[place] = partial(cells.mean, percent=percent)
        self._by_arm = "arm" in places
        self._label = places["arm"][0] if self._by_arm else 0  # where a row of totals says so
        self._pick = operator.itemgetter(self._label, *self._readers)
        self._sums: dict[object, list[float]] = {}
        self._ends: dict[
            str, tuple[object, str, tuple[float, float]]
        ] = {}  # the first and last rows
        self._left_out: Counter[str] = Counter()
        self._first_left_out: dict[str, str] = {}
        self._repeats: Counter[tuple[str, ...]] = Counter()
        self._rows = 0

    def add(self, block: Block, start: int) -> None:
        rows = self._squared(block, start)
        picked = list(map(self._pick, rows))
        new: Iterable[tuple[str, ...]] = picked
        if self._by_arm:  # a log repeats itself, so a row is read once and after that only counted
            known = len(self._repeats)
            self._repeats.update(picked)
            new = list(itertools.islice(reversed(self._repeats), len(self._repeats) - known))[::-1]
        for values in new:

            def place(values: tuple[str, ...] = values) -> str:
                return self._source.place(block, start + picked.index(values))

            self._add_row(values, 1, place)
        if len(self._repeats) > _MOST_DISTINCT:
            self._add_repeats()
        for end, at in (("first", 0), ("last", -1)):
            kept = next(
                (values for values in picked[:: at or 1] if self._why_left_out(values) is None),
                None,
            )
            if kept and (end == "last" or end not in self._ends):
                row = start + (
                    len(picked) - 1 - picked[::-1].index(kept) if at else picked.index(kept)
                )
                key = cells.trimmed(kept[0]) if self._by_arm else len(self._sums) - 1 if at else 0
                self._ends[end] = key, self._source.place(block, row), self._outcome(kept, str)

    def _add_repeats(self) -> None:
        for values, count in self._repeats.items():
            if count > 1:
                self._add_row(values, count - 1, str)
        self._repeats.clear()

    def _squared(self, block: Block, start: int) -> list[list[str]]:
        """Each row as wide as the header. Empty rows are marked, to keep their places."""
        rows, width = block.rows[start:], len(self._columns.names)
        for at in [
            at for at, row in enumerate(rows) if len(row) != width or not row[self._label].strip()
        ]:
            row = rows[at]
            if any(map(cells.trimmed, row[width:])):
                raise checks.ArgumentError(
                    f"{self._source.place(block, start + at)} has {len(row)} cells, and the "
                    f"table has {width} columns. Is a {self._source.delimiter!r} left unquoted?"
                )
            rows[at] = (
                row + [""] * (width - len(row))
                if any(map(cells.trimmed, row))
                else [_BLANK] * width
            )
        return rows

    def _why_left_out(self, values: tuple[str, ...]) -> str | None:
        label = cells.trimmed(values[0])
        if label == _BLANK:
            return ""
        if _TOTAL.fullmatch(label):
            return f"totals, marked {label!r}"
        if any(map(cells.is_empty, values[1:])) or (self._by_arm and not label):
            return "an empty cell"
        names = [self._columns.names[place] for place in self._readers]
        return "the header again" if list(map(cells.trimmed, values[1:])) == names else None

    def _add_row(self, values: tuple[str, ...], count: int, place: Callable[[], str]) -> None:
        if (why := self._why_left_out(values)) is not None:
            if why:
                self._rows += count
                self._left_out[why] += count
                self._first_left_out[why] = self._first_left_out.get(why) or place()
            return
        self._rows += count
        successes, trials = self._outcome(values, place)
        sums = self._sums.setdefault(
            cells.trimmed(values[0]) if self._by_arm else len(self._sums), [0, 0]
        )
        sums[0] += count * successes
        sums[1] += count * trials
        if len(self._sums) > MAX_MEANS:
            raise checks.ArgumentError(f"{place()}: the table must hold at most {MAX_MEANS:,} arms")

    def _outcome(self, values: tuple[str, ...], place: Callable[[], str]) -> tuple[float, float]:
        read = []
        for (column, reader), cell in zip(self._readers.items(), values[1:], strict=True):
            try:
                read.append(reader(cell))
            except cells.BadCell as error:
                raise checks.refusal(
                    f"{place()}, {self._columns.named(column)}", cell, str(error)
                ) from None
        if self._columns.shape != "counts":
            return read[0] == read[1] if len(read) == 2 else read[0], 1
        if sum(read[:-1]) > read[-1]:
            named = self._columns.named(self._columns.places["successes"][0])
            raise checks.ArgumentError(
                f"{place()}, {named}: {sum(read[:-1]):,} successes are more than "
                f"the {read[-1]:,} trials"
            )
        return sum(read[:-1]), read[-1]

    def arms(self) -> Arms:
        self._add_repeats()
        notes = [*self._source.notes, *self._columns.notes]
        for place, reader in self._counts.items():
            if doubt := reader.doubt(self._source.delimiter):
                raise checks.ArgumentError(f"in {self._columns.named(place)}, {doubt}")
            notes += [reader.note] if reader.note and reader.note not in notes else []
        notes += self._unmarked_totals()
        for why, count in self._left_out.items():
            notes.append(
                f"Left out {count:,} row(s) with {why}, from {self._first_left_out[why]} on."
            )
        successes, trials = np.array(list(self._sums.values()), float).reshape(-1, 2).T
        return Arms(successes, trials, self._rows, self._columns.shape, notes)

    def _unmarked_totals(self) -> list[str]:
        """The first or last row, if it sums up all the others."""
        whole = np.array(list(self._sums.values()), float).reshape(-1, 2).sum(axis=0)
        rows = self._rows
        for key, place, own in reversed(self._ends.values()):
            if self._columns.shape == "counts" and own[1] and (2 * np.array(own) == whole).all():
                if rows <= _FEWEST_SUMMED:
                    return [f"The row at {place} is the sum of the others, and was kept as an arm."]
                self._sums[key] = [
                    total - part for total, part in zip(self._sums[key], own, strict=True)
                ]
                if not self._sums[key][1]:
                    del self._sums[key]
                return [f"Left out the row at {place}: it is the sum of all the others."]
            is_average = (
                self._columns.shape == "means" and abs(own[0] - whole[0] / whole[1]) < 1e-4 * own[0]
            )
            if is_average and rows > 2 and any(each[0] != own[0] for each in self._sums.values()):
                return [f"The row at {place} is the average of the others, and was kept as an arm."]
        return []
