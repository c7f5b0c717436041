"""A raw colour mosaic as four planes, one for each site of its 2 x 2 cell.

Nothing here or further on asks which site has which colour, so a tile may start at any pixel.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def split_sites(planes: NDArray[Any]) -> NDArray[Any]:
    """From (n, y, x) to (4 n, y / 2, x / 2). An odd side repeats its last pixel of each site."""
    even = np.pad(planes, [(0, 0), *((0, length % 2) for length in planes.shape[1:])], "reflect")
    count, height, width = even.shape
    cells = even.reshape(count, height // 2, 2, width // 2, 2).transpose(0, 2, 4, 1, 3)
    return np.ascontiguousarray(cells).reshape(4 * count, height // 2, width // 2)


def merge_sites(sites: NDArray[Any], shape: tuple[int, ...] | None = None) -> NDArray[Any]:
    """Undo `split_sites` for one plane, whose `shape` says whether a side was odd."""
    _, height, width = sites.shape
    plane = sites.reshape(2, 2, height, width).transpose(2, 0, 3, 1).reshape(2 * height, 2 * width)
    return plane if shape is None else np.ascontiguousarray(plane[: shape[0], : shape[1]])
