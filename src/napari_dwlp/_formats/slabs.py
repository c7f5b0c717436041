"""Arrays that a file holds as they lie in memory: read a region, or write them piece by piece."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .base import Region, Sliceable, damaged

# A whole number of the staged chunks' rows, so that none is decoded twice.
_ROWS = 1024


def check_length(needed: int, size: int) -> None:
    if needed > size:
        raise damaged(f"its data end at byte {needed:,}, and it has {size:,}")


def read_mapped(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], region: Region
) -> NDArray[Any]:
    """Mapped anew each time, so that the pages read do not stay with the process."""
    return np.array(np.memmap(path, dtype, "r", offset, shape)[region], dtype.newbyteorder("="))


def slabs(array: Sliceable) -> Iterator[NDArray[Any]]:
    """Bands of rows, in the order of memory."""
    for plane in np.ndindex(array.shape[:-2]):
        for band in range(math.ceil(array.shape[-2] / _ROWS)):
            yield array[(*plane, slice(band * _ROWS, (band + 1) * _ROWS))]
