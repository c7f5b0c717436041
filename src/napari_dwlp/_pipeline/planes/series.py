"""What a plane learns from its series: a study of a sample, made once, and its few neighbours."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._solver.arrays import Flags
from ..._solver.guided.settings import GuidedSettings
from ..arguments import Settings
from ..arrays.dtypes import Scale
from .threads import Threads
from .tiles import Tile, read_region

if TYPE_CHECKING:  # The solver loads numba.
    from ..._solver.series.fixed import Fixed

#: Planes on each side: enough to see that something outlasts the longest hit.
REACH = 3
#: Its mean shows defects as small as one plane's noise, below which a repair gains nothing.
SAMPLE_SIZE = 32
_LARGEST_SAMPLE_READ_WHOLE = 2**29
#: The values of each sampled plane from which the scale is taken.
_SCALE_SAMPLE = 1024


def evenly_spaced(length: int, most: int = SAMPLE_SIZE) -> list[int]:
    return [int(i) for i in np.linspace(0, length - 1, min(length, most)).round()]


def neighbours_of(index: int, length: int) -> dict[int, int]:
    """The indices of a plane's neighbours, by their distance from it."""
    near = range(max(index - REACH, 0), min(index + REACH + 1, length))
    return {other - index: other for other in near if other != index}


@dataclass(frozen=True, eq=False)
class Study:
    """The fixed defects in one tile's window. Each tuple has one entry per channel."""

    fixed: tuple["Fixed", ...]
    #: In the image's units, the unit of their sizes.
    units: tuple[float, ...]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for one in self.fixed for array in vars(one).values())

    def flags(self, tile: Tile) -> Flags:
        """The core's pixels that are defects in any channel."""
        found = np.zeros([span.stop - span.start for span in tile.window], bool)
        for one in self.fixed:
            found.flat[one.pixels] = found.flat[one.lines] = True
        return found[tile.core_in_window]


#: Studies by the `corner` of their tile.
Studied = dict[tuple[int, int], Study]


class Studies:
    """Studies each tile of a `sample` of (C, Y, X) planes once, whichever thread asks first."""

    def __init__(self, sample: Sequence[Any], settings: Settings) -> None:
        self._sample = sample
        self._settings = settings
        self._done: Studied = {}
        self._turns: dict[tuple[int, int], threading.Lock] = {}
        self._reading = threading.Lock()

    def of(self, tile: Tile, checkpoint: Callable[[], None]) -> Study:
        with self._turns.setdefault(tile.corner, threading.Lock()):
            if tile.corner not in self._done:
                windows = [read_region(plane, tile.window) for plane in self._planes(checkpoint)]
                self._done[tile.corner] = _study(windows, self._settings, checkpoint)
            return self._done[tile.corner]

    def of_all(self, tiles: list[Tile], threads: Threads) -> Studied:
        for _ in threads.map(lambda tile: self.of(tile, threads.checkpoint), tiles):
            threads.advance(1)
        return self._done

    def _planes(self, checkpoint: Callable[[], None]) -> Sequence[Any]:
        """In memory if they fit, since a file may have to decode a whole plane for any window."""
        with self._reading:
            first = self._sample[0]
            size = len(self._sample) * math.prod(first.shape) * first.dtype.itemsize
            if size <= _LARGEST_SAMPLE_READ_WHOLE and not isinstance(first, np.ndarray):
                planes = []
                for plane in self._sample:
                    checkpoint()
                    planes.append(read_region(plane, (slice(None), slice(None))))
                self._sample = planes
            return self._sample


@dataclass(frozen=True)
class Place:
    """A plane's place in its series."""

    #: The nearest (C, Y, X) planes, by their distance from this one.
    neighbours: Mapping[int, Any]
    studies: Studies | Studied

    def study(self, tile: Tile, checkpoint: Callable[[], None]) -> Study:
        if isinstance(self.studies, Studies):
            return self.studies.of(tile, checkpoint)
        return self.studies[tile.corner]


class Series:
    """The (T, C, Y, X) `planes` of one series, NumPy or dask. Keep it, and it is studied once."""

    def __init__(self, planes: Any, settings: Settings) -> None:
        self._planes = planes
        self.studies = Studies([planes[i] for i in evenly_spaced(len(planes))], settings)

    def place(self, index: int) -> Place:
        near = neighbours_of(index, len(self._planes))
        return Place({distance: self._planes[i] for distance, i in near.items()}, self.studies)


def _study(
    windows: list[NDArray[Any]], settings: Settings, checkpoint: Callable[[], None]
) -> Study:
    from ..._solver.series.fixed import find_fixed

    solver = settings.solver(0.0)
    assert isinstance(solver, GuidedSettings)
    found, units = [], []
    for planes in zip(*windows, strict=True):
        stride = planes[0].size // _SCALE_SAMPLE | 1
        scale = Scale.of(np.ma.stack([plane.flat[::stride] for plane in planes]))
        frames = np.stack([scale.to_solver(plane) for plane in planes])
        step = scale.step(planes[0].dtype)
        found.append(find_fixed(frames, step, settings.wanted, solver, checkpoint))
        units.append(scale.unit or 1)
    return Study(tuple(found), tuple(units))
