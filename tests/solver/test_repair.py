"""The short cuts that rare impulses take through the repair."""

import numpy as np
import pytest
import skimage.data
from pictures import cells, hits, photo, psnr

from napari_dwlp import denoise
from napari_dwlp._solver import repair
from napari_dwlp._solver.guided import plain


@pytest.mark.parametrize(
    ("picture", "density", "share_left"),
    [
        (np.random.default_rng(0).normal(size=(160, 160)), 0.01, 0),
        (cells(), 0.03, 0.5),
        (photo(), 0.01, 1),
    ],
    ids=["noise", "cells", "photo"],
)
def test_twin_of_settling(picture, density, share_left):
    plane, unknown = picture.astype(np.float32), hits(picture.shape, density)
    padded, missing = (np.pad(a, 3, "reflect") for a in (plane, unknown))
    fitted, ratios = [], []
    for y, x in np.argwhere(unknown):
        window = padded[y : y + 7, x : x + 7].astype(float)
        surface = (plain.BASIS.T @ plain.BASIS @ window.ravel()).reshape(7, 7)
        rest = window - surface
        noise = np.mean([np.diff(rest) ** 2, np.diff(rest.T) ** 2]) / 2
        complete = missing[y : y + 7, x : x + 7].sum() <= plain.MOST_UNKNOWN
        ratios.append((rest**2).sum() / 43 / noise if complete else np.inf)
        fitted.append(surface[3, 3].clip(window.min(), window.max()))
    rough = np.mean(np.array(ratios) > 1.3)
    limit = 1.3 * plain.BY_CHANCE if rough <= plain.FEW_ROUGH else 1.3 * (rough <= plain.MOST_ROUGH)
    left, expected = np.array(ratios) > limit, plane.copy()
    expected[unknown] = np.where(left, plane[unknown], fitted)
    assert abs(left.mean() - share_left) < (0.48 if share_left == 0.5 else 0.01)

    # Behind a crowded plane, which must have no bearing.
    planes, unknowns = np.stack([plane[::-1], plane]), np.stack([~unknown, unknown])
    pixels = np.flatnonzero(unknowns)
    found = plain.settle_plain(planes, unknowns, pixels, 1.3)
    np.testing.assert_array_equal(found, pixels[np.r_[np.ones((~unknown).sum(), bool), left]])
    np.testing.assert_allclose(planes[1], expected, atol=0.01)


@pytest.mark.parametrize("clean", [cells(512), skimage.data.camera(), skimage.data.brick()])
@pytest.mark.parametrize("density", [0.0007, 0.01])
def test_the_short_cuts_lose_next_to_nothing(clean, density, monkeypatch):
    mask = hits(clean.shape, density)
    quick = denoise(clean, mask=mask).denoised
    monkeypatch.setattr(repair, "settle_plain", lambda x, unknown, pixels, plainness: pixels)
    assert psnr(clean, quick) > psnr(clean, denoise(clean, mask=mask).denoised) - 0.5
