"""Coarser levels of a lazy result, for a multiscale layer.

Only the finest level shows single pixels, so only that one is solved, and the others are made
from it. Where that would keep the viewer waiting, an `Overview` stands in until it is done.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays.axes import Layout
from ..report import DenoiseResult
from .coarsen import block_means, block_peaks, coarse_shape, coarsen_lazily
from .dask_arrays import from_lazy_planes, to_lazy_planes
from .overview import Overview

# Both in values of one plane.
_LARGEST_PLANE_WORTH_WAITING_FOR = 4096**2
_LARGEST_LEVEL_KEPT_IN_MEMORY = 8192**2


@dataclass(frozen=True)
class Pyramid:
    """Lists of dask arrays, finest first."""

    denoised: list[Any]
    sparse: list[Any]
    #: None if every level is exact whenever it is read.
    overview: Overview | None

    def close(self) -> None:
        """Stop solving in the background, for good."""
        if self.overview is not None:
            self.overview.close()


def pyramid_of(
    result: DenoiseResult,
    source_levels: Sequence[Any],
    *,
    channel_axis: int | None = None,
    plane_axes: tuple[int, int] | None = None,
    on_update: Callable[[int, int], object] = lambda done, total: None,
) -> Pyramid:
    """Levels of `result`, which comes from `source_levels[0]`. Nothing is read yet.

    `on_update(done, total)` is called on a background thread when a level that was read before
    has improved, and should be read again. The numbers count blocks of the plane last read.
    """
    layout = Layout.of(result.denoised.shape, channel_axis, plane_axes)
    denoised, sparse, *sources = (
        to_lazy_planes(array, layout) for array in (result.denoised, result.sparse, *source_levels)
    )
    levels = _factors_and_sources(sources)
    plane_shape = denoised.shape[-3:]
    overview = None
    if math.prod(plane_shape) > _LARGEST_PLANE_WORTH_WAITING_FOR:
        kept = {
            factors: source
            for factors, source in levels.items()
            if math.prod(coarse_shape(plane_shape, (1, *factors))) <= _LARGEST_LEVEL_KEPT_IN_MEMORY
        }
        overview = Overview(denoised, sparse, kept, on_update) if kept else None

    pairs = [(denoised, sparse)]
    for factors in levels:
        if overview is not None and factors in overview.sources:
            pairs.append(overview.level(factors))
        else:
            per_axis = (1,) * (denoised.ndim - 2) + factors
            means = coarsen_lazily(denoised, per_axis, block_means)
            pairs.append((means, coarsen_lazily(sparse, per_axis, block_peaks)))
    coarse_denoised, coarse_sparse = (
        [from_lazy_planes(level, layout) for level in one] for one in zip(*pairs, strict=True)
    )
    return Pyramid(coarse_denoised, coarse_sparse, overview)


def _factors_and_sources(sources: list[Any]) -> dict[tuple[int, int], Any]:
    """Whole factors near the source's own, each a multiple of the last. Stacks keep all planes."""
    levels = {}
    factors = (1, 1)
    for source in sources[1:]:
        down, across = (
            factor * max(1, round(full / coarse / factor))
            for factor, full, coarse in zip(
                factors, sources[0].shape[-2:], source.shape[-2:], strict=True
            )
        )
        if (down, across) != factors:
            factors = down, across
            levels[factors] = source
    return levels
