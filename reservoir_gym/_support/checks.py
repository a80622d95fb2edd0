"""Argument checks. An error names the argument, its value and what is allowed."""

import difflib
import math
import pkgutil
import reprlib
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np


class ArgumentError(ValueError):
    """A mistake in what the user asked for, not a fault in the program."""


def refusal(name: str, value: object, allowed: str, hint: str = "") -> ArgumentError:
    shown = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    shown = str(shown) if isinstance(shown, PurePath) else shown
    printer = reprlib.Repr()
    printer.maxstring = printer.maxother = 160
    return ArgumentError(f"{name} must be {allowed}, not {printer.repr(shown)}{hint}")


def user_code_error(doing: str, error: Exception) -> ArgumentError:
    """For an error in the user's own code."""
    return ArgumentError(f"{doing} raised {type(error).__name__}: {error}")


def _as_float(value: Any) -> float:
    """NaN for what is no number. Text counts, since YAML hands over `1e5` as a string."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    approximate = _as_float(value)
    if approximate.is_integer():
        exact = isinstance(value, int | np.integer) or (isinstance(value, str) and value.isdigit())
        whole = int(value if exact else approximate)
        if low <= whole <= high:
            return whole
    span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,}"
    raise refusal(name, value, f"a whole number {span}")


def number(name: str, value: Any, low: float, high: float = math.inf, ends: str = "[]") -> float:
    """A finite number in an interval whose brackets are `ends`."""
    result = _as_float(value)
    above = result >= low if ends[0] == "[" else result > low
    below = result <= high if ends[1] == "]" else result < high
    if above and below and math.isfinite(result):
        return result
    closing = ")" if high == math.inf else ends[1]
    raise refusal(name, value, f"a number in {ends[0]}{low:g}, {high:g}{closing}")


def is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping | set)


def as_list(value: Any) -> Any:
    """A list, however it came: a sequence, one number, or text such as "0.7,0.3"."""
    if isinstance(value, str):
        return value.strip("[]() ").replace(",", " ").split()
    if is_sequence(value):
        is_kept = isinstance(value, np.ndarray | range)  # a range may be huge
        return value if is_kept else list(value)
    return value if math.isnan(_as_float(value)) else [value]


def numbers(
    name: str, values: Any, sizes: range, low: float, high: float = math.inf, ends: str = "[]"
) -> tuple[float, ...]:
    items = values if is_sequence(values) else as_list(values)
    if not is_sequence(items) or len(items) not in sizes:
        size = f"{sizes[0]} to {sizes[-1]:,}" if len(sizes) > 1 else sizes[0]
        raise refusal(name, values, f"a list of {size} number{'' if size == 1 else 's'}")
    return tuple(number(f"{name}[{i}]", value, low, high, ends) for i, value in enumerate(items))


def interval(
    name: str, value: Any, low: float, high: float = math.inf, ends: str = "[]"
) -> tuple[float, float]:
    """One number stands for both ends."""
    given = numbers(name, value, range(1, 3), low, high, ends)
    if given[0] > given[-1]:
        raise refusal(name, value, "(low, high) with low <= high")
    return given[0], given[-1]


def function(name: str, value: Any, allowed: str = "a callable or a module:function") -> Any:
    found = value
    if isinstance(value, str):
        try:
            found = pkgutil.resolve_name(value)
        except Exception as error:
            allowed = f"a module:function that can be imported ({error})"
            raise refusal(name, value, allowed) from error
    if not callable(found):
        raise refusal(name, value, allowed)
    return found


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "True or False")
    return bool(value)


def suggestion(word: object, options: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(str(word).lower(), list(options), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def matching_option(word: Any, options: Iterable[str]) -> Any:
    """The option that a word names, whatever its letter case, `_` and `-`; or else the word."""

    def bare(text: str) -> str:
        return text.casefold().replace("_", "").replace("-", "")

    if not isinstance(word, str) or word in options:
        return word
    alike = [option for option in options if bare(option) == bare(word)]
    return alike[0] if len(alike) == 1 else word


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or matching_option(value, options) not in options:
        raise refusal(name, value, f"one of {', '.join(options)}", suggestion(value, options))
    return str(matching_option(value, options))


def known_keys(where: str, keys: Iterable[str], allowed: Collection[str]) -> None:
    for key in keys:
        if key not in allowed:
            # The paper's γ is our `decay`.
            hint = suggestion("decay" if key == "gamma" else key, allowed)
            raise ArgumentError(
                f"{where} has no {key!r} (it takes {', '.join(allowed) or 'none'}){hint}"
            )


def with_matching_keys(
    where: str, given: Mapping[str, Any], allowed: Collection[str]
) -> dict[str, Any]:
    """The same values, under the names as `allowed` spells them."""
    spelt = {matching_option(key, allowed): value for key, value in given.items()}
    if len(spelt) < len(given):
        raise refusal(f"the options of {where}", list(given), "free of repeats")
    known_keys(where, spelt, allowed)
    return spelt


def label(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise refusal(name, value, "text that is not blank")
    return value
