"""A user's own α(k), checked and tabulated only as far as play needs it."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.records import OwnsArrays

ScheduleLike: TypeAlias = Callable[[int], float] | Sequence[float] | np.ndarray | str

_BLOCK = 2**17  # values that are tabulated at once
_TABULATING = threading.RLock()  # evaluation threads share one schedule


class Schedule(OwnsArrays):
    """The chances α(1), α(2), ... of an optimal arm. Past their end, the last one holds.

    Args:
        given: A list, a function of k, or "module:function".
        horizon: The last k at which a function is tabulated.

    Attributes:
        source: The function or the list.
        table: The values that are tabulated so far.
    """

    source: Callable[[int], float] | Sequence[float]

    def __init__(self, given: ScheduleLike, horizon: int) -> None:
        self._storage = np.empty(0)  # `table` is its start; the rest is room to grow
        self.table = self._storage
        if callable(given) or (isinstance(given, str) and ":" in given):
            self.source = checks.function("schedule", given)
            self._length = horizon
            self.cover(1)
            return
        values = checks.as_list(given)
        if values is None or len(values) == 0:
            raise checks.refusal("schedule", given, "a callable or a non-empty list of numbers")
        self.source = values
        self._length = len(values)
        self.cover(self._length)

    @property
    def complete(self) -> bool:
        """Whether the table holds all values."""
        return len(self.table) == self._length

    def cover(self, k: int) -> np.ndarray:
        """Extend the table so that it gives α up to k, and return it."""
        while len(self.table) < min(k, self._length):
            with _TABULATING:
                self._append_block()
        return self.table

    def at(self, k: int) -> float:
        """Return α(k) without tabulating. A function is asked even past the horizon."""
        value = self._raw_value(k if callable(self.source) else min(k, self._length))
        return checks.number(f"schedule's α({k})", value, 0, 1)

    def _append_block(self) -> None:
        first = len(self.table)
        stop = min(first + _BLOCK, self._length)
        values = [self._raw_value(k) for k in range(first + 1, stop + 1)]
        if stop > len(self._storage):
            self._storage = np.empty(min(2 * stop, self._length))
            self._storage[:first] = self.table
        self._storage[first:stop] = _checked_probabilities(values, first + 1)
        overlap = max(first - 1, 0)
        rises = np.flatnonzero(np.diff(self._storage[overlap:stop]) > 0)
        if len(rises):
            k = overlap + int(rises[0]) + 1
            raise checks.ArgumentError(
                f"schedule must never rise, but α({k}) = {self._storage[k - 1]} "
                f"and α({k + 1}) = {self._storage[k]}"
            )
        self.table = self._storage[:stop]

    def _raw_value(self, k: int) -> float:
        try:
            return self.source(k) if callable(self.source) else self.source[k - 1]
        except Exception as error:
            raise checks.user_code_error(f"schedule({k})", error) from error

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Schedule):
            return NotImplemented
        if self is other or (callable(self.source) and self.source is other.source):
            return True
        return np.array_equal(self.cover(other._length), other.cover(self._length))

    def __hash__(self) -> int:
        return hash(float(self.table[0]))

    def __repr__(self) -> str:
        return f"Schedule({np.array2string(self.table, threshold=6, separator=', ')})"


def _checked_probabilities(values: list[float], first_k: int) -> list[float]:
    # Without this shortcut, tabulating a function takes 5 times as long.
    if all(isinstance(value, float) and 0.0 <= value <= 1.0 for value in values):
        return values
    return [
        checks.number(f"schedule's α({k})", value, 0, 1) for k, value in enumerate(values, first_k)
    ]
