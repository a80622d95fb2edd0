"""Each env's generator in a vector env, and the episode keys that come from it."""

from typing import Any, cast

import numpy as np
from gymnasium.utils import seeding

from reservoir_gym.core.records import OwnsArrays

_KEYS_AHEAD = 64
_UNKNOWN_SEED = -1  # Gymnasium's `np_random_seed` for a generator that was assigned


class EpisodeKeys(OwnsArrays):
    """One generator for each env, from which each of its episodes takes a key.

    Keys are drawn ahead in bulk. With a call for each, 1,024 envs take twice as long at horizon
    20, and a third longer at horizon 100.
    """

    def __init__(self, size: int) -> None:
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._keys = np.zeros((size, _KEYS_AHEAD), np.uint64)
        self._left = np.zeros(size, np.int64)  # how many keys at the end of each row are unused
        self._shared: set[int] = set()  # the user holds these generators, so none is drawn ahead

    def seed(self, i: int, seed: int | None) -> None:
        """Seed env i, as `Env.reset` does: None keeps its generator, or makes a random one."""
        if seed is not None or i not in self._generators:
            generator, seed = seeding.np_random(seed)
            self.set_generator(i, generator, is_shared=False)
            self._seeds[i] = seed

    def seed_of(self, i: int) -> int:
        """Return env i's `np_random_seed`."""
        self.seed(i, None)
        return self._seeds.get(i, _UNKNOWN_SEED)

    def shared_generator(self, i: int) -> np.random.Generator:
        """Return env i's generator for the user to hold."""
        self.seed(i, None)
        self._shared.add(i)
        return self._rewound(i)

    def set_generator(self, i: int, generator: np.random.Generator, is_shared: bool) -> None:
        """Give env i a generator. `is_shared` says that the user holds it too."""
        self._generators[i] = generator
        self._seeds.pop(i, None)
        self._left[i] = 0
        if is_shared:
            self._shared.add(i)
        else:
            self._shared.discard(i)

    def state(self, i: int) -> dict[str, Any]:
        """Return the state of env i's generator, as NumPy writes it."""
        return dict(self._rewound(i).bit_generator.state)

    def take(self, indices: np.ndarray) -> np.ndarray:
        """Return the next key of each of these envs."""
        for i in indices[self._left[indices] == 0].tolist():
            count = 1 if i in self._shared else _KEYS_AHEAD
            self._keys[i, -count:] = self._generators[i].bit_generator.random_raw(count)
            self._left[i] = count
        self._left[indices] -= 1
        return self._keys[indices, -1 - self._left[indices]]

    def _rewound(self, i: int) -> np.random.Generator:
        """Give the unused keys back to env i's generator, and return it."""
        generator = self._generators[i]
        if self._left[i]:  # then it is one that we made, and so a PCG64
            cast(np.random.PCG64, generator.bit_generator).advance(-int(self._left[i]))
            self._left[i] = 0
        return generator
