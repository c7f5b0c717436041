"""`defects` and `protect`, on every path."""

import dask.array as da
import numpy as np
import pytest
from speckled import speckled, speckled_colour

from napari_dwlp import InputError, denoise
from napari_dwlp._pipeline.arguments import Settings
from napari_dwlp._pipeline.arrays.marks import Marks
from napari_dwlp._pipeline.planes.solve_planes import solve_region


def some(shape, share=0.01, seed=1):
    return np.random.default_rng(seed).random(shape) < share


@pytest.mark.parametrize("method", ["guided", "dwlp"])
def test_protected_pixels_stay_and_the_others_do_not_notice(method):
    image, protect = speckled((40, 48)), some((40, 48), 0.5)
    free, result = denoise(image, method), denoise(image, method, protect=protect)
    assert free.mask[protect].any()
    np.testing.assert_array_equal(result.denoised, np.where(protect, image, free.denoised))
    np.testing.assert_array_equal(result.mask, free.mask & ~protect)
    assert result.report.impulses == result.mask.sum()


@pytest.mark.parametrize("name", ["mask", "defects"])
def test_protection_wins(name):
    image, marked, protect = speckled((64, 64), density=0), some((64, 64), 0.05), np.tri(64) > 0
    result = denoise(image, protect=protect, **{name: marked})
    np.testing.assert_array_equal(result.mask, marked & ~protect)
    np.testing.assert_array_equal(result.denoised[protect], image[protect])


@pytest.mark.parametrize("polarity", ["both", "bright"])
def test_defects_are_repaired_and_the_rest_is_detected(polarity):
    clean, defects = speckled((96, 96), density=0), some((96, 96))
    defects[40:46, 40:46], defects[20, 70] = True, False
    image = clean - np.uint16(100) * defects
    image[20, 70] = 4000
    result = denoise(image, defects=defects, polarity=polarity)
    assert result.mask[defects].all()
    assert result.mask[20, 70]
    assert abs(np.mean((result.denoised - clean.astype(float))[defects])) < 15


def test_defects_fill_no_missing_data():
    image, defects = speckled((48, 48)).astype(np.float32), some((48, 48), 0.1)
    image[:10] = np.nan
    result = denoise(image, defects=defects)
    np.testing.assert_array_equal(np.isnan(result.denoised), np.isnan(image))
    assert result.mask[10:][defects[10:]].all()


def test_a_flat_image_is_repaired_too():
    defects = some((32, 32))
    assert (denoise(np.where(defects, 9, 5), defects=defects).denoised == 5).all()


def test_every_path_gives_the_same_values():
    image = speckled_colour((2, 320, 60, 4))
    marks = {"defects": some((320, 60)), "protect": some((2, 320, 60), 0.3, seed=2)}
    expected = denoise(image, channel_axis=-1, **marks)
    lazy = denoise(da.from_array(image, chunks=(1, 70, 33, 2)), channel_axis=-1, **marks)
    np.testing.assert_array_equal(lazy.denoised.compute(), expected.denoised)
    np.testing.assert_array_equal(lazy.mask.compute(), expected.mask)

    plane, region = np.moveaxis(image[1, ..., :3], -1, 0), np.s_[150:200, 10:50]
    of_plane = Marks(defects=marks["defects"], protect=marks["protect"][1])
    of_plane = of_plane.map(lambda one: np.broadcast_to(one, plane.shape))
    denoised, _, _ = solve_region(plane, region, Settings(), marks=of_plane)
    np.testing.assert_array_equal(np.moveaxis(denoised, 0, -1), expected.denoised[1, *region, :3])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"defects": some((8, 9))}, r"defects has shape \(8, 9\)"),
        ({"protect": some((8, 9))}, r"protect has shape \(8, 9\)"),
        ({"protect": np.zeros((32, 32), int)}, "protect must be boolean"),
        ({"defects": some((32, 32)), "mask": some((32, 32))}, "no use for defects"),
        ({"defects": some((32, 32)), "method": "pcp"}, "no use for defects"),
        ({"defects": np.ones((32, 32), bool)}, "defects leaves no good pixel"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        denoise(speckled((32, 32)), **arguments)
