"""How far pixels stand from their neighbours, and whether light could make them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..arrays import Flags, Floats, Index, mirrored
from ..detection.ranks import neighbour_ranks
from ..guided.start import smoothly_filled

#: A normal distribution's standard deviation over its median size.
MEDIAN_TO_SIGMA = 1.4826
#: Against a picture whose spread is about one. Finer noise would only measure rounding.
FINEST_NOISE = 1e-5
#: In standard deviations. Normal noise goes this far in one pixel of three million.
SIGNIFICANT = 5.0
#: In standard deviations: enough to believe in something whose place is known already.
NOTICEABLE = 3.0
#: The sharpest optics, a Gaussian of 0.55 pixels, raise a spot's neighbours by this share of it.
LEAST_SHOULDER = 0.18
#: Above this density, impulses often meet by chance, in a plane and from one to the next.
CROWDED = 0.1
#: A neighbour with this share of a pixel's height belongs to the same thing.
_COMPANION = 0.4
#: Detail within this many pixels rivals a pixel if it has this share of its height.
_SURROUNDINGS, _RIVAL = 3, 0.25
#: So many may be noise.
_MOST_RIVALS = 1
#: In pixels: wide enough to know the spread within about a tenth.
_SPREAD_WINDOW = 9
_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


def completed(plane: Floats) -> Floats:
    """`plane` with a smooth guess wherever it has no data."""
    missing = np.isnan(plane)
    return smoothly_filled(plane, missing) if missing.any() else plane


def residual_of(plane: Floats) -> Floats:
    """Each pixel of a complete plane, less the median of its eight neighbours."""
    return plane - neighbour_ranks(plane).median


def heights_at(plane: Floats, suspect: Flags, pixels: Index) -> Floats:
    """How far `pixels` lie above what the pixels that are not `suspect` predict."""
    return plane.take(pixels) - smoothly_filled(plane, suspect | np.isnan(plane)).take(pixels)


def middle_mean(frames: Floats) -> Floats:
    """The mean of each pixel's middle half of values: nearly as exact as the mean, but robust."""
    ordered = np.moveaxis(frames, 0, -1).copy()
    ordered.sort()
    cut = len(frames) // 4
    mean: Floats = ordered[..., cut : len(frames) - cut].mean(axis=-1)
    # NaN sorts last. Where it took the highest values' place, take the median of the others.
    gaps = np.isnan(ordered[..., -1])
    present = np.count_nonzero(~np.isnan(ordered[gaps]), axis=1)
    mean[gaps] = ordered[gaps][np.arange(len(present)), (present - 1) // 2]
    return mean


def local_spread(residual: Floats) -> Floats:
    """The standard deviation of `residual` around each pixel, which impulses do not raise."""
    return smoothed(nearest_spread(residual))


def nearest_spread(residual: Floats) -> Floats:
    """The same from the eight neighbours alone, which is rough."""
    return np.float32(MEDIAN_TO_SIGMA) * neighbour_ranks(np.abs(residual)).median


def smoothed(spread: Floats) -> Floats:
    return np.asarray(ndimage.uniform_filter(spread, _SPREAD_WINDOW).clip(0))


def patches_at(planes: NDArray[Any], pixels: Index, radius: int = 1) -> NDArray[Any]:
    """The (..., pixel, side, side) surroundings of flat `pixels` in (..., y, x) `planes`."""
    rows, columns = (
        mirrored(length, radius, "reflect")[at[:, None] + np.arange(2 * radius + 1)]
        for length, at in zip(planes.shape[-2:], np.divmod(pixels, planes.shape[-1]), strict=True)
    )
    return planes[..., rows[:, :, None], columns[:, None, :]]


def stand_alone(residual: Floats, pixels: Index, noise: Floats) -> Flags:
    """Of `pixels` with this `noise`, those that are sharper than optics and not part of a texture.

    Among much fine detail, some pixel is sharp by chance.
    """
    sharp = are_sharper_than_optics(patches_at(residual, pixels), noise)
    height = residual.take(pixels)
    least = np.maximum(_RIVAL * np.abs(height), NOTICEABLE * noise)
    detail = residual.copy()
    detail.flat[pixels[sharp]] = 0
    around = patches_at(detail, pixels, _SURROUNDINGS) * np.sign(height)[:, None, None]
    # A texture goes both ways. Faults that crowd each other all go one way.
    rivals = np.count_nonzero(around < -least[:, None, None], axis=(1, 2))
    alone: Flags = sharp & (rivals <= _MOST_RIVALS)
    return alone


def are_sharper_than_optics(patches: Floats, noise: Floats) -> Flags:
    """Whether each 3 x 3 patch of residuals shows a pixel, or a pair, that no lens could draw.

    A spot has shoulders along both axes, so it is enough that one axis has none. Their mean is
    measured better over both, though. A thin line has none either, but it goes on.
    """
    patches = patches * np.sign(patches[:, 1:2, 1:2])
    height = patches[:, 1, 1]
    down, across = patches[:, ::2, 1].mean(axis=1), patches[:, 1, ::2].mean(axis=1)
    # Each with a margin of one and a half, and of two, standard errors.
    shoulder = np.minimum(
        (down + across) / 2 + 0.75 * noise, np.minimum(down, across) + 1.4 * noise
    )
    least = np.maximum(_COMPANION * height, NOTICEABLE * noise)
    companions = np.count_nonzero(np.abs(patches[:, _RING]) > least[:, None], axis=1)
    sharp: Flags = (shoulder < LEAST_SHOULDER * height) & (companions < 2)
    return sharp
