"""Counter-based randomness: a number depends on its key and index, not on what came before."""

import numpy as np

from reservoir_gym.core.jit import inlined

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


@inlined
def child_key(key: np.uint64, index: int) -> np.uint64:
    """Return the index-th output of the SplitMix64 stream that starts at `key`."""
    bits = key + np.uint64(index) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(key: np.uint64, index: int) -> float:
    """Return the index-th number in [0, 1) under `key`."""
    return float(np.int64(child_key(key, index) >> np.uint64(11))) * 2.0**-53


@inlined
def fill_uniforms(key: np.uint64, first: int, out: np.ndarray) -> None:
    """Fill `out` with the numbers under `key` from the index `first` on."""
    for k in range(len(out)):
        out[k] = uniform(key, first + k)


def key_from(rng: np.random.Generator) -> np.uint64:
    """Take a key from a generator's raw stream, which NumPy keeps the same in all versions."""
    return np.uint64(rng.bit_generator.random_raw())
