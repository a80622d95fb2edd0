"""Telling the separator of a text table from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Callable

_CANDIDATES = "\t;|, "  # a comma may also be a number's, so the others go first
_NEARLY_AS_GOOD = 0.9
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # as Excel reads it
_QUOTED = re.compile(r'(?<![^\t;|, \n])"[^"]*(?:""[^"]*)*"(?![^\t;|, \n])')
_ONE_NUMBER = re.compile(r"\s*\d+(,\d+)?%?\s*")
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
    return next((each for each, share in shares.items() if share and share >= least), ",")


def _cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"), [])
    except csv.Error:
        return []


def _shows_header(sample: str, separator: str, is_header: Callable[[list[str]], bool]) -> bool:
    rows = (_cells_of(line, separator) for line in sample.split("\n")[:200] if separator in line)
    return any(map(is_header, rows))


def _share_of_usual_width(lines: list[str], separator: str) -> float:
    widths = Counter(len(_cells_of(line, separator)) for line in lines)
    ((width, count),) = widths.most_common(1) or [(0, 0)]
    return count / len(lines) if width > 1 else 0.0


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Such a column looks like two, but its name or its leading zeros give it away."""
    above = [line for line in lines[:_LINES_ABOVE] if not _ONE_NUMBER.fullmatch(line)]
    numbers = lines[len(above) : 200]
    if not numbers or not all(map(_ONE_NUMBER.fullmatch, numbers)):
        return False
    if any("," in line for line in above):
        return False
    return bool(above) or all(line.startswith("0,") or "," not in line for line in numbers)
