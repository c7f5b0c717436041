"""A smooth first guess at the unknown pixels."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..arrays import Flags, Floats, Index, flat_indices, mirrored, neighbouring, unravelled
from ..jit import kernel
from ..vector import LANES, lane_sum, load, minimum, splat

#: Five, and zeros to fill a vector.
_TAPS = np.pad(np.exp(-(np.arange(-2, 3) ** 2) / (2 * 0.7**2)), (0, LANES - 5)).astype(np.float32)
_RELAXATIONS = 4
#: Zero is a thin plate, which overshoots in wide gaps; more pulls it towards a membrane.
_TENSION = 0.15


def smoothly_filled(planes: Floats, unknown: Flags) -> Floats:
    """A copy of one plane or several, with the `unknown` pixels filled in."""
    x = planes.copy(order="C")
    fill_smoothly(x, np.ascontiguousarray(unknown), flat_indices(unknown))
    return x


def fill_smoothly(x: Floats, unknown: Flags, where: Index) -> None:
    """Interpolate in place at the `unknown`, which `where` lists in rising order.

    A plane that has no other pixel becomes zero.
    """
    if len(where) in (0, x.size):
        x.put(where, 0)
        return
    height, width = x.shape[-2:]
    lines, count = x.reshape(-1, width), x.size // (height * width)
    # Mirrored coordinates spare the kernels their border cases.
    rows, columns = neighbouring(count, height, 2, "symmetric"), mirrored(width, 2, "symmetric")
    averages, scratch = np.empty(len(where), np.float32), np.zeros(LANES, np.float32)
    if _average_known(lines, x.reshape(-1), where, rows, columns, _TAPS, scratch, averages):
        far = np.isnan(averages)
        planes, *position = unravelled(where[far], (count, height, width))
        for n in np.unique(planes):
            own = np.s_[n * height : (n + 1) * height]
            coarse = _filled_at_half_size(lines[own], unknown.reshape(-1, width)[own])
            halved = np.array(position)[:, planes == n] / 2 - 0.25
            values = ndimage.map_coordinates(coarse, halved, order=1, mode="nearest")
            x.put(where[far][planes == n], values)
    _relax(lines, where, rows, columns, _RELAXATIONS)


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
    flat: Floats,
    where: Index,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    taps: Floats,
    scratch: Floats,
    averages: Floats,
) -> int:
    """Put a Gaussian average of the known pixels in 5 x 5 at `where`. Counts those with none."""
    width, count, one = np.uint32(x.shape[1]), 0, splat(1.0)
    for n in range(len(where)):
        flat[np.uint64(where[n])] = np.nan
    for n in range(len(where)):
        row, column = divmod(np.uint32(where[n]), width)
        total = weight = splat(0.0)
        for i in range(5):
            if 2 <= column <= x.shape[1] - LANES + 2:
                values = load(x, np.int64(rows[row, i]) * x.shape[1] + column - 2)
            else:
                for j in range(5):
                    scratch[j] = x[rows[row, i], columns[column + j]]
                values = load(scratch, 0)
            # `minimum` gives its second argument in place of NaN.
            tap = (one - minimum(values - values, one)) * load(taps, 0) * splat(taps[i])
            total, weight = total + tap * minimum(values, splat(1e30)), weight + tap
        averages[n] = lane_sum(total) / lane_sum(weight)
        count += averages[n] != averages[n]
    for n in range(len(where)):
        flat[np.uint64(where[n])] = averages[n]
    return count


@kernel
def _relax(
    x: Floats, where: Index, rows: NDArray[np.uint32], columns: NDArray[np.uint32], passes: int
) -> None:
    """Over-relaxed Gauss-Seidel passes on the equation of a thin plate under tension."""
    pull, rate = np.float32(8 + _TENSION), np.float32(1.4 / (20 + 4 * _TENSION))
    width = x.shape[1]
    for _ in range(passes):
        n = 0
        while n < len(where):
            i = where[n] // width
            up2, up, own = x[rows[i, 0]], x[rows[i, 1]], x[i]
            down, down2 = x[rows[i, 3]], x[rows[i, 4]]
            while n < len(where) and where[np.uint64(n)] < (i + 1) * width:
                j = np.uint32(where[np.uint64(n)] - i * width)
                left2, left = columns[j], columns[j + 1]
                right, right2 = columns[j + 3], columns[j + 4]
                corners = up[left] + up[right] + down[left] + down[right]
                beyond = up2[j] + down2[j] + own[right2] + (corners + corners) + own[left2]
                # The left neighbour comes last, since it may only just have been written.
                rest = rate * (pull * (up[j] + down[j] + own[right]) - beyond)
                own[j] = rest - np.float32(0.4) * own[j] + rate * pull * own[left]
                n += 1
