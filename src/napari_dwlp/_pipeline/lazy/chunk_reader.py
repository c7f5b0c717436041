"""Tasks that cut regions of one plane straight out of a dask array's chunks."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, product
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from ..planes.tiles import Region

# A window's shape, and for each piece of it: which chunk, the part taken, and where that goes.
_Cut = tuple[tuple[int, ...], list[tuple[int, tuple[slice, ...], tuple[slice, ...]]]]


class ChunkReader:
    def __init__(self, array: Any) -> None:
        """`array` is (*stack, C, Y, X)."""
        self._name = array.name
        self._edges = [[0, *accumulate(lengths)] for lengths in array.chunks]

    def task(self, plane: tuple[int, ...], regions: Sequence[Region]) -> Task:
        """A task that returns a list with a (C, y, x) array for each region."""
        leading = (*(slice(index, index + 1) for index in plane), slice(0, self._edges[-3][-1]))
        numbers: dict[tuple[int, ...], int] = {}
        cuts: list[_Cut] = []
        for region in regions:
            box = (*leading, *region)
            pieces = []
            for piece in product(*map(_pieces, self._edges, box)):
                chunk, source, target = zip(*piece, strict=True)
                pieces.append((numbers.setdefault(chunk, len(numbers)), source, target))
            cuts.append((tuple(span.stop - span.start for span in box), pieces))
        return Task(None, _cut, cuts, *(TaskRef((self._name, *chunk)) for chunk in numbers))


def _pieces(edges: list[int], wanted: slice) -> list[tuple[int, slice, slice]]:
    pieces = []
    for chunk in range(bisect_right(edges, wanted.start) - 1, bisect_left(edges, wanted.stop)):
        start, stop = max(edges[chunk], wanted.start), min(edges[chunk + 1], wanted.stop)
        source = slice(start - edges[chunk], stop - edges[chunk])
        pieces.append((chunk, source, slice(start - wanted.start, stop - wanted.start)))
    return pieces


def _cut(cuts: list[_Cut], *chunks: Any) -> list[NDArray[Any]]:
    empty: Any = np.ma.empty if any(map(np.ma.isMaskedArray, chunks)) else np.empty
    windows = []
    for shape, pieces in cuts:
        window = empty(shape, chunks[0].dtype)
        for number, source, target in pieces:
            window[target] = chunks[number][source]
        windows.append(window.reshape(shape[-3:]))
    return windows
