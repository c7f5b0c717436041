"""Hot pixels, zingers and tracks: rare impulses that must each prove that they are not picture.

The proof is an edge sharper than optics can make, on something narrow that stands far above both
its surroundings and the picture's own fine detail. Heights are in units of that detail.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Index
from .noise import Noise
from .ranks import Ranks
from .scatter import CROWDED, SPARSE
from .windows import REACH, Windows, column_quantile

#: The share of its height that a peak must lose in one pixel. A Gaussian of sigma 0.9 px loses
#: 0.71 at most.
_SHARP = 0.8
#: Where this many spots are proven, the detector is known to make them, and one more needs less.
_COMPANY = 4
_SHARP_IN_COMPANY = 0.72
_LONE_HEIGHT = 1.5
_LEAST_HEIGHT = 3.0
_ISOLATED_HEIGHT = 4.5
#: The height that proves a sharp spot of any shape. Real glints in photos reach about 10.
_ANY_SHAPE_HEIGHT = 11.0
_RING = [0, 1, 2, 3, 5, 6, 7, 8]
_SIDES = [1, 3, 4, 6]
#: The chance of a halo one and two pixels from a core, relative to that at its sides.
_HALO_CHANCE = np.pad(
    np.ones((3, 3, 1), np.float32), ((1, 1), (1, 1), (0, 0)), constant_values=0.15
)


class Spots(NamedTuple):
    """Flat indices of the spots' own pixels, and of the possible halo around them."""

    core: Index
    halo: Index
    #: For each halo pixel, the probability per unit of value that a spot raised it to its value.
    density: Floats
    #: Whether it looks raised, before any model has been asked.
    raised: Flags


@dataclass(frozen=True)
class _Peaks:
    """Local maxima; the last axis of each array runs over them."""

    pixels: Index
    value: Floats
    ring: Floats
    #: Above anything broad nearby.
    height: Floats
    #: A low level of the surroundings, and how rough they are.
    base: Floats
    texture: Floats

    def __getitem__(self, chosen: Flags | Index) -> Self:
        return type(self)(*(getattr(self, part.name)[..., chosen] for part in fields(self)))


def find_spots(
    y: Floats, ranks: Ranks, noise: Noise, sign: int, sensitivity: float
) -> Spots | None:
    """Bright spots in `y`, or dark ones if `sign` is -1. `ranks` are of `y` with NaN filled in."""
    # Amid salt and pepper, too many neighbours are unknown for a faint spot to prove itself.
    faintest = _LONE_HEIGHT if noise.level_rate < CROWDED else _ISOLATED_HEIGHT
    least = max(faintest * noise.detail, 10 * noise.quantum) / sensitivity
    pixels = np.flatnonzero((y - ranks.low if sign > 0 else ranks.high - y) > least)
    if not len(pixels):
        return None
    windows = Windows(y if sign > 0 else -y)
    pixels, ring, height = _summits(windows, pixels, least)
    if not len(pixels):
        return None
    peaks = _measure(windows, pixels, ring, height, y, ranks.median)
    peaks = peaks[_are_proven(peaks, noise, sign, sensitivity)]
    if not len(peaks.pixels):
        return None
    core, seeds = _follow_tracks(windows, peaks, _LEAST_HEIGHT * noise.detail / sensitivity)
    return _with_halos(windows, core, peaks.height[seeds], noise.grain)


def _summits(windows: Windows, pixels: Index, least: float) -> tuple[Index, Floats, Floats]:
    """The local maxima that could be proven spots, with their rings and heights."""
    ring = windows.values(pixels, 1).reshape(9, -1)[_RING]
    value, highest, lowest = windows.plane.take(pixels), np.fmax.reduce(ring), np.fmin.reduce(ring)
    # Most are the picture's own texture, and can be dropped before any wider look.
    hopeful = (value - lowest > 1.4 * least) | (value - highest > highest - lowest)
    kept = np.flatnonzero((value >= highest) & hopeful)
    height = value[kept] - windows.broad_level(pixels[kept], 2)
    kept, height = kept[height > least], height[height > least]
    return pixels[kept], ring[:, kept], height


def _measure(
    windows: Windows, pixels: Index, ring: Floats, height: Floats, y: Floats, medians: Floats
) -> _Peaks:
    around = windows.index(pixels, REACH).reshape((2 * REACH + 1) ** 2, -1)
    base = column_quantile(windows.plane.take(around), 0.35)
    texture = column_quantile(np.abs(y.take(around) - medians.take(around)), 0.7)
    return _Peaks(pixels, windows.plane.take(pixels), ring, height, base, texture)


