"""Quantiles and distinct values, without the cost of `np.quantile` and `np.unique`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Index
from ..jit import kernel
from ..vector import (
    LANES,
    QUAD,
    fold,
    lane_max,
    lane_min,
    lane_sum,
    load,
    load_quad,
    maximum,
    minimum,
    repeat,
    splat,
)

#: How many of the commonest values a histogram names.
_COMMONEST = 5


def ranked(values: Floats, rank: int) -> float:
    """`np.sort(values)[rank]`."""
    return next(ranked_downwards(values, [rank]))


def ranked_downwards(values: Floats, ranks: Iterable[int]) -> Iterator[float]:
    """For falling `ranks`, one at a time: given several, NumPy selects without vectors."""
    parted = values.copy()
    for rank in ranks:
        parted.partition(rank)
        parted = parted[: rank + 1]
        yield parted.item(rank)


def lowest_mean(values: Floats, count: int) -> float:
    """`np.sort(values)[:count].mean()`."""
    highest = ranked(values, count - 1)
    return highest - _shortfall(values, np.float32(highest)) / count


@kernel
def _shortfall(values: Floats, limit: np.float32) -> float:
    whole = len(values) // QUAD * QUAD
    total = zero = repeat(splat(0.0))
    for at in range(0, whole, QUAD):
        total += maximum(repeat(splat(limit)) - load_quad(values, at), zero)
    rest = 0.0
    for at in range(whole, len(values)):
        rest += limit - values[at] if values[at] < limit else 0.0
    return lane_sum(fold(total)) + rest  # type: ignore[no-any-return]


class Histogram(NamedTuple):
    """Distinct values in rising order, and how often each occurs."""

    values: Floats
    counts: Index
    #: Indices of the few commonest, which come first. Of equally common ones, the higher does.
    commonest: list[int]
    #: The least step between two values.
    finest: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Of values none of which is NaN."""
        ordered, counts = np.sort(values), np.empty(len(values), np.intp)
        commonest = np.empty(_COMMONEST, np.intp)
        count, finest = _count(ordered, counts, commonest)
        return cls(ordered[:count], counts[:count], commonest[:count].tolist(), finest)

    def trimmed_ends(self, left_out: int) -> tuple[float, float]:
        """The lowest and the highest value, if that many are left out at either end."""
        low, high = _trim(self.counts, left_out)
        return self.values.item(low), self.values.item(high)


@kernel
def _trim(counts: Index, left_out: int) -> tuple[int, int]:
    low, high, under, over = 0, len(counts) - 1, counts[0], counts[-1]
    while under <= left_out:
        low, under = low + 1, under + counts[low + 1]
    while over <= left_out:
        high, over = high - 1, over + counts[high - 1]
    return low, high


@kernel
def _count(ordered: Floats, counts: Index, commonest: Index) -> tuple[int, float]:
    """Move the distinct values to the start. Returns their number, and their least step."""
    last = np.uint64(0)
    for n in range(len(ordered)):
        last += np.uint64(ordered[n] != ordered[max(n - 1, 0)])
        counts[last] = n + 1
    finest, end = np.float32(np.inf), 0
    for n in range(np.int64(last) + 1):
        ordered[n], counts[n], end = ordered[end], counts[n] - end, counts[n]
        finest = min(finest, ordered[n] - ordered[n - 1]) if n else finest
        place = min(n, len(commonest))
        while place and counts[commonest[place - 1]] <= counts[n]:
            place -= 1
            commonest[min(place + 1, len(commonest) - 1)] = commonest[place]
        if place < len(commonest):
            commonest[place] = n
    return np.int64(last) + 1, finest  # type: ignore[return-value]


@kernel
def ends_of(values: Floats) -> tuple[float, float]:
    """The lowest and the highest of contiguous values, NaN aside."""
    whole = len(values) // LANES * LANES
    low, high = splat(np.inf), splat(-np.inf)
    for at in range(0, whole, LANES):
        low, high = minimum(load(values, at), low), maximum(load(values, at), high)
    for at in range(whole, len(values)):
        low, high = minimum(splat(values[at]), low), maximum(splat(values[at]), high)
    return lane_min(low), lane_max(high)
