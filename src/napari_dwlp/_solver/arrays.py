"""Array types and buffers shared by the kernels."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

#: float32. The alias is looser because NumPy's stubs widen the type in plain arithmetic.
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int32]
Index = NDArray[np.intp]

_CACHE_LINE = 64


def buffer(size: int) -> Floats:
    """Zeros that start on a cache line, with room behind them for a vector to overrun."""
    raw = np.zeros(size + 2 * _CACHE_LINE, np.float32)
    start = -raw.__array_interface__["data"][0] % _CACHE_LINE // raw.itemsize
    return raw[start : start + size]


def buffered(values: NDArray[np.generic]) -> Floats:
    """A float32 copy of `values` in a `buffer`."""
    copy = buffer(values.size).reshape(values.shape)
    copy[...] = values
    return copy


@lru_cache(maxsize=64)
def mirrored(length: int, margin: int, mode: Literal["reflect", "symmetric"]) -> NDArray[np.uint32]:
    """The coordinates from `-margin` to `length + margin`, folded back into the image."""
    return np.pad(np.arange(length, dtype=np.uint32), margin, mode)


def is_any(x: Floats, values: Iterable[Any]) -> Flags:
    """Like `np.isin`, but several times faster for one or two values."""
    found = np.zeros(x.shape, bool)
    for value in values:
        found |= x == np.float32(value)
    return found


def blanked(x: Floats, where: Flags) -> Floats:
    """`x` with NaN at `where`. It sets every bit, because `np.where` is slow on a random mask."""
    bits = (-where.view(np.int8)).astype(np.int32)
    bits |= np.asarray(x, np.float32).view(np.int32)
    return bits.view(np.float32)
