"""Each env's generator in a vector env, and the episode keys that come from it."""

import numpy as np

from reservoir_gym.core.records import OwnsArrays

_AHEAD = 64


class EpisodeKeys(OwnsArrays):
    """Keys are drawn ahead, since a call for each would cost more than a short episode does."""

    def __init__(self, size: int) -> None:
        self._generators: dict[int, np.random.Generator] = {}
        self._keys = np.zeros((size, _AHEAD), np.uint64)
        self._left = np.zeros(size, np.int64)  # the last ones in each row
        self._shared: set[int] = set()  # someone else holds these, so nothing is drawn ahead

    def __contains__(self, i: int) -> bool:
        return i in self._generators

    def __getitem__(self, i: int) -> np.random.Generator:
        self._shared.add(i)
        return self._caught_up(i)

    def assign(self, i: int, generator: np.random.Generator, shared: bool) -> None:
        self._generators[i], self._left[i] = generator, 0
        (self._shared.add if shared else self._shared.discard)(i)

    def state(self, i: int) -> dict[str, object]:
        return dict(self._caught_up(i).bit_generator.state)

    def take(self, indices: np.ndarray) -> np.ndarray:
        for i in indices[self._left[indices] == 0].tolist():
            count = 1 if i in self._shared else _AHEAD
            self._keys[i, -count:] = self._generators[i].bit_generator.random_raw(count)
            self._left[i] = count
        self._left[indices] -= 1
        return self._keys[indices, -1 - self._left[indices]]

    def _caught_up(self, i: int) -> np.random.Generator:
        if self._left[i]:
            self._generators[i].bit_generator.advance(-int(self._left[i]))  # type: ignore[attr-defined]
            self._left[i] = 0
        return self._generators[i]
