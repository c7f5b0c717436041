"""Groups of similar patches, laid out for the sweep."""

from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Index, Indices, buffer, buffered
from ..jit import kernel
from ..matching import match_patches
from ..vector import LANES
from .settings import GuidedSettings
from .sweep import sweep

# Successive grids of reference patches, as shares of the step.
_SHIFTS = ((0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1))


class Groups:
    """The groups that bear on the `wanted` pixels of a (C, Y, X) estimate."""

    def __init__(self, x: Floats, wanted: Flags, settings: GuidedSettings, turn: int) -> None:
        self._patch, count = settings.patch, settings.group_size
        self._shape = x.shape
        corners = reference_corners(wanted, settings.patch, settings.step, turn)
        # With few groups there is no time to save, and no neighbour to cover for one left out.
        if settings.flatness and 2 * len(corners) * settings.step**2 > wanted.size:
            corners = _thinned(corners, x, settings)
        self.members = match_patches(
            x, corners, settings.patch, settings.radius, count, settings.locality
        )
        lanes = _in_lanes(-(-len(corners) // LANES))
        self._weights = buffered(lanes < len(corners))
        padded = self.members.take(lanes, 0, mode="clip")
        self._batches = np.ascontiguousarray(padded.reshape(-1, LANES, count).transpose(0, 2, 1))

    def sweep(self, x: Floats, prior: Floats, delta: float, slope: float) -> tuple[Floats, Floats]:
        """The kernel's `sums` and `coupling` for an estimate `x` that lives in a `buffer`."""
        sums = buffer(2 * x.size).reshape(*x.shape, 2)
        coupled = len(x) if len(x) > 1 else 0
        coupling = buffer(coupled * x[0].size).reshape(coupled, *x.shape[1:])
        row = (len(prior) + 8) * LANES
        scratch = [buffer(n * row) for n in (self.members.shape[1] + 8, len(prior) + 4, 8)]
        runs, in_patch = _runs(self._shape, self._patch)
        ridge = np.float32(delta), np.float32(slope)
        outputs = sums, coupling
        sweep(x, self._batches, self._weights, runs, in_patch, prior, *ridge, *outputs, *scratch)
        return outputs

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
    shifts = _SHIFTS[turn % len(_SHIFTS)]
    (tops, rows), (lefts, columns) = (
        _grid(length, patch, step, quarters)
        for length, quarters in zip(wanted.shape, shifts, strict=True)
    )
    # Transposed between the two steps, because taking whole rows is far quicker.
    near = wanted.take(rows, 0).any(axis=0).T.copy().take(columns, 0).any(axis=0).T
    row, column = np.divmod(np.flatnonzero(near), len(lefts))
    return np.stack([tops[row], lefts[column]], axis=1)


def _in_lanes(batches: int) -> Index:
    """The group for each lane of each batch.

    Lanes work far apart, because adding to pixels just written stalls the processor. They are
    staggered, or in a tile of 256 x 512 they would all compete for the same lines of the cache.
    """
    lane = np.arange(LANES)
    return (lane * batches + (np.arange(batches)[:, None] + 9 * lane) % batches).ravel()


def _thinned(corners: Indices, x: Floats, settings: GuidedSettings) -> Indices:
    """Keep a quarter of the flat references, and half of those with up to twice that contrast.

    There is little to get wrong in such places, and the members of nearby groups cover the gaps.
    """
    contrast = _contrasts(x, corners, settings.patch) / settings.flatness
    odd_row, odd_column = corners.T.copy() // settings.step & 1
    kept = (contrast > 2) | ((odd_row == odd_column) & ((contrast > 1) | (odd_row == 0)))
    return corners.compress(kept, 0)


@kernel
def _contrasts(x: Floats, corners: Indices, patch: int) -> Floats:
    """The range of each patch, in the channel where it is widest."""
    contrasts = np.zeros(len(corners), np.float32)
    for n in range(len(corners)):
        for channel in range(len(x)):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for i in range(corners[n, 0], corners[n, 0] + patch):
                for j in range(corners[n, 1], corners[n, 1] + patch):
                    value = x[channel, np.uint32(i), np.uint32(j)]
                    low, high = min(low, value), max(high, value)
            contrasts[n] = max(contrasts[n], high - low)
    return contrasts


@lru_cache(maxsize=256)
def _grid(length: int, patch: int, step: int, quarters: int) -> tuple[Indices, Index]:
    """Where patches start along an axis, and the coordinates that each holds or adjoins."""
    starts = np.unique(np.arange(quarters * step // 4 - step, length, step).clip(0, length - patch))
    reached = starts + np.arange(-1, patch + 1)[:, None]
    return starts.astype(np.int32), reached.clip(0, length - 1)


@lru_cache(maxsize=32)
def _runs(shape: tuple[int, ...], patch: int) -> tuple[NDArray[np.int64], Floats]:
    channels, height, width = shape
    starts = list(product(range(channels), range(patch), range(0, patch, 4)))
    runs = [((c * height + i) * width + j, (c * patch + i) * patch + j) for c, i, j in starts]
    inside = np.array([j + np.arange(4) < patch for _, _, j in starts])
    return np.array(runs, np.int64), buffered(np.repeat(inside, LANES, axis=1))
