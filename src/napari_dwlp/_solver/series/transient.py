"""Judge one plane of a series by the planes before and after it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Index, blanked, is_any
from ..detection.decide import Verdict, find_rare
from ..detection.noise import Noise, Wanted
from ..guided.start import smoothly_filled
from .fixed import Fixed
from .residuals import (
    CROWDED,
    FINEST_NOISE,
    NOTICEABLE,
    SIGNIFICANT,
    are_sharper_than_optics,
    completed,
    heights_at,
    local_spread,
    patches_at,
    residual_of,
    stand_alone,
)
from .spots import brightest_near, covered_by, rises, spot_heights

#: A cosmic ray can span three channels of a spectrum. What lasts longer is real.
LONGEST_HIT = 3
#: In standard deviations, which one plane shows only within a tenth.
_LEAST_HIT = 6.0
#: A plane with this share of a thing's height still shows it.
_TRACE = 0.1
#: In standard deviations. Noise does this in three planes on end once in a thousand times.
_FAINT = 1.5
#: From one plane to the next, something real keeps at least this share of its height.
_GRADUAL = 0.4
#: What has left no trace in the adjacent planes is judged with this many times the sensitivity.
_UNSEEN = 8.0
#: Unless under this share of a tile's doubtful light has left none: then light flickers there.
_LEAST_UNSEEN = 0.25
#: Normal noise exceeds `_TAIL_SIGMAS` in this share of its values.
_TAIL_SHARE, _TAIL_SIGMAS = 0.01, 2.326


@dataclass(frozen=True)
class Context:
    """What the series knows about one channel of a tile."""

    fixed: Fixed
    #: The same window of the nearest planes, by their distance from this one.
    neighbours: Mapping[int, Floats]


class Judge:
    """Decides for a plane `x`, in which NaN means no data."""

    def __init__(self, x: Floats, noise: Noise, context: Context, sensitivity: float) -> None:
        self._x = x
        self._context = context
        self._sensitivity = sensitivity
        self._least_noise = max(noise.quantum / 2, FINEST_NOISE)
        self._survey = noise
        self._residual = residual_of(completed(x))
        self._noise = np.maximum(local_spread(self._residual), self._least_noise)

    def fixed(self) -> Flags:
        """The fixed defects, except where a repair would take more light than fault."""
        fixed = self._context.fixed
        patches = patches_at(self._residual, fixed.pixels)
        own, margin = patches[:, 1, 1], NOTICEABLE * self._noise.take(fixed.pixels)
        # The second highest, since one neighbour may be a defect too.
        shoulder = np.sort(patches.reshape(-1, 9)[:, 1::2], axis=1)[:, -2]
        lit = ((own - margin) / 2 > fixed.reach) | ((shoulder - margin > fixed.reach) & (own > 0))
        found = np.zeros(self._x.shape, bool)
        found.flat[fixed.pixels[~lit]] = True
        found.flat[fixed.lines] = True
        return found

    def revised(self, y: Floats, verdict: Verdict) -> Verdict:
        """The `verdict` on `y`, which is the plane without its known defects."""
        if self._survey.density >= CROWDED or self._survey.blank:
            return verdict
        known, found = np.isnan(y), verdict.doubt > 0.5
        at_levels = is_any(y, [level.value for level in self._survey.levels])
        hits = self._hits(known)
        hits.put(self._flashes(known, known | found | hits), True)
        real = self._lasting((found | hits) & ~known & ~at_levels, known | found & at_levels)
        real |= self._recurring(found & ~known) & ~(known | hits | at_levels)
        if not (real.any() or (hits & ~found).any()):
            return verdict
        doubt = np.maximum(verdict.doubt, hits) * ~real
        return Verdict(doubt, smoothly_filled(y, doubt > 0.5))

    def _hits(self, known: Flags) -> Flags:
        """Pixels other than the `known` that are sharper than optics, and in this plane only."""
        found = np.zeros(self._x.shape, bool)
        expected = self._expected()
        residual = residual_of(completed(blanked(self._x - expected, known)))
        noise = np.maximum(local_spread(residual), self._least_noise)
        pixels = np.flatnonzero(np.abs(residual) > _LEAST_HIT / self._sensitivity * noise)
        height, own = residual.take(pixels), self._residual.take(pixels)
        size, noise_there = np.abs(height), noise.take(pixels)
        # Single photons give noise a long tail, which a hit must leave behind.
        tail = np.quantile((residual / noise).ravel()[::7], 1 - _TAIL_SHARE) / _TAIL_SIGMAS
        least = (
            _LEAST_HIT * np.maximum(tail**2 * noise_there, self._survey.quantum) / self._sensitivity
        )
        found.flat[pixels] = (
            (size > least)
            # It is in this plane, and is more than a flutter of what the others show there.
            & (own / height > 1 / 2)
            & (np.abs(own - height) < size)
            & stand_alone(residual, pixels, noise_there)
        )
        return found & ~known & ~np.isnan(self._x + expected)

    def _flashes(self, known: Flags, settled: Flags) -> Index:
        """Wide hits, which one plane leaves in doubt because they look much like spots."""
        adjacent = [plane for at, plane in self._context.neighbours.items() if abs(at) == 1]
        if self._survey.density or not adjacent:
            return np.empty(0, np.intp)
        y, eager = blanked(self._x, known), Wanted(sensitivity=_UNSEEN * self._sensitivity)
        pixels = find_rare(y[None], known[None], [self._survey], eager)
        pixels = pixels[~settled.take(pixels)]
        (_, height), noise = rises(blanked(y, settled), pixels), self._noise.take(pixels)
        here, near = np.max([rises(blanked(plane, known), pixels) for plane in adjacent], axis=0)
        # A blink seldom keeps within one exposure, and a spot that drifts keeps its height.
        unseen = here < np.maximum(_TRACE * height, SIGNIFICANT * noise)
        unseen &= near < _GRADUAL * height
        unseen &= height > _LEAST_HIT / self._sensitivity * noise
        flickers = height[unseen].sum() <= _LEAST_UNSEEN * height.sum()
        return pixels[:0] if flickers else pixels.compress(unseen)

    def _lasting(self, suspect: Flags, known: Flags) -> Flags:
        """The `suspect` pixels that rise and fall over more planes than a hit does."""
        pixels = np.flatnonzero(suspect)
        found = np.zeros(self._x.shape, bool)
        if not len(pixels) or len(self._context.neighbours) < LONGEST_HIT:
            return found
        own = heights_at(self._x, suspect | known, pixels)
        size, noise = np.abs(own), self._noise.take(pixels)
        heights = np.full((2, LONGEST_HIT, len(pixels)), np.nan, np.float32)
        for distance, plane in self._context.neighbours.items():
            there = np.sign(own) * heights_at(plane, suspect | known, pixels)
            heights[int(distance > 0), abs(distance) - 1] = there
        in_series = ~np.isnan(heights)
        shown = np.logical_and.accumulate(
            heights > np.maximum(_TRACE * size, _FAINT * noise), axis=1
        )
        gradual = np.fmax(*heights[:, 0]) > _GRADUAL * size
        # A lone pixel that is at its full height until it stops has been switched on and off.
        level = np.abs(heights - size) < (1 - _GRADUAL) / 2 * size
        switched = (level == shown).all(axis=(0, 1)) & (~shown & in_series).any(axis=(0, 1))
        switched &= are_sharper_than_optics(patches_at(self._residual, pixels), noise)
        found.flat[pixels] = gradual & (shown.sum(axis=(0, 1)) >= LONGEST_HIT) & ~switched
        return found

    def _recurring(self, suspect: Flags) -> Flags:
        """The `suspect` pixels of spots that another plane shows too, in place or close by."""
        pixels = np.flatnonzero(suspect)
        heights = spot_heights(self._x, pixels, self._noise.take(pixels))
        peaks, least = pixels[heights > 0], _GRADUAL * heights[heights > 0]
        if not len(peaks):
            return np.zeros(suspect.shape, bool)
        again = [
            spot_heights(plane, brightest_near(plane, peaks), self._noise.take(peaks)) > least
            for plane in self._context.neighbours.values()
        ]
        return suspect & covered_by(peaks[np.any(again, axis=0)], suspect.shape)

    def _expected(self) -> Floats:
        """The median of the four nearest planes."""
        neighbours = self._context.neighbours
        planes = np.stack([neighbours[at] for at in sorted(neighbours, key=abs)[:4]])
        if len(planes) < 3:
            return np.asarray(planes.mean(axis=0))
        middle = planes.sum(axis=0, dtype=np.float64) - planes.max(axis=0) - planes.min(axis=0)
        return np.asarray(middle / (len(planes) - 2), np.float32)
