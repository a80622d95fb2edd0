"""Rows that sum up other rows. A name raises the suspicion, and the sum decides."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from reservoir_gym.tables import cells
from reservoir_gym.tables.reading.table import TextColumn

_TOTAL = r"((grand|sub)[ -]?)?(totals?|totale|totaal|summe|gesamt(ergebnis|summe)?|итого|合計|总计)"
_TOTAL_ALONE = re.compile(
    rf"{_TOTAL}( result| général| general)?(:.*| - .*| \(.*\))?", re.IGNORECASE
)
_TOTAL_WITHIN = re.compile(rf"{_TOTAL} .*|.* ({_TOTAL}|result|ergebnis)|all .*", re.IGNORECASE)
_EVERYDAY_WORD = re.compile(r"(sum|overall|average|avg|mean|all)( result)?:?", re.IGNORECASE)
_FEWEST_SUMMED = 5  # among fewer rows, one may be the sum of the others by chance
_ROUNDING = 0.011  # of fractional counts, for each row that is summed
_NEARLY_ALL = 0.9  # of the arms' trials
_LEAST_GROUP = 2.5  # mean rows of a group with its unnamed subtotal, since pairs may be duplicates
_TRIALS = 1  # their column in an array of counts, which is by [row, successes or trials]


class Name(IntEnum):
    """How much a row's name suggests a total. A row that is not `ORDINARY` is a suspect."""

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
    """Find the totals among rows of counts, given each row's `Name`."""
    counts = np.column_stack([successes, trials])
    is_suspect = names != Name.ORDINARY
    is_named_total = names == Name.TOTAL_ALONE

    found = _sums_of_neighbours(counts, names) | _averages(counts, names)
    if (is_suspect & ~found).any() and is_named_total.any():
        # An arm with a suspect name is missing from those sums, so try again with it as ordinary.
        found |= _sums_of_neighbours(counts, np.where(found | is_named_total, names, Name.ORDINARY))
    if not is_suspect.all():
        found |= _too_large_for_arms(trials, names)
        found |= _beside_totals_at_the_ends(found, names)
    rest = np.flatnonzero(~found)
    found[rest[_unnamed_totals(counts[rest])]] = True

    is_unexplained = ~found & (names > Name.BLANK)
    doubtful = is_unexplained & is_named_total & (trials > 2 * np.median(trials))
    namesakes = is_unexplained & ~doubtful & (names != Name.TOTAL_WITHIN)
    return Totals(found, doubtful, namesakes)


def totals_of_means(names: np.ndarray) -> Totals:
    """Find the totals among known means, where a weighted average leaves no sum to check."""
    is_named = names > Name.BLANK
    is_summary_at_an_end = (names == Name.EVERYDAY_WORD) & _runs_at_the_ends(is_named)
    found = (names == Name.TOTAL_ALONE) | is_summary_at_an_end
    doubtful = (names == Name.TOTAL_WITHIN) & found.any()
    return Totals(found, doubtful, is_named & ~found & ~doubtful)


