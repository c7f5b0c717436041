"""Groups of similar patches, laid out for the sweep."""

from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Indices, buffered, buffers
from ..jit import kernel
from ..matching import match_patches
from ..vector import LANES
from .settings import GuidedSettings
from .sweep import sweep

# Successive grids of reference patches, as shares of the step.
_SHIFTS = ((0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1))


class Room(NamedTuple):
    """The outputs of `sweep`, and its scratch."""

    sums: Floats
    coupling: Floats
    rows: Floats
    matrix: Floats
    panels: Floats

    @classmethod
    def of(cls, shape: tuple[int, ...], settings: GuidedSettings) -> Self:
        channels, height, width = shape
        size, coupled = channels * settings.patch**2, channels if channels > 1 else 0
        row = (size + 8) * LANES
        sums, coupling, *scratch = buffers(
            *(2 * channels * height * width, coupled * height * width),
            *((settings.group_size + 8) * row, (size + 4) * row, 8 * row),
        )
        return cls(sums.reshape(*shape, 2), coupling.reshape(coupled, height, width), *scratch)


class Groups:
    """The groups that bear on the `wanted` pixels of a (C, Y, X) estimate."""

    def __init__(self, x: Floats, wanted: Flags, settings: GuidedSettings, turn: int) -> None:
        self._patch, count = settings.patch, settings.group_size
        self._shape = x.shape
        corners = reference_corners(wanted, settings.patch, settings.step, turn)
        # With few groups there is no time to save, and no neighbour to cover for one left out.
        if settings.flatness and 2 * len(corners) * settings.step**2 > wanted.size:
            step, flatness = round(settings.step * settings.spacing), np.float32(settings.flatness)
            corners = reference_corners(wanted, settings.patch, step, turn)
            corners = corners[: _thin(corners, x, settings.patch, step, flatness)]
        self.members = match_patches(
            x, corners, settings.patch, settings.radius, count, settings.locality
        )
        self._batches = np.empty((-(-len(corners) // LANES), count, LANES), np.int32)
        self._weights = np.empty(len(self._batches) * LANES, np.float32)
        _lay_in_lanes(self.members, self._batches, self._weights)

    def sweep(self, x: Floats, prior: Floats, delta: float, slope: float, room: Room) -> None:
        """Fill the `room` for an estimate `x` that lives in a `buffer`."""
        runs, in_patch = _runs(self._shape, self._patch)
        room.sums.fill(0)
        room.coupling.fill(0)
        sweep(x, self._batches, self._weights, runs, in_patch, prior, delta, slope, *room)

    @cached_property
    def cover(self) -> Floats:
        """How many of the groups' patches lie on each pixel."""
        _, height, width = self._shape
        corners = np.bincount(self.members.ravel(), minlength=height * width).astype(np.float32)
        # No corner lies within a patch of the right edge, so flat shifts do not wrap.
        for shift in (1, width):
            spread = corners.copy()
            for i in range(1, self._patch):
                spread[i * shift :] += corners[: -i * shift]
            corners = spread
        return corners.reshape(height, width)


def reference_corners(wanted: Flags, patch: int, step: int, turn: int) -> Indices:
    """The (row, column) corners of the grid's patches that hold or adjoin a wanted pixel."""
    down, across = _SHIFTS[turn % len(_SHIFTS)]
    height, width = wanted.shape
    tops, lefts = _starts(height, patch, step, down), _starts(width, patch, step, across)
    corners, line = np.empty((len(tops) * len(lefts), 2), np.int32), np.zeros(width + 2, bool)
    return corners[: _list_near(np.ascontiguousarray(wanted), tops, lefts, patch, line, corners)]


@kernel
def _list_near(
    wanted: Flags, tops: Indices, lefts: Indices, patch: int, line: Flags, corners: Indices
) -> int:
    """`line` is scratch, with a clear place before and after a row."""
    height, width = wanted.shape
    count = 0
    for top in tops:
        first = max(top - 1, 0)
        for i in range(first, min(top + patch + 1, height)):
            for j in range(width):
                line[j + 1] = (line[j + 1] & (i > first)) | wanted[i, j]
        for left in lefts:
            near = False
            for j in range(patch + 2):
                near |= line[np.uint64(left + j)]
            corners[count, 0], corners[count, 1] = top, left
            count += near
    return count


@kernel
def _lay_in_lanes(members: Indices, batches: Indices, weights: Floats) -> None:
    """Give each lane of each batch a group. Spare lanes repeat the last, with no weight.

    Lanes work far apart, because adding to pixels just written stalls the processor. They are
    staggered, or in a tile of 256 x 512 they would all compete for the same lines of the cache.
    """
    for batch in range(len(batches)):
        for lane in range(LANES):
            group = lane * len(batches) + (batch + 9 * lane) % len(batches)
            weights[batch * LANES + lane] = group < len(members)
            for k in range(members.shape[1]):
                batches[batch, k, lane] = members[min(group, len(members) - 1), k]


@kernel
def _thin(corners: Indices, x: Floats, patch: int, step: int, flatness: np.float32) -> int:
    """Keep a quarter of the flat references, and half of those with up to twice that contrast.

    There is little to get wrong in such places, and the members of nearby groups cover the gaps.
    Returns how many are kept, at the start of `corners`.
    """
    count = 0
    for n in range(len(corners)):
        top, left, contrast = corners[n, 0], corners[n, 1], np.float32(0.0)
        for channel in range(len(x)):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for i in range(top, top + patch):
                for j in range(left, left + patch):
                    value = x[channel, np.uint32(i), np.uint32(j)]
                    low, high = min(low, value), max(high, value)
            contrast = max(contrast, (high - low) / flatness)
        odd_row, odd_column = top // step & 1, left // step & 1
        corners[count, 0], corners[count, 1] = top, left
        count += (contrast > 2) | ((odd_row == odd_column) & ((contrast > 1) | (odd_row == 0)))
    return count


@lru_cache(maxsize=256)
def _starts(length: int, patch: int, step: int, quarters: int) -> Indices:
    """Where patches start along an axis."""
    starts = np.arange(quarters * step // 4 - step, length, step).clip(0, length - patch)
    return np.unique(starts).astype(np.int32)


@lru_cache(maxsize=32)
def _runs(shape: tuple[int, ...], patch: int) -> tuple[NDArray[np.int64], Floats]:
    channels, height, width = shape
    starts = list(product(range(channels), range(patch), range(0, patch, 4)))
    runs = [((c * height + i) * width + j, (c * patch + i) * patch + j) for c, i, j in starts]
    inside = np.array([j + np.arange(4) < patch for _, _, j in starts])
    return np.array(runs, np.int64), buffered(np.repeat(inside, LANES, axis=1))
