"""Spots as sharp as optics allow. One plane can hardly tell them from hits; a series can."""

import numpy as np

from ..arrays import Flags, Floats, Index
from .residuals import NOTICEABLE, patches_at

#: In pixels, the standard deviations of the sharpest spot, and of one that nobody takes for a hit.
_SHARPEST, _WIDE = 0.5, 1.0
#: In pixels. Such a spot has faded at this distance; it may also drift this far between planes.
_RADIUS = 3
_SIDE = 2 * _RADIUS + 1
_BORDER = np.pad(np.zeros((_SIDE - 2, _SIDE - 2), bool), 1, constant_values=True)


def spot_heights(plane: Floats, pixels: Index, noise: Floats) -> Floats:
    """The heights of `pixels` that are the peaks of small Gaussian spots; zero for the others.

    Wherever a Gaussian lies within its pixel, the product of two opposite neighbours over the
    square of the peak is exp(-1 / sigma**2). A clump that ends abruptly gives zero.
    """
    inner = _above_ground(plane, pixels)[:, 2:-2, 2:-2]
    peak = inner[:, 1, 1]
    found: Flags = peak >= inner.max(axis=(1, 2))
    least, most = (np.exp(-1 / sigma**2) * peak**2 for sigma in (_SHARPEST, _WIDE))
    for before, after in (inner[:, ::2, 1].T, inner[:, 1, ::2].T):
        product = before * after
        found &= (before + after > NOTICEABLE * noise) & (least < product) & (product < most)
    return np.where(found, peak, 0)


def rises(plane: Floats, pixels: Index) -> tuple[Floats, Floats]:
    """The greatest height at or beside each of `pixels`, and that within a spot's drift."""
    patches = np.nan_to_num(_above_ground(plane, pixels))
    return patches[:, 2:-2, 2:-2].max(axis=(1, 2)), patches.max(axis=(1, 2))


def _above_ground(plane: Floats, pixels: Index) -> Floats:
    patches = patches_at(plane, pixels, _RADIUS)
    ground = np.sort(patches[:, _BORDER], axis=1)[:, np.count_nonzero(_BORDER) // 2]
    return np.asarray(patches - ground[:, None, None])


def brightest_near(plane: Floats, pixels: Index) -> Index:
    """Where a spot at each of `pixels` would have drifted to in `plane`."""
    places = patches_at(np.arange(plane.size).reshape(plane.shape), pixels, _RADIUS)
    places = places.reshape(len(pixels), _SIDE**2)
    brightest = np.nan_to_num(plane.take(places), nan=-np.inf).argmax(axis=1)
    return np.asarray(places[np.arange(len(pixels)), brightest])


def covered_by(peaks: Index, shape: tuple[int, ...]) -> Flags:
    """The pixels of the spots at `peaks`."""
    covered = np.zeros(shape, bool)
    covered.flat[patches_at(np.arange(covered.size).reshape(shape), peaks, _RADIUS - 1)] = True
    return covered
