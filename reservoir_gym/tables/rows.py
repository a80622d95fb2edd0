"""A table's rows on their way to arms: which are still in, and why each of the others is out."""

from collections.abc import Sequence

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.tables.columns import Columns
from reservoir_gym.tables.reading.table import Cells, TextColumn, cell_address


class Rows:
    """The rows of one table.

    Attributes:
        columns: The roles of its columns.
        kept: For each row, whether it is still in.
        count: How many rows have anything in the columns that are read.
        notes: What has been left out or guessed so far.
    """

    def __init__(self, cells: Cells, columns: Columns, unit: str) -> None:
        self.columns = columns
        self._cells = cells
        self._unit = unit
        self.notes = list(cells.notes)
        self.kept = np.logical_or.reduce([each.where(bool) for each in cells.columns.values()])
        self.count = int(self.kept.sum())
        if self.count and (gaps := int(np.flatnonzero(self.kept)[-1]) + 1 - self.count):
            self.notes.append(f"Skipped {gaps:,} row(s) with nothing in the columns that are used.")

    def text(self, place: int) -> TextColumn:
        """Return a column by its place."""
        return self._cells.columns[place]

    def place(self, row: int) -> str:
        """Name a row as the table's author would count it."""
        return f"{self._unit} {self._cells.lines[row]}"

    def cell(self, row: int, place: int) -> str:
        """Name a cell by its row and column, and in a workbook by its address too."""
        where = f"{self.place(row)}, {self.columns.named(place)}"
        if self._cells.has_addresses:
            return f"cell {cell_address(self._cells.lines[row], place)} in {where}"
        return where

    def first_of(self, mask: np.ndarray) -> int | None:
        """Return the first row that a mask picks among those still in, if there is one."""
        among_kept = mask & self.kept
        return int(among_kept.argmax()) if among_kept.any() else None

    def among_kept(self, mask: np.ndarray) -> np.ndarray:
        """Turn a mask over the rows that are still in into one over all rows."""
        whole = np.zeros(len(self.kept), bool)
        whole[self.kept] = mask
        return whole

    def leave_out(self, mask: np.ndarray, why: str, flag: str = "") -> None:
        """Leave some rows out, and note it."""
        if (first := self.first_of(mask)) is not None:
            count = np.count_nonzero(mask & self.kept)
            remedy = f"; {flag} overrides" if flag else ""
            self.notes.append(
                f"Left out {count:,} row(s) {why}, from {self.place(first)} on{remedy}."
            )
            self.kept = self.kept & ~mask

    def refuse(self, mask: np.ndarray, place: int, expected: str) -> None:
        """Refuse the table if a mask picks a row that is still in, and name its cell."""
        if (row := self.first_of(mask)) is not None:
            raise checks.refusal(self.cell(row, place), self.text(place).cell(row), expected)

    def are_headers(self, places: Sequence[int]) -> np.ndarray:
        """Tell which rows repeat the names of these columns, as where files were joined."""
        names = self.columns.names
        masks = [self.text(x).where(names[x].__eq__) & bool(names[x]) for x in places]
        return np.logical_and.reduce(masks)
