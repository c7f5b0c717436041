import numpy as np
import pytest
from pictures import colour_photo, photo

from napari_dwlp import add_noise


def test_density_and_salt_share():
    clean = photo(256)
    noisy = add_noise(clean, 0.4, salt_share=0.25, rng=0)
    assert np.mean(noisy == 255) == pytest.approx(0.1, abs=0.005)
    assert np.mean(noisy == 0) == pytest.approx(0.3, abs=0.005)
    assert np.mean(noisy == clean) == pytest.approx(0.6, abs=0.005)
    np.testing.assert_array_equal(clean, photo(256))


def test_the_seed_decides_whatever_the_layout():
    first = add_noise(photo(), 0.3, rng=1)
    np.testing.assert_array_equal(add_noise(np.asfortranarray(photo()), 0.3, rng=1), first)
    assert (add_noise(photo(), 0.3, rng=2) != first).any()


@pytest.mark.parametrize(
    ("dtype", "low", "high", "expected"),
    [
        ("i1", -5, 5, [-128, 127]),
        (">u2", 100, 900, [0, 65535]),
        ("u8", 100, 900, [100, 900]),
        ("f2", 0.25, 0.5, [0, 1]),
        ("f8", -3, 40, [-3, 40]),
    ],
)
def test_default_values(dtype, low, high, expected):
    clean = np.linspace(low, high, 10000).reshape(100, 100).astype(dtype)
    noisy = add_noise(clean, 1, rng=0)
    assert noisy.dtype == clean.dtype
    assert np.unique(noisy).tolist() == expected
    spread = add_noise(clean, 1, kind="random-valued", rng=0).astype(float)
    quartiles = (np.quantile(spread, [0, 0.25, 0.75, 1]) - expected[0]) / np.ptp(expected)
    np.testing.assert_allclose(quartiles, [0, 0.25, 0.75, 1], atol=0.02)


def test_alpha_and_missing_data_are_spared():
    rgba = np.dstack([colour_photo(), photo(96)]) / 255
    rgba[:10] = np.nan
    noisy = add_noise(rgba, 1, channel_axis=-1, rng=0)
    np.testing.assert_array_equal(noisy[..., 3], rgba[..., 3])
    assert np.isnan(noisy[:10]).all()
    assert np.isin(noisy[10:, :, :3], (0, 1)).all()
