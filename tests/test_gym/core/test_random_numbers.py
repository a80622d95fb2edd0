"""Counter-based random numbers."""

import numpy as np

from reservoir_gym.core import random_numbers


def test_uniforms_in_bulk_are_those_made_one_by_one():
    key, bulk = np.uint64(2**64 - 3), np.zeros(999)
    random_numbers.fill_uniforms(key, 5, bulk)
    assert bulk.tolist() == [random_numbers.uniform(key, 5 + k) for k in range(999)]
