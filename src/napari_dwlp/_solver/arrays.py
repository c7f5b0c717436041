"""Array types and buffers shared by the kernels."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int32]

_CACHE_LINE = 64


def buffer(size: int) -> Floats:
    """Zeros that start on a cache line, with room behind them for a vector to overrun."""
    raw = np.zeros(size + 2 * _CACHE_LINE, np.float32)
    start = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[start : start + size]


def buffered(values: NDArray[np.generic]) -> Floats:
    """A float32 copy of `values` in a `buffer`."""
    copy = buffer(values.size).reshape(values.shape)
    copy[...] = values
    return copy
