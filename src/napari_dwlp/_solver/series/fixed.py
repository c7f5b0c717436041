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
from .chance import Chance
from .clumps import find_clumps
from .histories import are_steady, find_flickering
from .lines import find_lines
from .residuals import (
    CROWDED,
    FINEST_NOISE,
    NOTICEABLE,
    SIGNIFICANT,
    completed,
    heights_at,
    local_spread,
    middle_mean,
    nearest_spread,
    residual_of,
    smoothed,
    stand_alone,
)
from .spots import covered_by, spot_heights

#: A spread that is measured this many times the noise may still be all noise.
_SPREAD_ERROR = 1.25
#: How much a picture's detail, and how much a camera's pattern, counts against a pixel, beside
#: noise of the same spread. The first has glints; to repair some of the second does no harm.
_DETAIL_TAIL, _PATTERN_TAIL = 2.0, 0.5
#: From this share of the pixels on, faults raise the spread by which each other is judged.
_MANY = 0.005
#: In standard errors. Noise goes this far a hundred times less often than such faults are found.
_AMONG_MANY = 4.0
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
    projection = middle_mean(frames)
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
    noise = _noise_of(changes, max(quantum / 2, FINEST_NOISE))
    changes /= noise
    # A change has the noise of two planes, but the hit of only one.
    chance = Chance(np.maximum(changes / np.sqrt(2), changes - NOTICEABLE / 2))
    del changes
    checkpoint()

    # A fixed bead or a steady star: what stays in place must still be sharper than the optics.
    pixels = np.flatnonzero(proposed)
    peaks = pixels[spot_heights(projection, pixels, noise.take(pixels) / np.sqrt(len(frames))) > 0]
    proposed &= ~covered_by(peaks, proposed.shape)
    proposed |= _lone_pixels(residuals, noise, wanted.sensitivity)
    activity = completed(np.abs(np.diff(frames, axis=0)).mean(axis=0))
    proposed |= find_clumps(completed(projection), activity, noise / wanted.sensitivity)
    usable = ~(lines | absent)
    pixels = np.flatnonzero(proposed & usable)
    # Again, now that no defect takes part in the estimate for another.
    heights = np.stack([heights_at(frame, proposed | lines, pixels) for frame in frames])
    values = frames.reshape(len(frames), -1)[:, pixels]
    confirmed = are_steady(heights / noise.take(pixels), values / noise.take(pixels), chance)
    pixels, heights = pixels[confirmed], heights[:, confirmed]
    checkpoint()

    residuals /= noise
    flickering = find_flickering(np.nan_to_num(residuals, copy=False), usable, wanted.sensitivity)
    once = ~np.isin(pixels, flickering)
    pixels, heights = pixels[once], heights[:, once]
    swings = residuals.reshape(len(frames), -1)[:, flickering] * noise.take(flickering)
    # A steady pixel that is much brighter in a few planes has light on it there.
    usual = np.quantile(np.abs(np.nan_to_num(heights)), 0.75, axis=0)
    reach = np.append(usual, np.sort(np.abs(swings), axis=0)[-2])
    return Fixed(np.append(pixels, flickering), reach, np.flatnonzero(lines & ~absent))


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
    mean = np.nan_to_num(middle_mean(residuals))
    error, spread = noise / np.sqrt(len(residuals)), local_spread(mean)
    detail = np.sqrt((spread**2 - (_SPREAD_ERROR * error) ** 2).clip(0))
    doubt = np.hypot(error, detail)

    def standing_out(tail: float, errors: float = SIGNIFICANT) -> tuple[Index, Flags]:
        # A repair errs by about one plane's noise, so a smaller fault is better left.
        limit = np.maximum(errors * np.hypot(error, tail * detail), noise) / sensitivity
        pixels = np.flatnonzero((np.abs(mean) > limit) & (detail < _DETAILED * noise))
        return pixels, stand_alone(mean, pixels, doubt.take(pixels))

    found = np.zeros(mean.shape, bool)
    pixels, alone = standing_out(1)
    if np.count_nonzero(alone) > max(len(pixels) / 2, _MANY * mean.size):
        # Most of what stands out is a fault, so the detail is fainter faults, and they may touch.
        found.flat[pixels[alone]] = True
        mean[found] = 0
        pixels, alone = standing_out(_PATTERN_TAIL, _AMONG_MANY)
    else:
        pixels, alone = standing_out(_DETAIL_TAIL)
    found.flat[pixels[alone]] = True
    return found
