"""Comparing two sets of a scenario's settings, with allowance for rounding."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym.populations.population import Population

# Another processor or library moves a power in its last bits, and the tail of a ppf by more.
_RELATIVE_TOLERANCE = 1e-9
_ABSOLUTE_TOLERANCE = 1e-12
_MAX_SHOWN_CHARACTERS = 200


def first_difference(before: Mapping[str, object], now: Mapping[str, object]) -> str | None:
    """Describe the first setting that differs by more than rounding, or return None.

    A setting that is None counts as one that is left out, and a dict is a population.
    """
    for name in {**before, **now}:
        if difference := _difference(name, before.get(name), now.get(name)):
            return difference
    return None


def _difference(name: str, before: object, now: object) -> str | None:
    if isinstance(before, dict) and isinstance(now, dict) and before.keys() == now.keys():
        inner = first_difference(before, now)
        return f"{name}: {inner}" if inner else None
    if isinstance(before, list | tuple | np.ndarray) and isinstance(now, list | tuple | np.ndarray):
        return _list_difference(name, np.asarray(before), np.asarray(now))
    if _is_same_value(before, now):
        return None
    return f"{name} was {_shown(before)}, and is now {_shown(now)}"


def _list_difference(name: str, before: np.ndarray, now: np.ndarray) -> str | None:
    if before.shape != now.shape:
        return f"{name} had {len(before):,} values, and now has {len(now):,}"
    are_numbers = np.issubdtype(before.dtype, np.number) and np.issubdtype(now.dtype, np.number)
    is_same = _within_rounding(before, now) if are_numbers else before == now
    if is_same.all():
        return None
    index = int(is_same.argmin())
    return f"{name}[{index}] was {before[index]}, and is now {now[index]}"


def _is_same_value(before: object, now: object) -> bool:
    if isinstance(before, np.ndarray) or isinstance(now, np.ndarray):
        return False  # only one of the two is a list
    if before == now:
        return True
    if isinstance(before, int) and isinstance(now, int):
        return False  # whole numbers are never rounded
    if isinstance(before, int | float) and isinstance(now, int | float):
        return bool(_within_rounding(before, now))
    return False


def _within_rounding(before: ArrayLike, now: ArrayLike) -> np.ndarray:
    return np.isclose(now, before, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE)


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    text = str(Population(value) if isinstance(value, dict) else value)
    if len(text) <= _MAX_SHOWN_CHARACTERS:
        return text
    return f"{text[:_MAX_SHOWN_CHARACTERS]}..."
