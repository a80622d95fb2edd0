"""Each run's seed, and the keys that the env and a compiled agent take from it."""

import hashlib
from collections.abc import Sequence

import numpy as np


def run_seed(seed: int, run: int) -> int:
    """Hash the seed of one run. It has 53 bits, so that JSON readers keep it whole."""
    digest = hashlib.sha256(f"{seed},{run}".encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 11


def first_keys(seeds: Sequence[int], spawn_key: tuple[int, ...] = ()) -> np.ndarray:
    """Return the first raw output of the env's generator for each seed, or of a spawned one."""
    sequences = (np.random.SeedSequence(seed, spawn_key=spawn_key) for seed in seeds)
    return np.array([np.random.PCG64(sequence).random_raw() for sequence in sequences], np.uint64)
