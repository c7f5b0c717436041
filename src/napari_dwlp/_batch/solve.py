"""Read one part of an image, and solve it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._formats.base import ImageFile, ImageInfo, Region
from .._pipeline.arguments import Settings
from .._pipeline.arrays.dtypes import difference
from .._pipeline.denoise import denoise
from .._pipeline.planes.solve_tile import Survey, survey_plane
from .._pipeline.planes.tiles import sample_windows, within
from .._pipeline.report import Tally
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


def check_mask_fits(mask: ImageInfo, plan: ImagePlan) -> None:
    if mask.shape != plan.image.shape and _flat_shape(mask) != plan.layout.plane_shape:
        shapes = dict.fromkeys((plan.layout.plane_shape, plan.image.shape))
        raise InputError(
            f"The mask has shape {mask.shape}, which does not fit this image. "
            f"Give it the shape {' or '.join(map(str, shapes))}."
        )


@dataclass(frozen=True)
class PartSolver:
    file: ImageFile
    mask_file: ImageFile | None
    plan: ImagePlan
    settings: Settings

    def survey(self, part: Part) -> Survey | None:
        """Of the plane that `part` is a block of; None if that plane is alpha."""
        samples, masks = [], []
        for window in sample_windows(self.plan.layout.plane_shape):
            region = self.plan.with_plane_region(part.region, window)
            sample = self._solved_planes(self.file.read(self.plan.index, region), region)
            if not sample.size:
                return None
            samples.append(_only_plane(sample))
            if (mask := self._mask(region, sample.shape)) is not None:
                masks.append(_only_plane(mask))
        return survey_plane(samples, self.settings, masks or None)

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
        planes, target = (self._solved_planes(array, region) for array in (window, denoised))
        if not planes.size:
            return denoised, difference(image, denoised), Findings()

        mask = self._mask(region, planes.shape)
        if block is None or survey is None:
            result = denoise(
                planes, **vars(self.settings), mask=mask, channel_axis=-3, workers=workers
            )
            target[...], report = result.denoised, result.report
            del result  # Its sparse array is as large as the one made below.
        else:
            mask = None if mask is None else _only_plane(mask)
            restored, impulses = block.solve(
                _only_plane(planes), mask, survey, self.settings, workers
            )
            tally = Tally()
            tally.add(survey, _only_plane(target), impulses)
            target[...], report = restored, tally.report(self.settings, mask is not None, 0.0)
        if bits := self.plan.image.bits:
            np.minimum(denoised, 2**bits - 1, out=denoised)
        sparse = difference(image, denoised)
        seconds = time.perf_counter() - started
        return denoised, sparse, Findings(target.size, report.impulses or 0, report.noise, seconds)

    def _solved_planes(self, pixels: NDArray[Any], region: Region) -> NDArray[Any]:
        """A (*stack, C, y, x) view of the `pixels` of `region`, without alpha."""
        without_alpha = tuple(
            slice(max(0, solved.stop - span.start))
            for solved, span in zip(self.plan.solved, region, strict=True)
        )
        return self.plan.layout.to_planes(pixels[without_alpha])

    def _mask(self, region: Region, shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
        if self.mask_file is None:
            return None
        info = self.mask_file.images[0]
        if info.shape == self.plan.image.shape and info.axes != "YXS":
            return self._solved_planes(self.mask_file.read(0, region) != 0, region)
        spans = dict(zip("YX", (region[axis] for axis in self.plan.layout.order[-2:]), strict=True))
        if info.alpha:
            spans["S"] = slice(-info.alpha)
        marked = self.mask_file.read(0, tuple(spans.get(name, slice(None)) for name in info.axes))
        others = tuple(axis for axis, name in enumerate(info.axes) if name not in "YX")
        return np.broadcast_to((marked != 0).any(axis=others), shape)


def _flat_shape(mask: ImageInfo) -> tuple[int, ...]:
    """Without samples, so that a mask saved in colour serves too."""
    axes = zip(mask.axes, mask.shape, strict=True)
    return tuple(length for name, length in axes if name != "S" and length > 1)


def _only_plane(planes: NDArray[Any]) -> NDArray[Any]:
    return planes.reshape(planes.shape[-3:])
