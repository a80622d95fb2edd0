"""Numbers, truths and gaps, as people and programs write them in one cell."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "wahr", "ja", "vrai", "oui"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "falsch", "nein", "faux", "non"), 0.0),
}
# What a spreadsheet shows where a formula fails. None is a name, an answer or a failure.
ERRORS = frozenset(
    {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
    | {"#ERROR!", "#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!", "#GETTING_DATA"}
)
UNCOMPUTED = "#UNCOMPUTED!"  # our word for a formula that was saved without its value
# What programs write for a missing value. Among numbers, more words can mean nothing else.
MISSING_NAMES = frozenset({"<NA>", "NaN", "nan", "NULL", "null", "\\N"})
MISSING_LABELS = MISSING_NAMES | {"NA"}  # as a name, NA may be Namibia
MISSING_OR_CLASS = frozenset({".", "-", "--", "None", "N/A", "n/a"})  # these may be answers too
_MISSING_NUMBERS = frozenset(
    {"na", "<na>", "nan", "null", "none", "nil", "n/a", "n.a.", "#n/a", "#div/0!", "\\n", "?", "."}
)
_OTHER_SPACE = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")  # joiners do change a word
_DASHES = re.compile(r"[':]?[-–—]+:?")  # accounts write zero so, and ad platforms a missing value
_GROUPS_APART = re.compile(r"(?<=\d)[\s'’](?=\d{3}(\D|$))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])(\d{2,3}(?P=mark))*\d{3}")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_WHOLE_WITH_ZEROS = re.compile(r"(-?\d+)\.0{1,2}")
_KEPT_AS_TEXT = re.compile(r'="(.*)"')  # as spreadsheets keep a cell from turning into a number


def as_it_looks(cell: str) -> str:
    """Return a text with one kind of space, one code for each accent, and no invisible marks."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFC", _OTHER_SPACE.sub(" ", _INVISIBLE.sub("", cell)))


def spelling(cell: str) -> str:
    """Return a word without letter case, or a whole number without the .0 of a float."""
    whole = _WHOLE_WITH_ZEROS.fullmatch(cell)
    return whole[1] if whole else as_it_looks(cell).casefold()


def is_among(cell: str, words: Iterable[str]) -> bool:
    """Tell whether a cell is one of some words that the user has given."""
    return spelling(cell) in map(spelling, words)


def is_blank(cell: str) -> bool:
    """Tell whether a cell is empty or a dash, either of which may mean zero or missing."""
    return not cell or bool(_DASHES.fullmatch(cell))


def is_missing_number(cell: str) -> bool:
    """Tell whether a cell is one of the usual words for a number that is not known."""
    return cell.casefold() in _MISSING_NUMBERS


def is_usual_gap(cell: str) -> bool:
    """Tell whether a cell is blank, or a usual word for a missing number."""
    return is_blank(cell) or is_missing_number(cell)


def number(cell: str) -> float | None:
    """Read a number, a truth or a percentage. A lone comma or point is a decimal mark."""
    text = bare(cell)
    if text.casefold() in TRUTHS:
        return TRUTHS[text.casefold()]
    digits = _with_decimal_point(text.removesuffix("%").rstrip())
    if digits is None or not math.isfinite(float(digits)):
        return None
    return float(digits) / 100 if text.endswith("%") else float(digits)


def exact_readings(cell: str, decimal: str | None) -> set[Decimal]:
    """Return each number that a cell may be, with all its digits. 1,200 has two readings."""
    text = bare(cell)
    digits = _with_decimal_point(text.removesuffix("%").rstrip())
    readings = set() if digits is None else {Decimal(digits)}
    if text.endswith("%"):
        return {reading / 100 for reading in readings}
    if (mark := thousands_mark(text)) and mark != decimal:
        thousands = {Decimal(text.replace(mark, ""))}
        return thousands if decimal else readings | thousands
    return readings


def thousands_mark(text: str) -> str | None:
    """Return the comma or the point, if it may group the digits of a whole number."""
    grouped = _GROUPED.fullmatch(text)
    return grouped["mark"] if grouped else None


def bare(cell: str) -> str:
    """Remove what only dresses a number up: a spreadsheet's guards, and spaces between groups."""
    if cell.isdigit():
        return cell
    text = cell.replace("−", "-").removeprefix("'")
    guarded = _KEPT_AS_TEXT.fullmatch(text)
    return _GROUPS_APART.sub("", guarded[1] if guarded else text)


def _with_decimal_point(text: str) -> str | None:
    """Rewrite a number as Python would, or return None if it is none."""
    if _PLAIN.fullmatch(text):
        return text
    mark = max(".,", key=text.rfind)
    has_fraction = text.count(mark) == 1
    whole, _, fraction = text.rpartition(mark) if has_fraction else (text, "", "")
    if thousands := thousands_mark(whole):
        whole = whole.replace(thousands, "")
    digits = f"{whole}.{fraction}" if has_fraction else whole
    return digits if _PLAIN.fullmatch(digits) else None
