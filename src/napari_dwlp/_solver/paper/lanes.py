"""Shrink the singular values of up to `LANES` small float32 matrices together."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arrays import buffer
from ..vector import LANES
from .eigen import BLOCK, MOST_SWEEPS, diagonalise, rescale
from .shrinkage import Floats


def interleave(matrices: Floats) -> Floats:
    """The same (N, m, n) values with N fastest in memory, an order that ufuncs then keep."""
    return np.ascontiguousarray(matrices.transpose(1, 2, 0), np.float32).transpose(2, 0, 1)


class LaneSpectrum:
    """A `SpectralMap` for at most `LANES` matrices of one shape. Each thread needs its own.

    It works from float32 Gram matrices, so singular values under about 1/2000 of the largest
    are lost in rounding. For patches on 0 to 255, that is less than their quantisation noise.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self._transpose = columns > rows
        self._long, self._short = max(rows, columns), min(rows, columns)
        size = -(-self._short // BLOCK) * BLOCK
        # A spare column keeps rows from landing on the same cache sets.
        self._matrices = _vectors(self._long, size + 1)
        self._reflections = _vectors(size, size + 1)
        # Room for the worst case, most of which is never touched.
        self._rotations = np.empty((MOST_SWEEPS * size * size, 1, LANES), np.float32)
        self._sweeps = np.zeros(size, np.int32)
        self._eigenvalues = _vectors(size)
        self._gains = _vectors(size)
        self._scratch = _vectors(BLOCK, size)

    def __call__(self, matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
        count, short = len(matrices), self._short
        if self._transpose:
            matrices = matrices.swapaxes(1, 2)
        self._matrices[:, :short, :count] = matrices.transpose(1, 2, 0)
        record = self._matrices, self._reflections, self._rotations, self._sweeps
        diagonalise(*record, self._eigenvalues, self._scratch)

        lanes = np.arange(count)[:, None]
        order = np.argsort(-self._eigenvalues.T[:count], kind="stable")[:, :short]
        values = np.sqrt(np.maximum(self._eigenvalues[order, lanes], 0))
        self._gains[...] = 0
        self._gains[order, lanes] = function(values) / np.maximum(values, 1e-20)

        result = _vectors(self._long, short)
        rescale(*record, self._gains, self._scratch, result)
        mapped = result.transpose(2, 0, 1)[:count]
        return mapped.swapaxes(1, 2) if self._transpose else mapped


def _vectors(*shape: int) -> NDArray[np.float32]:
    return buffer(math.prod(shape) * LANES).reshape(*shape, LANES)
