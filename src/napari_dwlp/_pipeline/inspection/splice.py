"""Put other values into a part of a result."""

from typing import Any

from numpy.typing import NDArray

from ..lazy.dask_arrays import as_dask, is_lazy


def spliced(array: Any, box: tuple[slice, ...], values: NDArray[Any]) -> Any:
    """A NumPy array is changed in place. A lazy one gives another, which never solves `box`."""
    if not is_lazy(array):
        array[box] = values
        return array
    return _around(array, box, as_dask(values), 0)


def _around(array: Any, box: tuple[slice, ...], values: Any, axis: int) -> Any:
    import dask.array as da

    if axis == len(box):
        return values
    start, stop = box[axis].start, box[axis].stop
    ahead, within, behind = (
        array[(slice(None),) * axis + (span,)]
        for span in (slice(start), slice(start, stop), slice(stop, None))
    )
    parts = ahead, _around(within, box, values, axis + 1), behind
    return da.concatenate([part for part in parts if part.size], axis)
