"""Annotations for the commands' flags, and the reading of their values."""

from typing import Annotated

import tyro

from reservoir_gym._support import checks

_LARGEST_EXACT_FLOAT = 2**53


def optional(metavar: str | None, help_text: str | None = None) -> object:
    """Return tyro's settings for a flag whose help should not end in "(default: None)"."""
    return tyro.conf.arg(metavar=metavar, help=help_text, help_behavior_hint="")


# A count stays text. The library's own checks read it, so that `1e5` works, and so that a mistake
# gets the same message as in Python.
Count = Annotated[str, tyro.conf.arg(metavar="N")]
OptionalCount = Annotated[str | None, optional("N")]
OptionalName = Annotated[str | None, optional("NAME")]
OutputKindFlag = Annotated[str | None, optional("KIND")]


def parse_value(value: object) -> object:
    """Turn a flag's text into a number, or its words into a list, where they can be read so.

    A lone word that is not a list of numbers, such as "beta:2,5" or a path, stays as it is.
    """
    if isinstance(value, str):
        return _number_or_text(value)
    if not isinstance(value, tuple):
        return value
    items = [_number_or_text(item) for item in checks.split_list(" ".join(value))]
    if len(value) == 1 and any(isinstance(item, str) for item in items):
        return value[0]
    return items


def _number_or_text(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() and abs(number) < _LARGEST_EXACT_FLOAT else number
