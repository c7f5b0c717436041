import numpy as np
import pytest
from plugin.driving import coloured, denoise_in, look_at, picture

from napari_dwlp import denoise
from napari_dwlp._plugin.layers.sparse_look import strongest_channel, typical_reach


def test_the_noise_shows_by_sign_and_is_transparent_where_it_is_zero(viewer, qtbot, noisy):
    viewer.add_image(noisy)
    _, sparse = denoise_in(qtbot, viewer)
    without = picture(viewer)
    assert coloured(viewer) == (0, 0)
    sparse.visible = True
    orange, blue = coloured(viewer)
    assert orange / blue == pytest.approx((sparse.data > 0).sum() / (sparse.data < 0).sum(), 0.1)
    covered = (picture(viewer) != without).any(axis=-1).sum() / without.any(axis=-1).sum()
    assert covered == pytest.approx(np.mean(sparse.data != 0), 0.1)


def test_colour_noise_shows_each_pixels_largest_change(viewer, qtbot, noisy_rgb):
    viewer.add_image(noisy_rgb)
    denoised, sparse = denoise_in(qtbot, viewer)
    assert denoised.rgb
    assert not sparse.rgb
    expected = denoise(noisy_rgb, channel_axis=-1).sparse
    np.testing.assert_array_equal(abs(sparse.data), abs(expected).max(axis=-1))
    sparse.visible, denoised.visible, viewer.layers[0].visible = True, False, False
    assert min(coloured(viewer)) > 10_000


def test_one_hot_pixel_in_a_large_frame_shows_at_every_zoom(viewer, qtbot):
    frame = np.random.default_rng(0).normal(1000, 10, (2048, 2048)).astype(np.uint16)
    frame[701, 1303] = 9000
    viewer.add_image(frame)
    denoised, sparse = denoise_in(qtbot, viewer)
    assert sparse.data[701, 1303] > 7000
    sparse.data[sparse.data < 7000] = 0  # in case chance made another
    sparse.visible = True
    for zoom in 0.27, 0.7, 1.6:
        look_at(viewer, sparse, (701, 1303), zoom)
        assert 9 <= coloured(viewer)[0] <= 36
    look_at(viewer, sparse, (701, 1303), 10)
    assert coloured(viewer)[0] == pytest.approx(100, abs=21)  # its true size

    sparse.interpolation2d = "linear"
    look_at(viewer, denoised, (701, 1303), 0.3)
    assert sparse.interpolation2d == "linear"


def test_the_strongest_channel_keeps_its_sign():
    changes = np.array([[0, 0, 0], [5, -9, 0], [9, -5, 0], [-1, -2, -3]])
    assert strongest_channel(changes).tolist() == [0, -9, 9, -3]


def test_one_huge_spike_does_not_set_the_contrast():
    assert typical_reach(np.array([10, -10, 10, 1e9, np.nan, 0])) == 30
    assert typical_reach(np.zeros(3)) == 1