def totals_within_arms(successes: np.ndarray, trials: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """Find the rows that sum the other rows of their own arm, if every arm has just one."""
    is_total = np.bincount(arms)[arms] > 2
    for counts in (successes, trials):
        is_total &= np.abs(2 * counts - np.bincount(arms, counts)[arms]) < _ROUNDING
    totals_of_arm = np.bincount(arms, is_total)[arms]
    return is_total & (totals_of_arm == 1).all() & (is_total.sum() >= _FEWEST_SUMMED)


def sums_the_others(successes: np.ndarray, trials: np.ndarray) -> int | None:
    """Return the first or the last row if it is the sum of all the others."""
    for row in (len(trials) - 1, 0):
        is_half = [abs(2 * each[row] - each.sum()) < _ROUNDING for each in (successes, trials)]
        if len(trials) > 2 and trials[row] and all(is_half):
            return row
    return None


def _running_sums(counts: np.ndarray) -> np.ndarray:
    """Return the counts of the first k rows together, for each k from 0."""
    return np.vstack([[0.0, 0.0], counts.cumsum(axis=0)])


def _sums_of_neighbours(counts: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Find the suspects that sum the ordinary rows just above, just below, or from the top on."""
    is_suspect = names != Name.ORDINARY
    suspects = np.flatnonzero(is_suspect)
    running = _running_sums(counts[~is_suspect])
    ordinary_above = suspects - np.arange(len(suspects))
    fewest_summed = np.where(names[suspects] >= Name.TOTAL_WITHIN, 1, 2)
    has_fractions = (counts % 1).any()

    def sums_a_stretch(start: np.ndarray, direction: int) -> np.ndarray:
        """Tell which suspects equal the ordinary rows from `start` upward (-1) or downward (1)."""
        wanted = running[start] + direction * counts[suspects]
        end = np.searchsorted(running[:, _TRIALS], wanted[:, _TRIALS] - _ROUNDING)
        end = end.clip(max=len(running) - 1)
        summed = np.abs(end - start)
        slack = _ROUNDING * np.sqrt(summed) if has_fractions else _ROUNDING
        error = np.abs(running[end] - wanted).max(axis=1)
        return (error <= slack) & (summed >= fewest_summed)

    found = np.zeros(len(names), bool)
    found[suspects] = (
        sums_a_stretch(ordinary_above, -1)
        | sums_a_stretch(ordinary_above, 1)
        | sums_a_stretch(np.zeros_like(ordinary_above), 1)
    )
    return found


def _averages(counts: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Find the rows at the table's ends that are named as averages, and are so."""
    ordinary = counts[names == Name.ORDINARY]
    if not len(ordinary):
        return np.zeros(len(names), bool)
    is_average = (np.abs(counts - ordinary.mean(axis=0)) <= 0.5).all(axis=1)
    return is_average & (names == Name.EVERYDAY_WORD) & _runs_at_the_ends(names != Name.ORDINARY)


def _too_large_for_arms(trials: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Find the suspects at the table's ends whose size gives them away.

    A platform's totals often take in arms that its report leaves out, so that no sum matches.
    """
    is_suspect = names != Name.ORDINARY
    of_arms = trials[~is_suspect]
    is_large = (names == Name.TOTAL_ALONE) & (trials > of_arms.max())
    if len(of_arms) >= _FEWEST_SUMMED:
        is_large |= trials >= _NEARLY_ALL * of_arms.sum()
        is_above_all = (trials > of_arms.max()) & (trials >= of_arms.sum() / 3)  # as a reach is
        is_large |= (names == Name.BLANK) & is_above_all
    return is_large & _runs_at_the_ends(is_suspect)


def _beside_totals_at_the_ends(found: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Find rows such as a small "Total: Video", in one unbroken run of suspects with a total."""
    is_suspect = names != Name.ORDINARY
    is_at_an_end = _runs_at_the_ends(is_suspect)
    run_of_row = np.cumsum(~is_suspect)
    is_beside = is_at_an_end & np.isin(run_of_row, run_of_row[found])
    return is_beside & np.isin(names, (Name.TOTAL_ALONE, Name.BLANK))


def _runs_at_the_ends(mask: np.ndarray) -> np.ndarray:
    """Keep only the unbroken runs of True with which a mask begins and ends."""
    return np.logical_and.accumulate(mask) | np.logical_and.accumulate(mask[::-1])[::-1]


def _unnamed_totals(counts: np.ndarray) -> list[int]:
    """Find, by sums alone, a first or last row that totals the table, and any subtotals."""
    if len(counts) <= _FEWEST_SUMMED:
        return []
    for end in (len(counts) - 1, 0):
        rest = np.delete(np.arange(len(counts)), end)
        subtotals = _subtotals(counts[rest])
        of_arms = counts[np.delete(rest, subtotals)].sum(axis=0)
        if counts[end, _TRIALS] and np.allclose(of_arms, counts[end], rtol=0, atol=_ROUNDING):
            return [end, *rest[subtotals]]
    return _subtotals(counts)


def _subtotals(counts: np.ndarray) -> list[int]:
    """Return the rows that close or open each group with its sum, if every group has one."""
    last = len(counts) - 1
    return _closing_rows(counts) or [last - row for row in _closing_rows(counts[::-1])]


def _closing_rows(counts: np.ndarray) -> list[int]:
    """Split the table, from its end, into groups that each close with their sum; or return []."""
    running = _running_sums(counts)
    running_trials = running[:, _TRIALS].copy()  # contiguous, or each search would copy it
    found = []
    row = len(counts) - 1
    while row > 0:
        above_group = running[row] - counts[row]
        first = int(np.searchsorted(running_trials, above_group[_TRIALS] - _ROUNDING))
        if first >= row or np.abs(running[first] - above_group).max() > _ROUNDING:
            return []
        found.append(row)
        row = first - 1
    covers_table = row == -1
    has_groups = len(found) > 1 and len(counts) > _LEAST_GROUP * len(found)
    return found if covers_table and has_groups else []
