"""Rows that sum up other rows. A name raises the suspicion, and the sum decides."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from reservoir_gym.fitting import cells
from reservoir_gym.fitting.reading.table import TextColumn

_TOTAL = r"((grand|sub)[ -]?)?(totals?|totale|totaal|summe|gesamt(ergebnis|summe)?|итого|合計|总计)"
_TOTAL_ALONE = re.compile(
    rf"{_TOTAL}( result| général| general)?(:.*| - .*| \(.*\))?", re.IGNORECASE
)
_TOTAL_WITHIN = re.compile(rf"{_TOTAL} .*|.* ({_TOTAL}|result|ergebnis)|all .*", re.IGNORECASE)
_EVERYDAY_WORD = re.compile(r"(sum|overall|average|avg|mean|all)( result)?:?", re.IGNORECASE)
_FEWEST_SUMMED = 5  # among fewer rows, one may be the sum of the others by chance
_ROUNDING = 0.011  # of fractional counts, for each row that is summed
_NEARLY_ALL = 0.9


class Name(IntEnum):
    """How much a row's name suggests a total."""

    ORDINARY = 0
    BLANK = 1
    EVERYDAY_WORD = 2  # "all", "mean"
    TOTAL_WITHIN = 3  # "Campaign 3 Total", but also a brand
    TOTAL_ALONE = 4  # "Total", "Total: Search"


class Totals(NamedTuple):
    """Masks over a table's rows.

    Attributes:
        found: The totals.
        doubtful: Rows that are named as totals and are large, but sum nothing up.
        namesakes: Other rows that are named like totals, and seem to be arms.
    """

    found: np.ndarray
    doubtful: np.ndarray
    namesakes: np.ndarray


def names_of(labels: Sequence[TextColumn], rows: np.ndarray) -> np.ndarray:
    """Return the `Name` of some rows, by the most telling of their labels."""
    names = np.zeros(np.count_nonzero(rows), np.int8)
    for column in labels:
        own = np.array([_name(word) for word in column.words], np.int8)[column.codes[rows]]
        if np.mean(own == Name.BLANK) > 1 / 2:  # then a blank is the usual thing
            own[own == Name.BLANK] = Name.ORDINARY
        names = np.maximum(names, own)
    return names


def _name(word: str) -> Name:
    if _TOTAL_ALONE.fullmatch(word):
        return Name.TOTAL_ALONE
    if _TOTAL_WITHIN.fullmatch(word):
        return Name.TOTAL_WITHIN
    if _EVERYDAY_WORD.fullmatch(word):
        return Name.EVERYDAY_WORD
    return Name.BLANK if cells.is_blank(word) else Name.ORDINARY


def totals_of_counts(successes: np.ndarray, trials: np.ndarray, names: np.ndarray) -> Totals:
    """Find the totals among rows of counts."""
    counts = np.column_stack([successes, trials])
    is_suspect = names != Name.ORDINARY
    found = _sums_of_neighbours(counts, names) | _averages(counts, names)
    # An arm that is named like a total is missing from those sums, so try again with it.
    if (is_suspect & ~found).any() and (names == Name.TOTAL_ALONE).any():
        found |= _sums_of_neighbours(
            counts, np.where(found | (names == Name.TOTAL_ALONE), names, 0)
        )

    # A platform's totals often take in arms that its report leaves out.
    at_an_end = _runs_at_the_ends(is_suspect)
    arms = trials[~is_suspect]
    if len(arms):
        is_large = np.where(names >= Name.TOTAL_ALONE, trials > arms.max(), False)
        is_large |= (trials >= _NEARLY_ALL * arms.sum()) & (len(arms) >= _FEWEST_SUMMED)
        found |= at_an_end & is_large
        if (found & at_an_end).any():
            found |= (
                at_an_end
                & np.isin(names, (Name.TOTAL_ALONE, Name.BLANK))
                & _beside(found, is_suspect)
            )
    rest = np.flatnonzero(~found)
    found[rest[_unnamed_totals(counts[rest])]] = True

    is_left = ~found & (names > Name.BLANK)
    doubtful = is_left & (names == Name.TOTAL_ALONE) & (trials > 2 * np.median(trials))
    return Totals(found, doubtful, is_left & ~doubtful & (names != Name.TOTAL_WITHIN))


