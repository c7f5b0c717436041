"""Read one part of an image, and solve it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._formats.base import ImageFile, Region
from .._pipeline.arguments import Settings
from .._pipeline.arrays.dtypes import difference
from .._pipeline.arrays.marks import Marks
from .._pipeline.denoise import denoise
from .._pipeline.planes.solve_tile import Survey, survey_plane
from .._pipeline.planes.tiles import sample_windows, within
from .._pipeline.report import Tally
from .._solver.arrays import Flags
from .marks import read_marked
from .plan import ImagePlan, Part


@dataclass(frozen=True)
class Findings:
    """What was found in `values` values, alpha not counted."""

    values: int = 0
    impulses: int = 0
    noise: str = "none"
    seconds: float = 0.0

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        kinds = {part.noise for part in parts} - {"none"} or {"none"}
        return cls(
            sum(part.values for part in parts),
            sum(part.impulses for part in parts),
            kinds.pop() if len(kinds) == 1 else "mixed",
            sum(part.seconds for part in parts),
        )


@dataclass(frozen=True)
class PartSolver:
    file: ImageFile
    mark_files: Marks[ImageFile]
    plan: ImagePlan
    settings: Settings

    def survey(self, part: Part) -> Survey | None:
        """Of the plane that `part` is a block of; None if that plane is alpha."""
        windows = sample_windows(self.plan.layout.plane_shape)
        regions = [self.plan.with_plane_region(part.region, window) for window in windows]
        samples = [self.plan.solved_planes(self.file.read(self.plan.index, r), r) for r in regions]
        if not samples[0].size:
            return None
        shape = samples[0].shape
        marks = self.mark_files.map(
            lambda file: [_only_plane(read_marked(file, self.plan, r, shape)) for r in regions]
        )
        return survey_plane(list(map(_only_plane, samples)), self.settings, marks)

    def solve(
        self, part: Part, survey: Survey | None, workers: int
    ) -> tuple[NDArray[Any], NDArray[Any], Findings]:
        """The part's reconstruction and noise, with the file's own axes."""
        started = time.perf_counter()
        block, region = part.block, part.region
        if block is not None:
            region = self.plan.with_plane_region(region, block.window)
        window = self.file.read(self.plan.index, region)
        image = window
        if block is not None:
            whole = (slice(None),) * window.ndim
            image = window[self.plan.with_plane_region(whole, within(block.core, block.window))]
        denoised = image.copy()
        planes, target = (self.plan.solved_planes(array, region) for array in (window, denoised))
        if not planes.size:
            return denoised, difference(image, denoised), Findings()

        marks = self._marks(region, planes.shape)
        if block is None or survey is None:
            keywords: dict[str, Any] = vars(self.settings) | marks.given
            result = denoise(planes, **keywords, channel_axis=-3, workers=workers)
            target[...], report = result.denoised, result.report
            del result  # Its sparse array is as large as the one made below.
        else:
            restored, impulses = block.solve(
                _only_plane(planes), marks.map(_only_plane), survey, self.settings, workers
            )
            tally = Tally()
            tally.add(survey, _only_plane(target), impulses)
            target[...], report = restored, tally.report(self.settings, marks.mask is not None, 0.0)
        if bits := self.plan.image.bits:
            np.minimum(denoised, 2**bits - 1, out=denoised)
        sparse = difference(image, denoised)
        seconds = time.perf_counter() - started
        return denoised, sparse, Findings(target.size, report.impulses or 0, report.noise, seconds)

    def _marks(self, region: Region, shape: tuple[int, ...]) -> Marks[Flags]:
        return self.mark_files.map(lambda file: read_marked(file, self.plan, region, shape))


def _only_plane(planes: NDArray[Any]) -> NDArray[Any]:
    return planes.reshape(planes.shape[-3:])