def _are_proven(peaks: _Peaks, noise: Noise, sign: int, sensitivity: float) -> Flags:
    height = peaks.height * (sensitivity / noise.detail)
    # Measured on the spot, texture covers noise that grows with the signal.
    over_texture = peaks.height * sensitivity / (peaks.texture + 1e-6 * peaks.height)

    highest, lowest = np.fmax.reduce(peaks.ring), np.fmin.reduce(peaks.ring)
    clearance = (peaks.value - highest) * sensitivity
    lone = clearance > np.maximum(6 * (highest - lowest), 12 * peaks.texture)
    lone &= np.isfinite(peaks.ring).sum(axis=0) >= 6

    falls = (peaks.value - peaks.ring[_SIDES]) / np.maximum(peaks.value - peaks.base, peaks.height)
    steepest = np.fmax.reduce(falls) - peaks.texture / peaks.height
    mean_fall = np.nansum(falls, axis=0) / np.maximum(np.isfinite(falls).sum(axis=0), 1)
    # The more isolated a peak, and the more the picture's detail is plain noise, the less it needs.
    needed = np.interp(mean_fall, (0.6, 0.7, 0.9), (_ANY_SHAPE_HEIGHT, 7, _ISOLATED_HEIGHT))
    needed = np.minimum(needed * np.clip(noise.tail / 5, 0.7, 1.8), _ANY_SHAPE_HEIGHT)
    out_of_range = sign * (noise.high if sign > 0 else noise.low) + (noise.high - noise.low) / 4
    needed[peaks.value > out_of_range] = _LEAST_HEIGHT
    sharp = (steepest > _SHARP) & (height > needed) & (over_texture > 8)

    # Among many hot pixels some touch by chance, which proves nothing about spots.
    clusters = np.count_nonzero(sharp & ~lone & (height > _ANY_SHAPE_HEIGHT))
    if clusters >= _COMPANY and noise.scatter_rate < SPARSE:
        sharp |= (steepest > _SHARP_IN_COMPANY) & (height > _LEAST_HEIGHT) & (over_texture > 6)
    proven: Flags = lone | sharp
    return proven


def _follow_tracks(windows: Windows, seeds: _Peaks, least: float) -> tuple[Index, Index]:
    """The seeds with all narrow, sharp and tall pixels joined to them, and the seed of each."""
    needed = np.maximum(0.25 * seeds.height, least)
    seen = np.zeros(windows.plane.size, bool)
    pixels, owners = [seeds.pixels], [np.arange(len(seeds.pixels))]
    while len(pixels[-1]):
        seen[pixels[-1]] = True
        near, first = np.unique(windows.index(pixels[-1], 1), return_index=True)
        owner = owners[-1][first % len(pixels[-1])]
        value = windows.plane.take(near)
        close = np.fmin.reduce(windows.values(near, 1), axis=(0, 1))
        # The broad level is no lower than `close`, so most need no wider look.
        hopeful = np.flatnonzero(~seen[near] & (value - close > needed[owner]))
        if not len(hopeful):
            break
        near, owner, value, close = near[hopeful], owner[hopeful], value[hopeful], close[hopeful]
        far = np.fmin.reduce(windows.values(near, 2), axis=(0, 1))
        joined = value - windows.broad_level(near, 1) > needed[owner]
        joined &= value - close > 0.7 * (value - far)
        pixels.append(near[joined])
        owners.append(owner[joined])
    return np.concatenate(pixels), np.concatenate(owners)


def _with_halos(windows: Windows, core: Index, height: Floats, grain: float) -> Spots:
    """`height` is that of the spot to which each pixel of `core` belongs."""
    around = windows.values(core, REACH)
    background = column_quantile(around.reshape(-1, len(core)), 0.45)
    # About two standard deviations of the noise, from a quantile that a track cannot reach.
    step = column_quantile(np.abs(np.diff(around, axis=0)).reshape(-1, len(core)), 0.4)
    unit = np.fmax(3 * step, grain)
    excess = (around[1:-1, 1:-1] - background) / unit
    # Some detectors give spots a halo and some do not: compare their sides with pixels further off.
    sides = excess[[2, 3, 3, 4], [3, 2, 4, 3]] > 1
    further = excess[[0, 3, 3, 6], [3, 0, 6, 3]] > 1
    surplus = np.count_nonzero(sides) - np.count_nonzero(further)
    share = float(surplus - 1.5 * np.sqrt(sides.sum() + further.sum())) / sides.size
    if share < 0.05:
        return Spots(core, core[:0], unit[:0], np.zeros(0, bool))
    excess = excess[1:-1, 1:-1]
    # A halo's height is equally likely on every scale, but a faint spot has none to speak of.
    chance = _HALO_CHANCE * share * np.minimum(0.05 * height / unit, 1)
    density = (chance / (2 * unit * np.fmax(excess, 1))).astype(np.float32)
    raised = (_HALO_CHANCE == 1) & (excess > np.where(chance > share / 2, 0.5, 1))
    # A pixel near several cores answers to the one that makes it likeliest.
    order = np.argsort(-density, axis=None, kind="stable")
    halo, first = np.unique(windows.index(core, 2).take(order), return_index=True)
    return Spots(core, halo, density.take(order[first]), raised.take(order[first]))


def are_resolved_peaks(y: Floats, pixels: Index) -> Flags:
    """Which of `pixels` crown a mound, as the image of a point of light does."""
    window = Windows(y).values(pixels, 3)
    rim = np.concatenate([window[0], window[-1], window[1:-1, 0], window[1:-1, -1]])
    window = window - column_quantile(rim, 0.5)
    peak, sides = window[3, 3], window[[2, 3, 3, 4], [3, 2, 4, 3]]
    beyond = window[[1, 3, 3, 5], [3, 1, 5, 3]]
    mound = (peak > 0) & (sides > 0.2 * peak) & (sides < 1.1 * peak) & (beyond < 0.75 * sides)
    return np.asarray(mound.all(axis=0))
