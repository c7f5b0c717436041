"""Solve planes tile by tile on a pool of threads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._solver.arrays import Flags
from ..arguments import Settings
from ..arrays.marks import NO_MARKS, Marks
from .solve_tile import Survey, solve_tile, survey_plane
from .threads import Progress, Threads
from .tiles import Region, Tile, overlap, sample_windows, tiles_of, within

# The paper's solver takes seconds over one channel of a tile, so it reports parts of that.
_PAPER_STEPS = 100


@dataclass(frozen=True)
class Plane:
    """A (C, Y, X) plane and its marks, each anything that can be sliced."""

    data: Any
    marks: Marks[Any] = NO_MARKS
    survey: Survey | None = None
    index: tuple[int, ...] = ()


@dataclass(frozen=True)
class Solved:
    plane: Plane
    survey: Survey
    tile: Tile
    denoised: NDArray[Any]
    impulses: Flags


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
        marks = plane.marks.map(lambda one: [_read(one, w) for w in windows])
        return plane, survey_plane([_read(plane.data, w) for w in windows], settings, marks)

    def solve(job: tuple[Plane, Survey, Tile]) -> Solved:
        plane, survey, tile = job
        marks = plane.marks.map(lambda one: _read(one, tile.window))
        window = _read(plane.data, tile.window)
        cores = solve_tile(
            window, tile, survey, settings, marks, run=run_batches, checkpoint=threads.checkpoint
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
    survey: Survey | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[NDArray[Any], Flags, Survey]:
    """Exactly what a full run gives inside `region` of a (C, Y, X) plane, at the region's cost."""
    rows, columns = (slice(*s.indices(n)[:2]) for s, n in zip(region, plane.shape[1:], strict=True))
    region = rows, columns
    parts = [(tile, overlap(tile.core, region)) for tile in tiles_of(plane.shape[1:], settings)]
    shared = [part for _, part in parts if part]
    tiles = [tile for tile, part in parts if part]
    shape = (plane.shape[0], rows.stop - rows.start, columns.stop - columns.start)
    denoised, impulses = np.empty(shape, plane.dtype), np.empty(shape, bool)
    with Threads(workers, progress, progress_steps(len(tiles), shape[0], settings)) as threads:
        results = solve_planes([Plane(plane, marks, survey)], tiles, settings, threads)
        for solved, part in zip(results, shared, strict=True):
            source, target = within(part, solved.tile.core), within(part, region)
            denoised[:, *target] = solved.denoised[:, *source]
            impulses[:, *target] = solved.impulses[:, *source]
    return denoised, impulses, solved.survey


def _read(source: Any, region: Region) -> NDArray[Any]:
    part = source[:, *region]
    # No callbacks: napari registers a dask cache that is not safe to share between threads.
    pixels = part.compute(callbacks=()) if hasattr(part, "compute") else part
    array: NDArray[Any] = np.asanyarray(pixels)
    return array
