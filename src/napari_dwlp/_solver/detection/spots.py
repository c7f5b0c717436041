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
from .windows import REACH, Windows, column_quantiles

#: The share of its height that a peak must lose in one pixel. A Gaussian of sigma 0.9 px loses
#: 0.71 at most.
_SHARP = 0.8
#: Where this many spots are proven, the detector is known to make them, and one more needs less.
_COMPANY = 4
_SHARP_IN_COMPANY = 0.72
_LONE_HEIGHT = 1.5
_LEAST_HEIGHT = 3.0
#: The height that proves a sharp spot of any shape. Real glints in photos reach about 10.
_ANY_SHAPE_HEIGHT = 11.0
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
    #: A low level and the median of the surroundings, and how rough they are.
    base: Floats
    background: Floats
    texture: Floats

    def __getitem__(self, chosen: Flags | Index) -> Self:
        return type(self)(*(getattr(self, part.name)[..., chosen] for part in fields(self)))


def find_spots(
    y: Floats, ranks: Ranks, noise: Noise, sign: int, sensitivity: float
) -> Spots | None:
    """Bright spots in `y`, or dark ones if `sign` is -1. `ranks` are of `y` with NaN filled in."""
    least = max(_LONE_HEIGHT * noise.detail, 10 * noise.quantum) / sensitivity
    pixels = np.flatnonzero((y - ranks.low if sign > 0 else ranks.high - y) > least)
    if not len(pixels):
        return None
    windows = Windows(y if sign > 0 else -y)
    peaks = _measure(windows, pixels, least, y, ranks.median)
    peaks = peaks[_are_proven(peaks, noise, sign, sensitivity)]
    if not len(peaks.pixels):
        return None
    core, seeds = _follow_tracks(windows, peaks, _LEAST_HEIGHT * noise.detail / sensitivity)
    return _with_halos(windows, core, peaks[seeds], noise.grain)


def _measure(windows: Windows, pixels: Index, least: float, y: Floats, medians: Floats) -> _Peaks:
    ring = np.delete(windows.values(pixels, 1).reshape(9, -1), 4, axis=0)
    summit = windows.plane.take(pixels) >= np.fmax.reduce(ring)
    pixels, ring = pixels[summit], ring[:, summit]
    height = windows.plane.take(pixels) - windows.broad_level(pixels)
    tall = height > least
    pixels, ring, height = pixels[tall], ring[:, tall], height[tall]
    around = windows.index(pixels, REACH).reshape((2 * REACH + 1) ** 2, -1)
    base, background = column_quantiles(windows.plane.take(around), 0.35, 0.5)
    (texture,) = column_quantiles(np.abs(y.take(around) - medians.take(around)), 0.7)
    return _Peaks(pixels, windows.plane.take(pixels), ring, height, base, background, texture)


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
    needed = np.interp(mean_fall, (0.6, 0.7, 0.9), (_ANY_SHAPE_HEIGHT, 7, 4.5))
    needed = np.minimum(needed * np.clip(noise.tail / 5, 0.7, 1.8), _ANY_SHAPE_HEIGHT)
    out_of_range = sign * (noise.high if sign > 0 else noise.low) + (noise.high - noise.low) / 4
    needed[peaks.value > out_of_range] = _LEAST_HEIGHT
    sharp = (steepest > _SHARP) & (height > needed) & (over_texture > 8)

    if np.count_nonzero(sharp & ~lone & (height > _ANY_SHAPE_HEIGHT)) >= _COMPANY:
        sharp |= (steepest > _SHARP_IN_COMPANY) & (height > _LEAST_HEIGHT) & (over_texture > 6)
    proven: Flags = lone | sharp
    return proven


def _follow_tracks(windows: Windows, seeds: _Peaks, least: float) -> tuple[Index, Index]:
    """The seeds with all narrow, sharp and tall pixels joined to them, and the seed of each."""
    needed = np.maximum(0.3 * seeds.height, least)
    seen = np.zeros(windows.plane.size, bool)
    pixels, owners = [seeds.pixels], [np.arange(len(seeds.pixels))]
    while len(pixels[-1]):
        seen[pixels[-1]] = True
        near, first = np.unique(windows.index(pixels[-1], 1), return_index=True)
        owner = owners[-1][first % len(pixels[-1])]
        value = windows.plane.take(near)
        rise = value - seeds.background[owner]
        fresh = ~seen[near] & (rise > needed[owner])
        near, owner, value, rise = near[fresh], owner[fresh], value[fresh], rise[fresh]
        joined = value - windows.broad_level(near) > needed[owner]
        joined &= value - np.fmin.reduce(windows.values(near, 1), axis=(0, 1)) > 0.6 * rise
        pixels.append(near[joined])
        owners.append(owner[joined])
    return np.concatenate(pixels), np.concatenate(owners)


def _with_halos(windows: Windows, core: Index, seeds: _Peaks, grain: float) -> Spots:
    """`seeds` has the seed of each pixel of `core`."""
    unit = 2 * np.maximum(seeds.texture, grain / 2)
    excess = (windows.values(core, 3) - seeds.background) / unit
    # Some detectors give spots a halo and some do not: compare their sides with pixels further off.
    sides = excess[[2, 3, 3, 4], [3, 2, 4, 3]] > 1
    further = excess[[0, 3, 3, 6], [3, 0, 6, 3]] > 1
    surplus = np.count_nonzero(sides) - np.count_nonzero(further)
    share = float(surplus - 1.5 * np.sqrt(sides.sum() + further.sum())) / sides.size
    if share < 0.05:
        return Spots(core, core[:0], unit[:0], np.zeros(0, bool))
    excess = excess[1:-1, 1:-1]
    # A halo's height is equally likely on every scale, but a faint spot has none to speak of.
    chance = _HALO_CHANCE * share * np.minimum(0.05 * seeds.height / unit, 1)
    density = (chance / (2 * unit * np.fmax(excess, 1))).astype(np.float32)
    raised = (_HALO_CHANCE == 1) & (excess > np.where(chance > share / 2, 0.5, 1))
    # A pixel near several cores answers to the one that makes it likeliest.
    order = np.argsort(-density, axis=None, kind="stable")
    halo, first = np.unique(windows.index(core, 2).take(order), return_index=True)
    return Spots(core, halo, density.take(order[first]), raised.take(order[first]))
