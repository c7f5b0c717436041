"""Solve planes tile by tile on a pool of threads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._solver.arrays import Flags
from ..arguments import Settings
from ..arrays.marks import NO_MARKS, Marks
from .series import Place
from .solve_tile import Survey, solve_tile, survey_plane
from .threads import Progress, Threads
from .tiles import Region, Tile, overlap, read_region, sample_windows, tiles_of, within

# The paper's solver takes seconds over one channel of a tile, so it reports parts of that.
_PAPER_STEPS = 100
# Up to this share, picking out single values is quicker than going through all.
_FEW = 0.02


@dataclass(frozen=True)
class Plane:
    """A (C, Y, X) plane and its marks, each anything that can be sliced."""

    data: Any
    marks: Marks[Any] = NO_MARKS
    survey: Survey | None = None
    index: tuple[int, ...] = ()
    place: Place | None = None


@dataclass(frozen=True)
class Solved:
    plane: Plane
    survey: Survey
    tile: Tile
    denoised: NDArray[Any]
    impulses: Flags
    #: In a series, those of the impulses that are the camera's fixed defects.
    fixed: Flags | None

    @property
    def changed(self) -> Any:
        """An index into the core that takes in all impulses: just those if they are few."""
        if np.count_nonzero(self.impulses) > _FEW * self.impulses.size:
            return ...
        return np.unravel_index(np.flatnonzero(self.impulses), self.impulses.shape)

    def cut_to(self, region: Region) -> "Solved":
        """The part of the core that lies in `region`, which must touch it."""
        core = overlap(self.tile.core, region)
        assert core is not None
        part = (slice(None), *within(core, self.tile.core))
        return replace(
            self,
            tile=Tile(core, self.tile.window),
            denoised=self.denoised[part],
            impulses=self.impulses[part],
            fixed=None if self.fixed is None else self.fixed[part],
        )


def progress_steps(tile_count: int, channels: int, settings: Settings) -> int:
    """How far `solve_planes` advances its threads' progress."""
    return tile_count if settings.guided else tile_count * channels * _PAPER_STEPS


def solve_planes(
    planes: Iterable[Plane], tiles: list[Tile], settings: Settings, threads: Threads
) -> Iterator[Solved]:
    """The same `tiles` of each plane, in order."""

    def surveyed(plane: Plane) -> tuple[Plane, Survey]:
        if plane.survey is not None:
            return plane, plane.survey
        windows = sample_windows(plane.data.shape[1:])
        marks = plane.marks.map(lambda one: [read_region(one, w) for w in windows])
        return plane, survey_plane([read_region(plane.data, w) for w in windows], settings, marks)

    def solve(job: tuple[Plane, Survey, Tile]) -> Solved:
        plane, survey, tile = job
        marks = plane.marks.map(lambda one: read_region(one, tile.window))
        window = read_region(plane.data, tile.window)
        cores = solve_tile(
            window,
            tile,
            survey,
            settings,
            marks,
            plane.place,
            run=run_batches,
            checkpoint=threads.checkpoint,
        )
        return Solved(plane, survey, tile, *cores)

    def run_batches(function: Callable[[Any], Any], batches: list[Any]) -> Iterator[Any]:
        steps = np.diff(np.arange(len(batches) + 1) * _PAPER_STEPS // len(batches))
        for step, result in zip(steps, threads.map(function, batches), strict=True):
            threads.advance(int(step))
            yield result

    threads.advance(0)
    jobs = ((*pair, tile) for pair in threads.map(surveyed, planes) for tile in tiles)
    if not settings.guided:
        yield from map(solve, jobs)
        return
    for solved in threads.map(solve, jobs):
        threads.advance(1)
        yield solved


def solve_region(
    plane: Any,
    region: Region,
    settings: Settings,
    *,
    marks: Marks[Any] = NO_MARKS,
    place: Place | None = None,
    survey: Survey | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[NDArray[Any], Flags, Survey]:
    """Exactly what a full run gives inside `region` of a (C, Y, X) plane, at the region's cost.

    The plane's `marks` have its shape, and its `place` comes from its `Series`.
    """
    rows, columns = (slice(*s.indices(n)[:2]) for s, n in zip(region, plane.shape[1:], strict=True))
    region = rows, columns
    tiles = [tile for tile in tiles_of(plane.shape[1:], settings) if overlap(tile.core, region)]
    shape = (plane.shape[0], rows.stop - rows.start, columns.stop - columns.start)
    denoised, impulses = np.empty(shape, plane.dtype), np.empty(shape, bool)
    with Threads(workers, progress, progress_steps(len(tiles), shape[0], settings)) as threads:
        results = solve_planes([Plane(plane, marks, survey, place=place)], tiles, settings, threads)
        for solved in results:
            part = solved.cut_to(region)
            target = (slice(None), *within(part.tile.core, region))
            denoised[target], impulses[target] = part.denoised, part.impulses
    return denoised, impulses, solved.survey
