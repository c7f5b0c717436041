"""Array types and buffers shared by the kernels."""

from collections.abc import Iterable, Sequence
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


def buffer(size: int, *, zeroed: bool = True, spare: int = 0) -> Floats:
    """Floats that start on a cache line, with zeros behind them for a kernel to overrun.

    There are enough of those for a vector, and `spare` more.
    """
    raw = np.empty(size + spare + 2 * _CACHE_LINE, np.float32)
    raw[0 if zeroed else size :] = 0
    start = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[start : start + size]


def buffered(values: NDArray[np.generic], spare: int = 0) -> Floats:
    """A float32 copy of `values` in a `buffer`."""
    copy = buffer(values.size, zeroed=False, spare=spare).reshape(values.shape)
    copy[...] = values
    return copy


def stacked(planes: Sequence[Floats]) -> Floats:
    """Like `np.stack`, but a lone plane is not copied."""
    return planes[0][None] if len(planes) == 1 else np.stack(planes)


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
