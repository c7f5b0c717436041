"""List the impulses: sets of repaired pixels that touch by an edge or a corner."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..planes.threads import Progress
from .repair import Hits, Repair


@dataclass(frozen=True)
class Impulses:
    """One entry for each impulse, strongest first. Its most changed pixel stands for it."""

    positions: NDArray[np.int32]
    """Shape (N, axes): the place in the stack, then the row and the column."""
    channels: NDArray[np.int32]
    sizes: NDArray[np.int32]
    before: NDArray[Any]
    after: NDArray[Any]

    def __len__(self) -> int:
        return len(self.sizes)


def list_impulses(repair: Repair, progress: Progress, longest: int | None = None) -> Impulses:
    """An impulse that spans more than `longest` pixels, such as a column, is listed in pieces."""
    per_plane = [_plane_impulses(plane, at, longest) for at, plane in repair.planes(progress)]
    strengths, *columns = (np.concatenate(parts) for parts in zip(*per_plane, strict=True))
    order = np.argsort(-strengths, kind="stable")
    return Impulses(*(column[order] for column in columns))


def _plane_impulses(
    plane: Repair, index: tuple[int, ...], longest: int | None
) -> tuple[NDArray[Any], ...]:
    """The strength of each impulse, then the fields of `Impulses`."""
    hits = Hits.of(plane)
    labels, count = ndimage.label(plane.mask.any(axis=0), np.ones((3, 3)))
    owners = labels[hits.rows, hits.columns] - 1
    if longest is not None and count:
        spans = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(labels)]
        cells = np.stack([hits.rows, hits.columns]) // longest * (np.array(spans)[owners] > longest)
        pieces, owners = np.unique(np.vstack([owners, cells]), axis=1, return_inverse=True)
        owners, count = owners.ravel(), pieces.shape[1]
    strengths = abs(hits.amplitudes)
    sizes = np.bincount(owners, minlength=count)
    peaks = np.lexsort((-strengths, owners))[np.cumsum(sizes) - sizes]

    positions = np.empty((count, len(index) + 2), np.int32)
    positions[:, :-2] = index
    positions[:, -2], positions[:, -1] = hits.rows[peaks], hits.columns[peaks]
    return (
        strengths[peaks],
        positions,
        hits.channels[peaks].astype(np.int32),
        sizes.astype(np.int32),
        hits.before[peaks],
        hits.after[peaks],
    )
