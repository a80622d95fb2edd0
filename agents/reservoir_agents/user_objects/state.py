"""Naming the variables that a policy changes as it plays, from two readings of its copy."""

import pickle
import re
import zlib
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from reservoir_agents.user_objects.generators import is_jax_key
from reservoir_agents.user_objects.variables import IMMUTABLE, variables_of

_MOST_BYTES = 2**24  # a larger array is not read
_INDICES = re.compile(r"(\[[0-9]+\])+$")


class StateReading(NamedTuple):
    """What some objects hold at one moment, apart from their generators and libraries' insides.

    Attributes:
        values: By name, a digest of each variable of that name.
        lengths: By name, the length of each container.
    """

    values: dict[str, list[object]]
    lengths: dict[str, int]

    @classmethod
    def of(cls, roots: Iterable[object]) -> Self:
        """Read all that these objects reach."""
        reading = cls(defaultdict(list), {})
        for name, value, _, _, depth, _ in variables_of(roots):
            if depth == 0 and not is_jax_key(value):
                reading.values[name].append(_digest(value))
                if isinstance(value, dict | list | set | deque):
                    reading.lengths[name] = len(value)
        return reading

    def changed_since(self, earlier: Self) -> list[str]:
        """Name the variables that hold something else. A container that has grown is not one."""
        changed = [name for name, old in earlier.values.items() if self.values.get(name) != old]
        changed += [
            name for name, old in earlier.lengths.items() if self.lengths.get(name, 0) < old
        ]
        return list(dict.fromkeys(_INDICES.sub("", name) for name in changed))

    def grown_since(self, earlier: Self) -> list[str]:
        """Name the containers that have grown, as a log or a cache does."""
        return [name for name, old in earlier.lengths.items() if self.lengths.get(name, 0) > old]


def _digest(value: Any) -> object:
    if isinstance(value, IMMUTABLE):
        return repr(value)  # under which NaN equals itself
    with suppress(Exception):  # it is a sparse or lazy array, or an iterator that shows nothing
        if isinstance(value, Iterator):
            return zlib.crc32(pickle.dumps(value))
        if hasattr(type(value), "__dlpack__") and value.nbytes <= _MOST_BYTES:
            array = value.detach().cpu().double() if hasattr(value, "detach") else value
            return zlib.crc32(np.asarray(array).tobytes())
    return type(value)
