"""Denoise one plane as the paper does: match patches, decompose each group, average."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_dwlp._solver.matching import match_patches
from napari_dwlp._solver.paper.groups import (
    Indices,
    PatchAverage,
    candidate_count,
    pixel_indices,
    reference_corners,
)
from napari_dwlp._solver.paper.image_defaults import for_group_shape
from napari_dwlp._solver.paper.iteration import Iteration
from napari_dwlp._solver.paper.settings import PaperSettings
from napari_dwlp._solver.paper.shrinkage import Floats

Plane = NDArray[np.float32]
OrderedMap = Callable[[Callable[[Any], Any], list[Any]], Iterator[Any]]
LANES = 16


def restore_plane(plane: Plane, settings: PaperSettings, run: OrderedMap) -> Plane:
    """The reconstruction of a finite plane on 0 to 255; `run` maps over batches of groups."""
    candidates = candidate_count(plane.shape, settings.patch, settings.radius)
    if candidates < settings.group_size:
        settings = for_group_shape(settings, settings.patch, candidates)
    guide = ndimage.median_filter(plane, settings.prefilter)
    corners = reference_corners(plane.shape, settings.patch, settings.step)
    columns = slice(1 if settings.aggregation == "first" else None)

    def solve(batch: NDArray[np.int32]) -> tuple[Indices, Floats]:
        matches = match_patches(guide, batch, settings.patch, settings.radius, settings.group_size)
        indices = pixel_indices(matches, settings.patch, plane.shape[1])
        iteration = Iteration(plane.ravel()[indices], settings)
        for _ in range(settings.iterations):
            if iteration.step().max() < settings.tolerance:
                break
        return indices[..., columns], iteration.low_rank[..., columns]

    average = PatchAverage(plane.shape)
    for indices, values in run(solve, np.split(corners, range(LANES, len(corners), LANES))):
        average.add(indices, values)
    return average.image()
