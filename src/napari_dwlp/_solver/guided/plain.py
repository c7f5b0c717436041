"""Repair the pixels whose surroundings are plain noise on a smooth surface.

There all patches are alike, and the patch model would spend its sweeps on finding that surface.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Index, mirrored, neighbouring
from ..jit import kernel, subroutine
from ..vector import LANES, load, maximum, minimum, splat, store

REACH = 3
#: With more filled-in values in its window, a pixel's surroundings would only seem smooth.
MOST_UNKNOWN = 4
#: Where at most this share of a plane's impulses seem rough, that is the chance of its noise, and
#: they may be `BY_CHANCE` times as rough. Where most are, the rest is fine texture and no noise.
FEW_ROUGH, BY_CHANCE, MOST_ROUGH = 0.05, 1.3, 0.5
#: Above this share of a plane, most windows hold too many, and are not worth a look.
_MOST_PIXELS = 0.15
_RATIO, _MOVE = 0, 1
_SIDE = 2 * REACH + 1


def _basis() -> Floats:
    """Orthonormal columns that span the quadratic surfaces on a window."""
    y, x = np.indices((_SIDE, _SIDE)).reshape(2, -1) - REACH
    return np.linalg.qr(np.stack([x * 0 + 1, y, x, y * y, y * x, x * x], axis=1))[0]


BASIS = np.ascontiguousarray(_basis().T, np.float32)


def settle_plain(planes: Floats, unknown: Flags, pixels: Index, plainness: float) -> Index:
    """In filled-in `planes`, put each plain one of `pixels` on its surface. Returns the others.

    A pixel is plain if the variance about its surface is at most `plainness` times the variance
    that the steps between neighbours show. For white noise the two are equal.
    """
    count, height, width = planes.shape
    rows, columns = neighbouring(count, height, REACH, "reflect"), mirrored(width, REACH, "reflect")
    lines = planes.reshape(-1, width), unknown.reshape(-1, width)
    ends = pixels.searchsorted(np.arange(0, planes.size + 1, height * width))
    fits, left = np.empty((2, len(pixels) + LANES), np.float32), np.empty_like(pixels)
    _fit(*lines, pixels, ends, rows, columns, np.empty((_SIDE**2 + 1, LANES), np.float32), fits)
    return left[: _settle(planes.ravel(), pixels, ends, fits, plainness, left)]


@subroutine
def _is_crowded(ends: Index, plane: int, size: int) -> bool:
    crowded: bool = (ends[plane + 1] - ends[plane]) * (len(ends) - 1) > _MOST_PIXELS * size
    return crowded


@kernel
def _settle(
    flat: Floats, pixels: Index, ends: Index, fits: Floats, plainness: float, left: Index
) -> int:
    count = 0
    for plane in range(len(ends) - 1):
        own, rough = range(ends[plane], ends[plane + 1]), 0
        for n in own:
            rough += fits[_RATIO, n] > plainness
        usable = rough <= MOST_ROUGH * len(own) and not _is_crowded(ends, plane, flat.size)
        limit = plainness * (BY_CHANCE if rough <= FEW_ROUGH * len(own) else 1.0)
        for n in own:
            if fits[_RATIO, n] <= limit and usable:
                flat[pixels[n]] += fits[_MOVE, n]
            else:
                left[count] = pixels[n]
                count += 1
    return count


@kernel
def _fit(
    plane: Floats,
    unknown: Flags,
    pixels: Index,
    ends: Index,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    window: Floats,
    fits: Floats,
) -> None:
    """`window` has a vector for each of its places, and a lane for each of several pixels."""
    size, zero, owner = _SIDE * _SIDE, splat(0.0), 0
    for first in range(0, len(pixels), LANES):
        while ends[owner + 1] <= first:
            owner += 1
        if _is_crowded(ends, owner, plane.size) and first + LANES <= ends[owner + 1]:
            store(fits[_RATIO], first, splat(np.inf))
            continue
        for lane in range(LANES):
            y, x = divmod(pixels[min(first + lane, len(pixels) - 1)], plane.shape[1])
            missing = 0
            for i in range(_SIDE):
                for j in range(_SIDE):
                    at = rows[y, i], columns[np.uint64(x + j)]
                    window[i * _SIDE + j, lane] = plane[at] - plane[y, x]
                    missing += unknown[at]
            window[size, lane] = np.inf if missing > MOST_UNKNOWN else 0.0
        low = high = squares = steps = zero
        for k in range(size):
            low, high = minimum(low, load(window[k], 0)), maximum(high, load(window[k], 0))
        for term in range(len(BASIS)):
            weight = zero
            for k in range(size):
                weight += splat(BASIS[term, k]) * load(window[k], 0)
            for k in range(size):
                store(window[k], 0, load(window[k], 0) - weight * splat(BASIS[term, k]))
        for k in range(size):
            value = load(window[k], 0)
            along = value - load(window[k - 1 if k % _SIDE else k], 0)
            across = value - load(window[k - _SIDE if k >= _SIDE else k], 0)
            squares, steps = squares + value * value, steps + along * along + across * across
        noise = steps * splat((size - len(BASIS)) / (4 * _SIDE * (_SIDE - 1))) + splat(1e-30)
        store(fits[_RATIO], first, squares / noise + load(window[size], 0))
        store(fits[_MOVE], first, minimum(maximum(zero - load(window[size // 2], 0), low), high))
