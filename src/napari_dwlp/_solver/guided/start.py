"""A smooth first guess at the unknown pixels."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..arrays import Flags, Floats, mirrored
from ..jit import kernel

_TAPS = np.exp(-(np.arange(-2, 3) ** 2) / (2 * 0.7**2)).astype(np.float32)
_RELAXATIONS = 4
#: Zero is a thin plate, which overshoots in wide gaps; more pulls it towards a membrane.
_TENSION = 0.15


def smoothly_filled(plane: Floats, unknown: Flags) -> Floats:
    """A copy of `plane` with its `unknown` pixels interpolated, or zero if nothing is known."""
    x = plane.copy(order="C")
    where = np.flatnonzero(unknown)
    x.ravel()[where] = 0
    if len(where) in (0, x.size):
        return x
    # Mirrored coordinates spare the kernels their border cases.
    rows, columns = (mirrored(n, 2, "symmetric") for n in x.shape)
    far = _average_known(x, np.ascontiguousarray(unknown), where, rows, columns, _TAPS)
    if far.any():
        position = np.array(np.divmod(where[far], x.shape[1])) / 2 - 0.25
        coarse = _filled_at_half_size(x, unknown)
        x.flat[where[far]] = ndimage.map_coordinates(coarse, position, order=1, mode="nearest")
    _relax(x, where, rows, columns, _RELAXATIONS, np.float32(_TENSION))
    return x


def _filled_at_half_size(x: Floats, unknown: Flags) -> Floats:
    def halved(values: NDArray[np.generic]) -> Floats:
        even = np.pad(values.astype(np.float32), [(0, n % 2) for n in x.shape])
        total: Floats = even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]
        return total

    known = halved(~unknown)
    coarse = halved(np.where(unknown, 0, x)) / np.maximum(known, 1)
    return smoothly_filled(coarse, known == 0)


@kernel
def _average_known(
    x: Floats,
    unknown: Flags,
    where: NDArray[np.intp],
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    taps: Floats,
) -> Flags:
    """A Gaussian average of the known pixels in 5 x 5. Returns where there were none."""
    far = np.empty(len(where), np.bool_)
    for n in range(len(where)):
        row, column = divmod(np.uint32(where[n]), np.uint32(x.shape[1]))
        total = weight = np.float32(0.0)
        for i in range(5):
            for j in range(5):
                at = rows[row + np.uint32(i)], columns[column + np.uint32(j)]
                tap = np.float32(not unknown[at]) * taps[i] * taps[j]
                total += tap * x[at]
                weight += tap
        far[n] = weight == 0
        x[row, column] = total / max(weight, np.float32(1e-20))
    return far


@kernel
def _relax(
    x: Floats,
    where: NDArray[np.intp],
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    passes: int,
    tension: np.float32,
) -> None:
    """Over-relaxed Gauss-Seidel passes on the equation of a thin plate under tension."""
    for _ in range(passes):
        for n in range(len(where)):
            i, j = divmod(np.uint32(where[n]), np.uint32(x.shape[1]))
            up2, up, down, down2 = rows[i], rows[i + 1], rows[i + 3], rows[i + 4]
            left2, left, right, right2 = columns[j], columns[j + 1], columns[j + 3], columns[j + 4]
            sides = x[up, j] + x[down, j] + x[i, left] + x[i, right]
            corners = x[up, left] + x[up, right] + x[down, left] + x[down, right]
            beyond = x[up2, j] + x[down2, j] + x[i, left2] + x[i, right2]
            settled = ((8 + tension) * sides - 2 * corners - beyond) / (20 + 4 * tension)
            x[i, j] += 1.4 * (settled - x[i, j])
