import numpy as np
import pytest

from napari_dwlp._solver.paper.shrinkage import OPERATORS, gst, gst_threshold, p_shrink

VALUES = np.linspace(-6, 6, 97)


@pytest.mark.parametrize("power", [0.1, 0.5, 0.9, 1.0])
def test_p_shrinkage_is_the_formula_of_algorithm_2(power):
    values = VALUES[VALUES != 0]
    weight = np.random.default_rng(0).uniform(0.1, 3, values.shape)
    expected = np.sign(values) * np.maximum(0, abs(values) - weight * abs(values) ** (power - 1))
    np.testing.assert_allclose(p_shrink(values, weight, power), expected, atol=1e-12)


@pytest.mark.parametrize("power", [0.1, 0.5, 0.9, 1.0])
def test_gst_finds_the_minimum_that_a_search_finds(power):
    grid = np.arange(-6000, 6001) / 1000
    cost = (grid - VALUES[:, None]) ** 2 / 2 + 1.3 * abs(grid) ** power
    np.testing.assert_allclose(gst(VALUES, 1.3, power), grid[cost.argmin(axis=1)], atol=2e-3)


def test_gst_jumps_at_its_threshold():
    # For a power of 1/2 and a weight of 1, it jumps from 0 to 1 at 3/2.
    assert gst_threshold(1.0, 0.5) == pytest.approx(1.5)
    np.testing.assert_allclose(gst(np.array([1.4999, 1.5001]), 1.0, 0.5), [0, 1], atol=1e-3)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("power", [0.4, 1.0])
def test_zero_stays_zero_and_the_input_is_kept(name, power):
    values = np.array([0, 5, -5], np.float32)
    with np.errstate(all="raise"):
        result = OPERATORS[name](values, 1.0, power)
    assert result.dtype == np.float32
    assert result[0] == 0
    assert 0 < result[1] == -result[2] < 5
    assert values.tolist() == [0, 5, -5]
