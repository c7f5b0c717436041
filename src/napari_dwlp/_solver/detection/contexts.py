"""A sample of pixels, each with its eight neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats, Index
from ..jit import kernel

_MOST = 2**16
# After the centre come left and up, then the other sides, then the corners.
_PLACES = np.array([(1, 1), (1, 0), (0, 1), (1, 2), (2, 1), (0, 0), (0, 2), (2, 0), (2, 2)])


class Summary(NamedTuple):
    #: Each ring's range, and the centre less the ring's mean; NaN where a neighbour is.
    spread: Floats
    excess: Floats
    #: The sizes of the steps from each centre to the left, and then upwards.
    steps: Floats
    #: How many rings are complete, and how many flat.
    rings: int
    flat: int
    #: How many steps are known, and how many of those to the left are not zero.
    known: int
    varying: int


@dataclass(frozen=True)
class Contexts:
    centre: Floats
    ring: Floats

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Evenly spaced rows of contiguous (windows, y, x) samples. Only centres must have data."""
        windows, height, width = samples.shape
        every = -(-samples.size // _MOST)
        table = np.empty((9, windows * len(range(0, height - 2, every)) * (width - 2)), np.float32)
        complete = _gather(samples, every, table)
        contexts = cls(table[0], table[1:])
        return contexts if complete else contexts.where(~np.isnan(table[0]))

    def summary(self) -> Summary:
        spread, excess = np.empty_like(self.centre), np.empty_like(self.centre)
        steps = np.empty(2 * len(spread), np.float32)
        counts = _summarise(self.centre, self.ring, spread, excess, steps)
        return Summary(spread, excess, steps, *counts)

    def without_padding(self, summary: Summary) -> Self:
        """Leave out flat regions that noise has not reached, such as a registration's margins."""
        if not 0.05 * len(self.centre) < summary.flat < len(self.centre) - 200:
            return self
        flat = summary.spread == 0
        strays = np.count_nonzero(flat & (self.centre != self.ring[0]))
        return self.where(~flat) if strays < 2e-4 * summary.flat else self

    def where(self, chosen: Flags) -> Self:
        return self if chosen.all() else self.at(np.flatnonzero(chosen))

    def at(self, index: Index, without: Sequence[Any] = ()) -> Self:
        """With no data in place of the neighbours that have any of three values at most."""
        ring, ignored = np.empty((8, len(index)), np.float32), np.full(3, np.nan, np.float32)
        ignored[: len(without)] = without
        _take(self.ring, np.ascontiguousarray(index), ignored, ring)
        return type(self)(self.centre[index], ring)


@kernel
def _gather(samples: Floats, every: int, table: Floats) -> bool:
    """Returns whether all centres have data."""
    windows, height, width = samples.shape
    start = 0
    for window in range(windows):
        for row in range(0, height - 2, every):
            for k in range(len(_PLACES)):
                source = samples[window, row + _PLACES[k, 0], _PLACES[k, 1] :]
                for column in range(width - 2):
                    table[k, np.uint64(start + column)] = source[column]
            start += width - 2
    missing = False
    for n in range(start):
        missing |= table[0, n] != table[0, n]
    return not missing


@kernel
def _take(source: Floats, index: Index, ignored: Floats, ring: Floats) -> None:
    a, b, c = ignored[0], ignored[1], ignored[2]
    for k in range(8):
        for n in range(len(index)):
            ring[k, n] = source[k, np.uint64(index[n])]
        # On its own this loop runs in vectors, with no branch to mispredict.
        for n in range(len(index)):
            value = ring[k, n]
            ring[k, n] = np.float32(np.nan) if (value == a) | (value == b) | (value == c) else value


@kernel
def _summarise(
    centre: Floats, ring: Floats, spread: Floats, excess: Floats, steps: Floats
) -> tuple[int, int, int, int]:
    rings = flat = known = varying = 0
    for n in range(len(centre)):
        low = high = total = ring[0, n]
        for k in range(1, 8):
            value = ring[k, n]
            low, high = value if value < low else low, value if value > high else high
            total += value
        spread[n] = size = high - low if total == total else total
        excess[n] = centre[n] - total / np.float32(8)
        rings, flat = rings + (size == size), flat + (size == 0)
    for k in range(2):
        for n in range(len(centre)):
            steps[np.uint64(k * len(centre) + n)] = size = abs(centre[n] - ring[k, n])
            known, varying = known + (size == size), varying + ((size > 0) & (k == 0))
    return rings, flat, known, varying
