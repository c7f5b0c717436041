"""A camera's fixed defects, from a sample of the planes of one channel.

The projection, whose noise is low, proposes pixels. Each must then show in the planes themselves.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Flags, Floats, Index, blanked
from ..detection.decide import detect
from ..detection.noise import Wanted
from ..detection.survey import survey_channel
from ..guided.estimate import Checkpoint
from ..guided.settings import GuidedSettings
from ..guided.start import smoothly_filled
from .chance import Chance
from .clumps import find_clumps
from .lines import find_lines
from .residuals import (
    CROWDED,
    MEDIAN_TO_SIGMA,
    NOTICEABLE,
    SIGNIFICANT,
    are_sharper_than_optics,
    completed,
    local_spread,
    nearest_spread,
    patches_at,
    residual_of,
    smoothed,
    stand_alone,
)

#: Against a picture whose spread is about one. Finer noise would only measure rounding.
_FINEST_NOISE = 1e-5
#: One or two strays in a pixel are hits.
_FEWEST_FLICKERS = 3
#: A fault's height stays above this share of its highest. Light rises and falls further.
_STEADY = 0.5
#: For each plane in which a switching pixel is on, it may be caught half-way in this many.
_BETWEEN = 0.25
#: The width of each level, as a share of the span. The high one has photon noise of its own.
_LOW_LEVEL, _HIGH_LEVEL = 0.1, 0.25
#: A spread that is measured this many times the noise may still be all noise.
_SPREAD_ERROR = 1.25
#: How much a picture's detail, and how much a camera's pattern, counts against a pixel, beside
#: noise of the same spread. The first has glints; to repair some of the second does no harm.
_DETAIL_TAIL, _PATTERN_TAIL = 2.0, 0.5
#: Where the picture's own detail is this many times a plane's noise, a lone pixel may be a glint,
#: which only the detector can tell.
_DETAILED = 2.0


@dataclass(frozen=True)
class Fixed:
    """The defects of one channel of a tile, as flat indices."""

    pixels: Index
    #: How far each of `pixels` strays from its neighbours at most, hits aside.
    reach: Floats
    lines: Index

    def scaled(self, factor: float) -> Self:
        with np.errstate(over="ignore", invalid="ignore"):  # Planes may differ by any factor.
            return replace(self, reach=self.reach * np.float64(factor))


def find_fixed(
    frames: Floats, step: float, wanted: Wanted, settings: GuidedSettings, checkpoint: Checkpoint
) -> Fixed:
    """Of (plane, y, x) `frames`, in which NaN means no data and integers differ by `step`."""
    absent = np.isnan(frames).all(axis=0)
    projection = _middle_mean(frames)
    survey = survey_channel(projection[None], step / len(frames), wanted)
    lines = _fixed_lines(frames, projection, wanted.sensitivity)
    proposed = np.zeros(projection.shape, bool)
    # No camera is so bad. It would be a picture with less noise than pattern.
    if survey.density < CROWDED:
        proposed = (
            detect(blanked(projection, lines), survey, wanted, settings, checkpoint).doubt > 0.5
        )
    if len(frames) == 1:
        pixels = np.flatnonzero(proposed & ~lines & ~absent)
        return Fixed(pixels, np.full(len(pixels), np.inf), np.flatnonzero(lines & ~absent))

    residuals = np.empty_like(frames)
    for residual, frame in zip(residuals, frames, strict=True):
        checkpoint()
        residual[...] = blanked(residual_of(completed(blanked(frame, lines))), np.isnan(frame))
    changes = np.diff(residuals, axis=0)
    quantum = survey_channel(frames[len(frames) // 2][None], step, None).quantum
    noise = _noise_of(changes, max(quantum / 2, _FINEST_NOISE))
    changes /= noise
    # A change has the noise of two planes, but the hit of only one.
    chance = Chance(np.maximum(changes / np.sqrt(2), changes - NOTICEABLE / 2))
    del changes
    checkpoint()

    proposed |= _lone_pixels(residuals, noise, wanted.sensitivity)
    activity = completed(np.abs(np.diff(frames, axis=0)).mean(axis=0))
    proposed |= find_clumps(completed(projection), activity, noise / wanted.sensitivity)
    usable = ~(lines | absent)
    pixels = np.flatnonzero(proposed & usable)
    # Again, now that no defect takes part in the estimate for another.
    heights = np.stack([heights_at(frame, proposed | lines, pixels) for frame in frames])
    confirmed = _are_steady(heights / noise.take(pixels), chance)
    pixels, heights = pixels[confirmed], heights[:, confirmed]
    checkpoint()

    residuals /= noise
    flickering = _flickering(np.nan_to_num(residuals, copy=False), usable, wanted.sensitivity)
    once = ~np.isin(pixels, flickering)
    pixels, heights = pixels[once], heights[:, once]
    swings = residuals.reshape(len(frames), -1)[:, flickering] * noise.take(flickering)
    # A steady pixel that is much brighter in a few planes has light on it there.
    usual = np.quantile(np.abs(np.nan_to_num(heights)), 0.75, axis=0)
    reach = np.append(usual, np.sort(np.abs(swings), axis=0)[-2])
    return Fixed(np.append(pixels, flickering), reach, np.flatnonzero(lines & ~absent))


def heights_at(plane: Floats, suspect: Flags, pixels: Index) -> Floats:
    """How far `pixels` lie above what the pixels that are not `suspect` predict."""
    return plane.take(pixels) - smoothly_filled(plane, suspect | np.isnan(plane)).take(pixels)


def _middle_mean(frames: Floats) -> Floats:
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


def _fixed_lines(frames: Floats, projection: Floats, sensitivity: float) -> Flags:
    """A projection of under four planes is their plain mean, which keeps what only one shows."""
    found = np.ones(projection.shape, bool)
    without_one = (np.delete(frames, n, axis=0).mean(axis=0) for n in range(len(frames)))
    for picture in without_one if len(frames) in (2, 3) else [projection]:
        lines = find_lines(picture, sensitivity, len(frames))
        found &= False if lines is None else lines
    return found


def _noise_of(changes: Floats, least: float) -> Floats:
    """The noise of a sound pixel in one plane, from how its neighbours' residuals change.

    It is measured in place, so it grows with the signal and wherever the scene moves.
    """
    total, counts = np.zeros((2, *changes.shape[1:]), np.float32)
    for change in changes:
        present = ~np.isnan(change)
        total += nearest_spread(completed(change)) * present
        counts += present
    nearest = total / counts.clip(1) / np.sqrt(2)
    # A few changes say little, so there the nearest pixels count only if they differ clearly.
    noise = np.maximum(smoothed(nearest), nearest / (1 + 1 / np.sqrt(len(changes))))
    return np.asarray(noise.clip(least), np.float32)


def _lone_pixels(residuals: Floats, noise: Floats, sensitivity: float) -> Flags:
    """The pixels whose mean residual is neither noise, nor detail, nor a spot."""
    mean = np.nan_to_num(_middle_mean(residuals))
    error, spread = noise / np.sqrt(len(residuals)), local_spread(mean)
    detail = np.sqrt((spread**2 - (_SPREAD_ERROR * error) ** 2).clip(0))
    doubt = np.hypot(error, detail)

    def standing_out(tail: float) -> tuple[Index, Flags]:
        # A repair errs by about one plane's noise, so a smaller fault is better left.
        limit = np.maximum(SIGNIFICANT * np.hypot(error, tail * detail), noise) / sensitivity
        pixels = np.flatnonzero((np.abs(mean) > limit) & (detail < _DETAILED * noise))
        return pixels, stand_alone(mean, pixels, doubt.take(pixels))

    found = np.zeros(mean.shape, bool)
    pixels, alone = standing_out(1)
    if 2 * np.count_nonzero(alone) > len(pixels):
        # Most of what stands out is a fault, so the detail is fainter faults, and they may touch.
        found.flat[pixels[alone]] = True
        mean[found] = 0
        pixels, alone = standing_out(_PATTERN_TAIL)
    else:
        pixels, alone = standing_out(_DETAIL_TAIL)
    found.flat[pixels[alone]] = True
    return found


def _are_steady(heights: Floats, chance: Chance) -> Flags:
    """Whether (plane, pixel) `heights`, in units of the noise, are one fault in most planes."""
    low, middle, high = np.quantile(np.nan_to_num(heights), (0.25, 0.5, 0.75), axis=0)
    lasting = chance.cannot_explain(heights * np.sign(middle), len(heights) // 2 + 1)
    # What a dead pixel lacks varies with the light.
    steady: Flags = lasting & (
        (middle < 0) | (low + NOTICEABLE > _STEADY * high) | _switch(heights, 2)
    )
    return steady


def _switch(heights: Floats, fewest: int) -> Flags:
    """Whether pixels have two levels, each in at least the `fewest` planes, and little between."""
    lowest, highest = np.fmin.reduce(heights), np.fmax.reduce(heights)
    span = highest - lowest
    low = heights < lowest + np.maximum(SIGNIFICANT, _LOW_LEVEL * span)
    high = ~low & (heights > highest - np.maximum(SIGNIFICANT, _HIGH_LEVEL * span))
    off, on, between = (one.sum(axis=0) for one in (low, high, ~(low | high | np.isnan(heights))))
    two: Flags = (np.minimum(on, off) >= fewest) & (between <= _BETWEEN * on)
    return two


def _flickering(residuals: Floats, usable: Flags, sensitivity: float) -> Index:
    """The pixels that stray too often by themselves. `residuals` are in units of the noise."""
    if len(residuals) < _FEWEST_FLICKERS:
        return np.empty(0, np.intp)
    swings = np.abs(residuals - _middle_mean(residuals))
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
    weights /= np.linalg.norm(weights, axis=0).clip(_FINEST_NOISE)
    together = np.einsum("np,npij->pij", weights, patches_at(residuals, pixels, 2))
    # More than that noise means that the whole scene changed there.
    stir = np.maximum(MEDIAN_TO_SIGMA * np.median(np.abs(together), axis=(1, 2)), 1)
    alone = are_sharper_than_optics(together[:, 1:-1, 1:-1], stir) & (stir < _DETAILED)
    return pixels.compress(too_often & alone & (noisy | switching))
