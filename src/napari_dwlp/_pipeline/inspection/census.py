"""Count the repaired pixels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..planes.threads import Progress
from .repair import Hits, Repair

_BINS = 40


@dataclass(frozen=True)
class Census:
    """Counts of pixels, where a colour pixel is one."""

    pixels: int
    bright: int
    dark: int
    adjusted: int
    """Changed without being judged impulses, as the paper's methods do."""
    per_plane: NDArray[np.int64]
    histogram: NDArray[np.intp]
    edges: NDArray[np.float64]
    """Amplitudes at the histogram's bin edges, with zero in the middle."""

    @property
    def repaired(self) -> int:
        return int(self.per_plane.sum())


def take_census(repair: Repair, progress: Progress) -> Census:
    per_plane = np.zeros(repair.stack_shape, np.int64)
    found = []
    adjusted = 0
    for index, plane in repair.planes(progress):
        hits = Hits.of(plane)
        per_plane[index] = len(hits.rows)
        found.append(hits.amplitudes[hits.amplitudes != 0])
        changed = ((plane.before != plane.after) & ~np.isnan(plane.before)).any(axis=0)
        changed[hits.rows, hits.columns] = False
        adjusted += int(np.count_nonzero(changed))

    amplitudes = np.concatenate(found)
    reach = float(abs(amplitudes).max(initial=0)) or 1.0
    # Bins of whole grey levels, or integer data would show a comb.
    if repair.before.dtype.kind in "iu":
        reach = float(np.ceil(reach / (_BINS // 2))) * (_BINS // 2)
    histogram, edges = np.histogram(amplitudes, _BINS, (-reach, reach))
    return Census(
        pixels=per_plane.size * int(np.prod(repair.mask.shape[-2:])),
        bright=int(np.count_nonzero(amplitudes > 0)),
        dark=int(np.count_nonzero(amplitudes < 0)),
        adjusted=adjusted,
        per_plane=per_plane,
        histogram=histogram,
        edges=edges,
    )
