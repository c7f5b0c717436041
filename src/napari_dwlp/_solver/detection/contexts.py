"""A sample of pixels, each with its eight neighbours."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats, Index, blanked, is_any

_MOST = 2**16
# Left and up come first, then the other sides, then the corners.
_NEIGHBOURS = ((1, 0), (0, 1), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2))


@dataclass(frozen=True)
class Contexts:
    centre: Floats
    ring: Floats

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Evenly spaced rows of (windows, y, x) samples. Centres have data; neighbours may not."""
        _, height, width = samples.shape
        every = -(-samples.size // _MOST)
        centre, *ring = (
            samples[:, i : height - 2 + i : every, j : width - 2 + j].ravel()
            for i, j in ((1, 1), *_NEIGHBOURS)
        )
        return cls(centre, np.stack(ring)).where(~np.isnan(centre))

    def without_padding(self) -> Self:
        """Leave out flat regions that noise has not reached, such as a registration's margins."""
        flat = (self.ring[1:] == self.ring[0]).all(axis=0)
        size, strays = flat.sum(), np.count_nonzero(flat & (self.centre != self.ring[0]))
        is_padding = 0.05 * len(flat) < size < len(flat) - 200 and strays < 2e-4 * size
        return self.where(~flat) if is_padding else self

    def where(self, chosen: Flags) -> Self:
        return self if chosen.all() else self.at(np.flatnonzero(chosen))

    def at(self, index: Index) -> Self:
        return type(self)(self.centre[index], self.ring.take(index, 1))

    def without(self, values: Iterable[Any]) -> Self:
        """With no data in place of the neighbours that have any of `values`."""
        return type(self)(self.centre, blanked(self.ring, is_any(self.ring, values)))
