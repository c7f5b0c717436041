"""Tell a fault from light by what one pixel does from plane to plane."""

import numpy as np

from ..arrays import Flags, Floats, Index
from .chance import Chance
from .residuals import (
    FINEST_NOISE,
    MEDIAN_TO_SIGMA,
    NOTICEABLE,
    SIGNIFICANT,
    are_sharper_than_optics,
    middle_mean,
    patches_at,
)

#: One or two strays in a pixel are hits.
_FEWEST_FLICKERS = 3
#: A fault's height stays above this share of its highest. Light rises and falls further.
_STEADY = 0.5
#: Heights that differ by less than this share are the same.
_SAME_HEIGHT = 0.25
#: A height so many times the usual one is a narrow band, and the usual one is its wings.
_BAND = 10
#: For each plane in which a switching pixel is on, it may be caught half-way in this many.
_BETWEEN = 0.25
#: The width of the low level, as a share of the span. It is narrow, since a band has wings.
_LOW_LEVEL = 0.1
#: The spread of 49 pixels of noise is seldom measured this many times too high.
_CALM = 1.4


def are_steady(heights: Floats, values: Floats, chance: Chance) -> Flags:
    """Whether pixels have one fault in most planes.

    Their `values`, and `heights` above their neighbours, are (plane, pixel) in units of the noise.
    """
    middle = np.median(np.nan_to_num(heights), axis=0)
    lasting = chance.cannot_explain(heights * np.sign(middle), len(heights) // 2 + 1)
    # What a dead pixel lacks varies with the light around it, and so does a stuck one's height.
    follows = _span(values) > _span(heights) / 2
    light = (middle > 0) & follows & _rise_and_fall(np.where(np.isnan(heights), middle, heights))
    steady: Flags = lasting & (~light | _switch(heights, 2))
    return steady


def _span(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(values) - np.fmin.reduce(values))


def _rise_and_fall(heights: Floats) -> Flags:
    """Whether they vary as a particle's spectrum does. A hot pixel jumps, or drifts one way."""
    ordered = np.sort(heights, axis=0)
    low, middle, high = np.quantile(ordered, (0.25, 0.5, 0.75), axis=0)
    span = ordered[-1] - ordered[0]
    travel = np.abs(np.diff(heights, axis=0))
    smooth = (travel.max(axis=0) < span / 3) & (span > 2 * SIGNIFICANT + _SAME_HEIGHT * high)
    varied = (low + NOTICEABLE < _STEADY * high) | smooth
    one_way = np.abs(heights[-1] - heights[0]) > (1 - _SAME_HEIGHT) * span
    # The highest may be a hit.
    rises: Flags = (varied & ~one_way) | (ordered[-2] > _BAND * (middle + NOTICEABLE))
    return rises


def _switch(heights: Floats, fewest: int) -> Flags:
    """Whether pixels have two levels, each in at least the `fewest` planes, and little between."""
    lowest, highest = np.fmin.reduce(heights), np.fmax.reduce(heights)
    span = highest - lowest
    low = heights < lowest + np.maximum(SIGNIFICANT, _LOW_LEVEL * span)
    high = ~low & (heights > highest - np.maximum(SIGNIFICANT, _SAME_HEIGHT * span))
    off, on, between = (one.sum(axis=0) for one in (low, high, ~(low | high | np.isnan(heights))))
    two: Flags = (np.minimum(on, off) >= fewest) & (between <= _BETWEEN * on)
    return two


def find_flickering(residuals: Floats, usable: Flags, sensitivity: float) -> Index:
    """The pixels that stray too often by themselves. `residuals` are in units of the noise."""
    if len(residuals) < _FEWEST_FLICKERS:
        return np.empty(0, np.intp)
    swings = np.abs(residuals - middle_mean(residuals))
    often = np.count_nonzero(swings > NOTICEABLE / sensitivity, axis=0) >= _FEWEST_FLICKERS
    pixels = np.flatnonzero(often & usable)
    if not len(pixels):
        return pixels
    own, own_swings = (one.reshape(len(one), -1)[:, pixels] for one in (residuals, swings))
    too_often = Chance(swings[:, usable]).cannot_explain(own_swings, _FEWEST_FLICKERS)
    # Light only adds, and by any amount. A fault also goes below, or switches between two levels.
    noisy = (own.min(axis=0) < -NOTICEABLE) & (own.max(axis=0) > NOTICEABLE)
    switching = _switch(own, _FEWEST_FLICKERS) | _switch(-own, _FEWEST_FLICKERS)
    # The photon noise of a steady spot can fall into two groups, but only close ones.
    switching &= np.ptp(own, axis=0) > 2 * np.abs(own).min(axis=0) + SIGNIFICANT
    # What the neighbours do when the pixel strays, with the noise of one plane.
    weights = own - own.mean(axis=0)
    weights /= np.linalg.norm(weights, axis=0).clip(FINEST_NOISE)
    together = np.einsum("np,npij->pij", weights, patches_at(residuals, pixels, 3))
    # More than that noise means that the whole scene changed there.
    stir = np.maximum(MEDIAN_TO_SIGMA * np.median(np.abs(together), axis=(1, 2)), 1)
    alone = are_sharper_than_optics(together[:, 2:-2, 2:-2], stir) & (stir < _CALM)
    return pixels.compress(too_often & alone & (noisy | switching))