def totals_of_means(names: np.ndarray) -> Totals:
    """Find the totals among known means, where a weighted average leaves no sum to check."""
    is_named = names > Name.BLANK
    found = (names == Name.TOTAL_ALONE) | (
        _runs_at_the_ends(is_named) & (names == Name.EVERYDAY_WORD)
    )
    doubtful = (names == Name.TOTAL_WITHIN) & found.any()
    return Totals(found, doubtful, is_named & ~found & ~doubtful)


def sums_the_others(successes: np.ndarray, trials: np.ndarray) -> int | None:
    """Return the first or the last row if it is the sum of all the others."""
    for row in (len(trials) - 1, 0):
        is_half = [abs(2 * each[row] - each.sum()) < _ROUNDING for each in (successes, trials)]
        if len(trials) > 2 and trials[row] and all(is_half):
            return row
    return None


def _sums_of_neighbours(counts: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Find the suspects that sum the ordinary rows just above them or just below, or all."""
    is_suspect = names != Name.ORDINARY
    running = np.vstack([[0.0, 0.0], counts[~is_suspect].cumsum(axis=0)])
    suspects = np.flatnonzero(is_suspect)
    above = suspects - np.arange(len(suspects))  # how many ordinary rows
    own = counts[suspects]
    fewest = np.where(names[suspects] >= Name.TOTAL_WITHIN, 1, 2)
    found = np.zeros(len(names), bool)
    for here, sign in ((above, -1), (above, 1), (np.zeros_like(above), 1)):
        wanted = running[here] + sign * own
        there = np.searchsorted(running[:, 1], wanted[:, 1] - _ROUNDING).clip(max=len(running) - 1)
        summed = np.abs(there - here)
        slack = _ROUNDING * (np.sqrt(summed) if (counts % 1).any() else np.ones(len(own)))
        found[suspects] |= (np.abs(running[there] - wanted).max(axis=1) <= slack) & (
            summed >= fewest
        )
    return found


def _averages(counts: np.ndarray, names: np.ndarray) -> np.ndarray:
    ordinary = counts[names == Name.ORDINARY]
    if not len(ordinary):
        return np.zeros(len(names), bool)
    is_average = (np.abs(counts - ordinary.mean(axis=0)) <= 0.5).all(axis=1)
    return is_average & (names == Name.EVERYDAY_WORD) & _runs_at_the_ends(names != Name.ORDINARY)


def _runs_at_the_ends(mask: np.ndarray) -> np.ndarray:
    return np.logical_and.accumulate(mask) | np.logical_and.accumulate(mask[::-1])[::-1]


def _beside(found: np.ndarray, is_suspect: np.ndarray) -> np.ndarray:
    """Tell which rows are in the same unbroken run of suspects as a total."""
    run = np.cumsum(~is_suspect)
    return is_suspect & np.isin(run, run[found])


def _unnamed_totals(counts: np.ndarray) -> list[int]:
    """Find a row that sums all the others, and rows that each sum a group, if every row has one."""
    rows = np.arange(len(counts))
    found = []
    if len(rows) > _FEWEST_SUMMED:
        for end in (-1, 0):  # beside subtotals, the total of all is a third of the column
            rest = np.delete(rows, end)
            subtotals = _subtotals(counts[rest])
            arms = np.delete(rest, subtotals)
            if counts[end, 1] and np.allclose(counts[arms].sum(axis=0), counts[end], 0, _ROUNDING):
                return [rows[end], *rest[subtotals]]
        found = _subtotals(counts)
    return found


def _subtotals(counts: np.ndarray) -> list[int]:
    """Return the rows that close or open each group with its sum, if every group has one."""
    last = len(counts) - 1
    return _closing_rows(counts) or [last - row for row in _closing_rows(counts[::-1])]


def _closing_rows(counts: np.ndarray) -> list[int]:
    running = np.vstack([[0.0, 0.0], counts.cumsum(axis=0)])
    running_trials = running[:, 1].copy()
    found = []
    row = len(counts) - 1
    while row > 0:
        wanted = running[row] - counts[row]
        first = int(np.searchsorted(running_trials, wanted[1] - _ROUNDING))
        if first >= row or np.abs(running[first] - wanted).max() > _ROUNDING:
            return []
        found.append(row)
        row = first - 1
    is_whole = row == -1 and len(found) > 1
    return found if is_whole and len(counts) > 2.5 * len(found) else []  # pairs may be duplicates
