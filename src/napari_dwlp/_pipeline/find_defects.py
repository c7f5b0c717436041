"""The public `find_defects`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .arguments import Settings
from .arrays.axes import Layout
from .arrays.checks import check_progress, checked_image
from .lazy.dask_arrays import checked_lazy_image, is_lazy, to_lazy_planes
from .planes.series import Studies, evenly_spaced
from .planes.threads import Progress, Threads
from .planes.tiles import tiles_of

#: Of an array with further axes. They show the same camera, so that more would add little.
MOST_SERIES = 4


def find_defects(
    frames: Any,
    series_axis: int = 0,
    *,
    sensitivity: float = 1.0,
    channel_axis: int | None = None,
    plane_axes: tuple[int, int] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> NDArray[np.bool_]:
    """A camera's fixed bad pixels, as a boolean plane for the `defects` of `denoise`.

    Parameters
    ----------
    frames
        Dark frames or data from one camera, as `denoise` takes them. At most 32 evenly spaced
        planes of a series are read.
    series_axis
        The axis along which the frames follow each other. With channels or further axes, a pixel
        is a defect if it is one in any channel of up to four evenly spaced series.
    sensitivity, channel_axis, plane_axes, workers, progress
        As in `denoise`.

    Raises
    ------
    InputError
        If the frames or a setting cannot be used.
    """
    settings = Settings(sensitivity=sensitivity)
    check_progress(progress)
    if series_axis is None:
        raise InputError("find_defects needs a series_axis. For one frame, pass frame[None].")
    lazy = is_lazy(frames)
    frames = checked_lazy_image(frames, None) if lazy else checked_image(frames)
    layout = Layout.of(frames.shape, channel_axis, plane_axes, series_axis)
    layout.check_fits(settings.patch)
    planes = to_lazy_planes(frames, layout) if lazy else layout.to_planes(frames)
    *others, length = planes.shape[:-3]
    chosen = (np.unravel_index(i, others) for i in evenly_spaced(math.prod(others), MOST_SERIES))
    samples = [[planes[*i, t, : layout.channels] for t in evenly_spaced(length)] for i in chosen]
    return defects_in(samples, settings, workers, progress)


def defects_in(
    samples: Sequence[Sequence[Any]],
    settings: Settings,
    workers: int | None,
    progress: Progress | None = None,
) -> NDArray[np.bool_]:
    """The pixels that are defects in any of the `samples`, each of (C, Y, X) planes."""
    shape = samples[0][0].shape[1:]
    found, tiles = np.zeros(shape, bool), tiles_of(shape, settings)
    with Threads(workers, progress, len(samples) * len(tiles)) as threads:
        for sample in samples:
            studied = Studies(sample, settings).of_all(tiles, threads)
            for tile in tiles:
                found[tile.core] |= studied[tile.corner].flags(tile)
    return found
