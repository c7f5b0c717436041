"""Repair the pixels whose surroundings are plain noise on a smooth surface.

There all patches are alike, and the patch model would spend its sweeps on finding that surface.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Index, mirrored
from ..jit import kernel

REACH = 3
#: With more filled-in values in its window, a pixel's surroundings would only seem smooth.
MOST_UNKNOWN = 4
_SIDE = 2 * REACH + 1


def _basis() -> Floats:
    """Orthonormal columns that span the quadratic surfaces on a window."""
    y, x = np.indices((_SIDE, _SIDE)).reshape(2, -1) - REACH
    return np.linalg.qr(np.stack([x * 0 + 1, y, x, y * y, y * x, x * x], axis=1))[0]


BASIS = np.ascontiguousarray(_basis().T, np.float32)


def settle_plain(plane: Floats, unknown: Flags, pixels: Index, plainness: float) -> Index:
    """In a filled-in `plane`, put each plain one of `pixels` on its surface. Returns the others.

    A pixel is plain if the variance about its surface is at most `plainness` times the variance
    that the steps between neighbours show. For white noise the two are equal.
    """
    rows, columns = (mirrored(n, REACH, "reflect") for n in plane.shape)
    values = np.empty(len(pixels), np.float32)
    _fit(plane, unknown, pixels, rows, columns, np.float32(plainness), values)
    plain = ~np.isnan(values)
    plane.ravel()[pixels[plain]] = values[plain]
    return pixels[~plain]


@kernel
def _fit(
    plane: Floats,
    unknown: Flags,
    pixels: Index,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    plainness: np.float32,
    values: Floats,
) -> None:
    size = _SIDE * _SIDE
    window = np.empty(size, np.float32)
    for n in range(len(pixels)):
        y, x = divmod(pixels[n], plane.shape[1])
        start, missing = plane[y, x], 0
        low = high = np.float32(0.0)
        for i in range(_SIDE):
            for j in range(_SIDE):
                value = plane[rows[y + i], columns[x + j]] - start
                window[i * _SIDE + j], low, high = value, min(low, value), max(high, value)
                missing += unknown[rows[y + i], columns[x + j]]
        for term in range(len(BASIS)):
            weight = np.float32(0.0)
            for k in range(size):
                weight += BASIS[term, k] * window[k]
            for k in range(size):
                window[k] -= weight * BASIS[term, k]
        squares = steps = np.float32(0.0)
        for i in range(_SIDE):
            for j in range(_SIDE):
                squares += window[i * _SIDE + j] ** 2
                if j:
                    steps += (window[i * _SIDE + j] - window[i * _SIDE + j - 1]) ** 2
                    steps += (window[j * _SIDE + i] - window[(j - 1) * _SIDE + i]) ** 2
        noise = steps / np.float32(4 * _SIDE * (_SIDE - 1))
        plain = squares / np.float32(size - len(BASIS)) <= plainness * noise
        fitted = start + min(max(-window[size // 2], low), high)
        values[n] = fitted if plain and missing <= MOST_UNKNOWN else np.nan
