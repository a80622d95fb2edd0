"""Telling the separator of a text table from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable

from reservoir_gym.tables.cells import number

_CANDIDATES = "\t;|, "  # a comma may also be a number's, so the others go first
_NEARLY_AS_GOOD = 0.9
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # as Excel reads it
_QUOTED = re.compile(r'(?<![^\t;|, \n])"[^"]*(?:""[^"]*)*"(?![^\t;|, \n])')
_ONE_NUMBER = re.compile(r"\s*\d+(,\d+)?%?\s*")
_LINES_JUDGED = 200
_LINES_ABOVE = 3  # of a single column of numbers


def guess_separator(sample: str, is_header: Callable[[list[str]], bool]) -> str:
    """Return the separator that shows the header, or else gives most rows the same width."""
    if declared := _DECLARED.match(sample):
        return declared[1]
    lines = [line for line in _QUOTED.sub("x", sample).split("\n") if line.strip()]
    if _is_one_column_with_decimal_commas(lines):
        return "\t"
    showing_header = [each for each in _CANDIDATES if _shows_header(sample, each, is_header)]
    shares = {each: _share_of_usual_width(lines, each) for each in showing_header or _CANDIDATES}
    least = _NEARLY_AS_GOOD * max(shares.values())
    close = [each for each, share in shares.items() if share and share >= least]
    if "," in close and _commas_fit_better(lines, close[0]):
        return ","
    return next(iter(close), ",")


def _commas_fit_better(lines: list[str], other: str) -> bool:
    """Tell whether another mark only stands inside cells, as the bar in "Promo | April,12,300".

    Then commas split a header and the rows alike, and the other mark has no claim of its own. A
    title with one comma, over numbers with decimal commas, is no such header.
    """
    width = _usual_width(lines, ",")[0]
    first = next(line for line in lines if len(_cells_of(line, ",")) == width)
    rest = lines[lines.index(first) :]
    if _has_numbers([first], ",") or _usual_width(rest, ",")[1] < _usual_width(rest, other)[1]:
        return False
    if other in first:
        return _has_numbers(rest, ",") and not _has_numbers(rest, other)
    return width > 2 or not _has_numbers(rest, other)


def _cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    except csv.Error:
        return []


def _shows_header(sample: str, separator: str, is_header: Callable[[list[str]], bool]) -> bool:
    rows = (
        _cells_of(line, separator)
        for line in sample.split("\n")[:_LINES_JUDGED]
        if separator in line
    )
    return any(map(is_header, rows))


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """Return the number of cells that most lines have, and how many have it."""
    widths = Counter(len(_cells_of(line, separator)) for line in lines)
    return widths.most_common(1)[0] if widths else (0, 0)


def _share_of_usual_width(lines: list[str], separator: str) -> float:
    width, count = _usual_width(lines, separator)
    return count / len(lines) if width > 1 else 0.0


def _has_numbers(lines: list[str], separator: str) -> bool:
    cells = (cell for line in lines[:_LINES_JUDGED] for cell in _cells_of(line, separator))
    return any(number(cell.strip()) is not None for cell in cells)


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Such a column looks like two, but its name or its leading zeros give it away."""
    above = [line for line in lines[:_LINES_ABOVE] if not _ONE_NUMBER.fullmatch(line)]
    numbers = lines[len(above) : _LINES_JUDGED]
    if not numbers or not all(map(_ONE_NUMBER.fullmatch, numbers)):
        return False
    if any("," in line for line in above):
        return False
    return bool(above) or all(line.startswith("0,") or "," not in line for line in numbers)
