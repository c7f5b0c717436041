"""The short cuts that rare impulses take through the repair."""

import numpy as np
import pytest
import skimage.data
from pictures import cells, hits, psnr

from napari_dwlp import denoise
from napari_dwlp._solver import repair
from napari_dwlp._solver.guided import plain


def test_twin_of_settling():
    plane, unknown = cells()[:60, :70].astype(np.float32), hits((60, 70), 0.05)
    padded, missing = (np.pad(a, 3, "reflect") for a in (plane, unknown))
    expected, left = plane.copy(), []
    for y, x in np.argwhere(unknown):
        window = padded[y : y + 7, x : x + 7].astype(float)
        surface = (plain.BASIS.T @ plain.BASIS @ window.ravel()).reshape(7, 7)
        rest = window - surface
        noise = np.mean([np.diff(rest) ** 2, np.diff(rest.T) ** 2]) / 2
        complete = missing[y : y + 7, x : x + 7].sum() <= plain.MOST_UNKNOWN
        if complete and (rest**2).sum() / 43 <= 1.3 * noise:
            expected[y, x] = surface[3, 3].clip(window.min(), window.max())
        else:
            left.append(70 * y + x)
    assert 0 < len(left) < unknown.sum()
    assert plain.settle_plain(plane, unknown, np.flatnonzero(unknown), 1.3).tolist() == left
    np.testing.assert_allclose(plane, expected, atol=0.01)


@pytest.mark.parametrize("clean", [cells(512), skimage.data.camera(), skimage.data.brick()])
@pytest.mark.parametrize("density", [0.0007, 0.01])
def test_the_short_cuts_lose_next_to_nothing(clean, density, monkeypatch):
    mask = hits(clean.shape, density)
    quick = denoise(clean, mask=mask).denoised
    monkeypatch.setattr(repair, "_RARE", 0)
    assert psnr(clean, quick) > psnr(clean, denoise(clean, mask=mask).denoised) - 0.5
