"""Small square windows around a few chosen pixels, so that cost follows their number."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Index, mirrored
from ..jit import kernel

REACH = 4


class Windows:
    """On a plane in which NaN means unknown. Windows are shaped (side, side, pixels)."""

    def __init__(self, plane: Floats) -> None:
        self.plane = plane

    def index(self, pixels: Index, reach: int) -> Index:
        """Flat indices, mirrored at the border."""
        rows, columns = (mirrored(length, reach, "reflect") for length in self.plane.shape)
        index = np.empty((2 * reach + 1, 2 * reach + 1, len(pixels)), np.intp)
        _fill_index(np.ascontiguousarray(pixels), rows, columns, index)
        return index

    def values(self, pixels: Index, reach: int) -> Floats:
        return self.plane.take(self.index(pixels, reach))

    def broad_level(self, pixels: Index, reach: int) -> Floats:
        """The highest level that fills a whole 3 x 3 square centred within `reach`."""
        w = self.values(pixels, reach + 1)
        w = np.fmin(np.fmin(w[:-2], w[1:-1]), w[2:])
        w = np.fmin(np.fmin(w[:, :-2], w[:, 1:-1]), w[:, 2:])
        level: Floats = np.fmax.reduce(w, axis=(0, 1))
        return level


@kernel
def _fill_index(
    pixels: Index, rows: NDArray[np.uint32], columns: NDArray[np.uint32], index: Index
) -> None:
    side = len(index)
    width = len(columns) - side + 1
    for n in range(len(pixels)):
        row, column = divmod(pixels[n], width)
        for i in range(side):
            for j in range(side):
                index[i, j, n] = rows[row + i] * width + columns[column + j]


def column_quantile(values: Floats, share: float) -> Floats:
    """A quantile of each column, without its NaNs."""
    ordered = np.sort(values.T)
    last = np.isfinite(ordered).sum(axis=1) - 1
    quantile: Floats = ordered[np.arange(len(last)), (share * last).astype(int)]
    return quantile
