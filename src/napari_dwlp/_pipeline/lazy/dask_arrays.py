"""Tell arrays that are read on demand from those in memory, and present them as dask arrays."""

import math
import sys
from typing import Any
from uuid import uuid4

import numpy as np

from ..._errors import InputError
from ..arrays.axes import Layout
from ..arrays.checks import check_dtype

# Reading tiny chunks one to a task would cost more in scheduling than in reading.
_LEAST_CHUNK_SIDE = 1024


def is_lazy(image: Any) -> bool:
    """Whether `image` is a dask or zarr array, or an xarray that has not been loaded."""
    if _is(image, "xarray", "DataArray"):
        return not image.variable._in_memory
    return _is(image, "dask.array", "Array") or _is(image, "zarr", "Array")


def as_dask(array: Any, plane_axes: tuple[int, ...] = ()) -> Any:
    """Any array as a dask array, without reading it. `plane_axes` guide the choice of chunks."""
    import dask.array as da

    if not is_lazy(array):
        # `from_array` would copy it.
        array, name = np.asanyarray(array), f"array-{uuid4().hex}"
        return da.Array(
            {(name, *[0] * array.ndim): array}, name, array.shape, shape=array.shape, meta=array
        )
    if _is(array, "xarray", "DataArray"):
        if array.chunks is None:
            stored = array.encoding.get("preferred_chunks", {})
            chunks = _chunks([stored.get(name, 1) for name in array.dims], plane_axes)
            array = array.chunk(dict(zip(array.dims, chunks, strict=True)))
        return array.data
    if isinstance(array, da.Array):
        return array
    return da.from_array(array, chunks=_chunks(array.chunks, plane_axes), name=False)


def to_lazy_planes(array: Any, layout: Layout) -> Any:
    """`layout.to_planes` for any array, without indexing, which makes a task for every chunk."""
    planes = as_dask(array, layout.order[-2:]).transpose(layout.order)
    if layout.has_channel_axis:
        return planes
    meta = np.expand_dims(planes._meta, -3)[..., :0, :, :]
    return planes.map_blocks(np.expand_dims, -3, new_axis=planes.ndim - 2, meta=meta)


def from_lazy_planes(planes: Any, layout: Layout) -> Any:
    """Undo `to_lazy_planes`."""
    if not layout.has_channel_axis:
        meta = planes._meta.reshape((0,) * (planes.ndim - 1))
        planes = planes.map_blocks(np.squeeze, -3, drop_axis=planes.ndim - 3, meta=meta)
    return planes.transpose(np.argsort(layout.order).tolist())


def checked_lazy_image(image: Any, progress: Any) -> Any:
    check_dtype(np.dtype(image.dtype))
    if progress is not None:
        raise InputError(
            "There is no use for progress with a dask or zarr array, which is solved when the "
            "result is read. Drop it, and compute inside dask.diagnostics.ProgressBar()."
        )
    if any(map(math.isnan, image.shape)):
        raise InputError(
            "The dask array's shape is unknown. Call its compute_chunk_sizes() method first."
        )
    return image


def _chunks(stored: Any, plane_axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(
        length * -(-_LEAST_CHUNK_SIDE // length) if axis in plane_axes else length
        for axis, length in enumerate(stored)
    )


def _is(value: Any, module: str, name: str) -> bool:
    """`isinstance`, without importing: no value can come from a module that is not loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
