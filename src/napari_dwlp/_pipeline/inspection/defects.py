"""Find a camera's bad pixels from the repairs of a stack."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..planes.threads import Progress
from .repair import in_memory


def find_defects(
    mask: Any, share: float, progress: Progress, most_planes: int | None = None
) -> tuple[NDArray[np.bool_], int]:
    """The pixels repaired in more than `share` of the planes, and how many planes were read.

    `mask` is (*stack, C, Y, X). Of a stack longer than `most_planes`, that many evenly spaced
    planes are read.
    """
    stack_shape = mask.shape[:-3]
    planes = int(np.prod(stack_shape))
    read = min(planes, most_planes or planes)
    counts = np.zeros(mask.shape[-2:], np.int32)
    for done, plane in enumerate(np.linspace(0, planes - 1, read).round().astype(int)):
        progress(done, read)
        (found,) = in_memory(mask[np.unravel_index(plane, stack_shape)])
        counts += found.any(axis=0)
    return counts / read > share, read
