"""Checks of users' arguments. Each error names the argument, its value and what is allowed.

A check takes the argument's name and its value, and returns the value in its plain Python form.
"""

import difflib
import math
import pkgutil
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import PurePath
from typing import Any, Literal, TypeAlias, TypeGuard, TypeVar

import numpy as np

from reservoir_gym._support.safe_text import shown_as_typed

T = TypeVar("T")
Brackets: TypeAlias = Literal["[]", "[)", "(]", "()"]
"""Which ends of an interval belong to it: a square bracket includes its end."""

_LONGEST_VALUE_SHOWN = 160  # characters


class ArgumentError(ValueError):
    """A mistake in what the user asked for, not a fault in the program."""


def refusal(name: str, value: object, allowed: str, hint: str = "") -> ArgumentError:
    """Make the error "`name` must be `allowed`, not `value`", with `hint` at its end."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, PurePath):
        value = str(value)
    printer = reprlib.Repr()
    printer.maxstring = _LONGEST_VALUE_SHOWN
    printer.maxother = _LONGEST_VALUE_SHOWN
    shown = shown_as_typed(printer.repr(value))
    return ArgumentError(f"{name} must be {allowed}, not {shown}{hint}")


def user_code_error(activity: str, error: Exception) -> ArgumentError:
    """Make the error that reports an exception from the user's own code."""
    return ArgumentError(f"{activity} raised {type(error).__name__}: {error}")


def _as_float(value: object) -> float:
    """Return NaN for what is not a number. Text counts, since YAML reads `1e5` as a string."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def _as_int(value: object) -> int | None:
    """Return None for what is not a whole number."""
    approximate = _as_float(value)
    if not approximate.is_integer():
        return None
    if isinstance(value, int | np.integer) or (isinstance(value, str) and value.isdigit()):
        return int(value)  # a float would round a large seed
    return int(approximate)


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Check a whole number from `low` to `high`. It may be written as `1e5` or as text."""
    whole = _as_int(value)
    if whole is not None and low <= whole <= high:
        return whole
    span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
    raise refusal(name, value, f"a whole number {span}")


def number(
    name: str, value: object, low: float, high: float = math.inf, ends: Brackets = "[]"
) -> float:
    """Check a finite number between `low` and `high`."""
    result = _as_float(value)
    is_above = result >= low if ends[0] == "[" else result > low
    is_below = result <= high if ends[1] == "]" else result < high
    if is_above and is_below and math.isfinite(result):
        return result
    closing = ")" if high == math.inf else ends[1]
    raise refusal(name, value, f"a number in {ends[0]}{low:g}, {high:g}{closing}")


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    """Tell whether a value is an ordered list of any kind, such as a tuple or a 1-D array."""
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping | set)


def split_list(text: str) -> list[str]:
    """Split text such as "0.7,0.3" or "[0.7 0.3]" into its items."""
    return text.strip("[]() ").replace(",", " ").split()


def as_list(value: object) -> Sequence[Any] | None:
    """Read a list from a sequence, one number, or text such as "0.7,0.3". None if it is no list."""
    if isinstance(value, str):
        return split_list(value)
    if is_sequence(value):
        may_be_huge = isinstance(value, np.ndarray | range)
        return value if may_be_huge else list(value)
    return None if math.isnan(_as_float(value)) else [value]


def numbers(
    name: str,
    values: object,
    sizes: range,
    low: float,
    high: float = math.inf,
    ends: Brackets = "[]",
) -> tuple[float, ...]:
    """Check a list whose length is in `sizes`, of numbers between `low` and `high`."""
    items = values if is_sequence(values) else as_list(values)
    if items is None or len(items) not in sizes:
        size = f"{sizes[0]} to {sizes[-1]:,}" if len(sizes) > 1 else str(sizes[0])
        noun = "number" if size == "1" else "numbers"
        raise refusal(name, values, f"a list of {size} {noun}")
    return tuple(number(f"{name}[{i}]", item, low, high, ends) for i, item in enumerate(items))


def interval(
    name: str, value: object, low: float, high: float = math.inf, ends: Brackets = "[]"
) -> tuple[float, float]:
    """Check a pair (low, high) that lies within the limits. One number stands for both ends."""
    given = numbers(name, value, range(1, 3), low, high, ends)
    if given[0] > given[-1]:
        raise refusal(name, value, "(low, high) with low <= high")
    return given[0], given[-1]


def function(name: str, value: object) -> Callable[..., Any]:
    """Check a callable, or import the one that text names as "module:function"."""
    found = value
    if isinstance(value, str):
        try:
            found = pkgutil.resolve_name(value)
        except Exception as error:
            allowed = f"a module:function that can be imported ({error})"
            raise refusal(name, value, allowed) from error
    if not callable(found):
        raise refusal(name, value, "a callable or a module:function")
    return found


def boolean(name: str, value: object) -> bool:
    """Check True or False. Numbers and text do not count."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "True or False")
    return bool(value)


def suggestion(word: object, options: Iterable[str]) -> str:
    """Return "; did you mean ...?" with the nearest option, or nothing if none is near."""
    nearest = difflib.get_close_matches(str(word).lower(), list(options), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def matching_option(word: T, options: Collection[str]) -> T | str:
    """Return the option that a word names, ignoring case, `_` and `-`; or else the word itself."""

    def normalised(text: str) -> str:
        return text.casefold().replace("_", "").replace("-", "")

    if not isinstance(word, str) or word in options:
        return word
    matches = [option for option in options if normalised(option) == normalised(word)]
    return matches[0] if len(matches) == 1 else word


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Check one of the options, and return it as `options` spells it."""
    option = matching_option(value, options)
    if not isinstance(option, str) or option not in options:
        raise refusal(name, value, f"one of {', '.join(options)}", suggestion(value, options))
    return str(option)


def known_keys(owner: str, keys: Iterable[str], allowed: Collection[str]) -> None:
    """Refuse any key that `owner`, such as "the env", does not take."""
    for key in keys:
        if key not in allowed:
            meant = "decay" if key == "gamma" else key  # the paper's γ is our `decay`
            taken = ", ".join(allowed) or "none"
            raise ArgumentError(
                f"{owner} has no {key!r} (it takes {taken}){suggestion(meant, allowed)}"
            )


def with_matching_keys(
    owner: str, given: Mapping[str, T], allowed: Collection[str]
) -> dict[str, T]:
    """Check the keys of some options, and return the options as `allowed` spells them."""
    matched = {matching_option(key, allowed): value for key, value in given.items()}
    if len(matched) < len(given):
        raise refusal(f"the options of {owner}", list(given), "free of repeats")
    known_keys(owner, matched, allowed)
    return matched


def label(name: str, value: object) -> str:
    """Check text that can stand as a name in a table."""
    if not isinstance(value, str) or not value.strip():
        raise refusal(name, value, "text that is not blank")
    return value
