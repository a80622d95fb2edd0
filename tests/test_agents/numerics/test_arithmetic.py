"""Our own vector arithmetic, against NumPy's."""

import numba
import numpy as np
import pytest

from reservoir_agents.numerics import dense, exp_log


def test_exp_and_log_are_good_to_the_last_bits():
    rng = np.random.default_rng(0)
    powers = np.append(rng.uniform(-700, 700, 3000), [0, -1e-12, 700, -700])
    np.testing.assert_allclose([exp_log.exp(x) for x in powers], np.exp(powers), rtol=5e-16)
    values = np.append(np.exp(powers), 1 + rng.uniform(-1e-3, 1e-3, 1000))
    np.testing.assert_allclose([exp_log.log(x) for x in values], np.log(values), rtol=1e-15)


def test_the_rough_exp_is_good_to_one_part_in_a_hundred_thousand():
    powers = np.linspace(-60, 80, 3001, dtype=np.float32)
    np.testing.assert_allclose([exp_log.rough_exp(x) for x in powers], np.exp(powers), rtol=1e-5)
    assert 0 < exp_log.rough_exp(np.float32(-1e9)) < 1e-30


@pytest.mark.parametrize(("layer", "lanes"), [(dense.layer, dense.LANES), (dense.lone_layer, 64)])
def test_a_layer_is_a_matrix_product_at_any_size(layer, lanes):
    rng = np.random.default_rng(0)
    compiled = numba.njit(lambda x, w, floor, out, count: layer(x.T, w, floor, out, count))
    for count, size, outputs, floor in ((1, 1, 1, 0.0), (12, 12, 32, -np.inf), (7, 130, 200, 0.0)):
        weights = dense.padded(rng.normal(size=(size + 1, outputs)), lanes)
        columns = rng.normal(size=(size, count + dense.ROWS)).astype(np.float32)
        out = np.zeros((count + dense.ROWS, weights.shape[1]), np.float32)
        compiled(columns, weights, floor, out, count)
        expected = np.maximum(columns.T @ weights[:-1] + weights[-1], floor)
        np.testing.assert_allclose(out[:count], expected[:count], atol=1e-4)
    columns[0] = np.nan
    compiled(columns, weights, 0.0, out, count)
    assert np.isnan(out[:count]).all()
