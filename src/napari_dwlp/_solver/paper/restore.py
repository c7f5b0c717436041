"""Denoise one plane as the paper does: match patches, decompose each group, average."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..matching import match_patches
from ..vector import LANES
from .groups import (
    Indices,
    PatchAverage,
    candidate_count,
    pixel_indices,
    reference_corners,
)
from .image_defaults import for_group_shape
from .iteration import Iteration
from .lanes import LaneSpectrum, interleave
from .settings import IterationSettings, PaperSettings
from .shrinkage import Floats

Plane = NDArray[np.float32]
OrderedMap = Callable[[Callable[[Any], Any], list[Any]], Iterator[Any]]


def restore_plane(plane: Plane, settings: PaperSettings, run: OrderedMap) -> Plane:
    """The reconstruction of a finite plane on 0 to 255; `run` maps over batches of groups."""
    settings = _fitted(settings, plane.shape)
    guide = ndimage.median_filter(plane, settings.prefilter)
    corners = reference_corners(plane.shape, settings.patch, settings.step)
    columns = slice(1 if settings.aggregation == "first" else None)

    def solve(batch: NDArray[np.int32]) -> tuple[Indices, Floats]:
        matches = match_patches(guide, batch, settings.patch, settings.radius, settings.group_size)
        indices = pixel_indices(matches, settings.patch, plane.shape[1])
        return indices[..., columns], recover(plane.ravel()[indices], settings)[..., columns]

    average = PatchAverage(plane.shape)
    for indices, values in run(solve, np.split(corners, range(LANES, len(corners), LANES))):
        average.add(indices, values)
    return average.image()


def start(groups: Floats, settings: IterationSettings) -> Iteration:
    """Algorithm 1 on at most `LANES` groups, with the vector kernels in place of an SVD."""
    return Iteration(interleave(groups), settings, LaneSpectrum(*groups.shape[1:]))


def recover(groups: Floats, settings: IterationSettings) -> Floats:
    """The low-rank parts of at most `LANES` groups, which iterate until all have converged."""
    iteration = start(groups, settings)
    for _ in range(settings.iterations):
        if iteration.step().max() < settings.tolerance:
            break
    return iteration.low_rank


def _fitted(settings: PaperSettings, shape: tuple[int, ...]) -> PaperSettings:
    """Smaller patches and groups where the image, or the search window, cannot fill a group."""
    patch, size = settings.patch, settings.group_size
    while patch > 2 and candidate_count(shape, patch, max(shape)) < min(size, patch**2):
        patch -= 1
    size = min(size, candidate_count(shape, patch, settings.radius))
    return replace(for_group_shape(settings, patch, size), step=min(settings.step, patch))
