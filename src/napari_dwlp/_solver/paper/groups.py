"""Section 4.1: from an image to groups of similar patches, and back."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]


def reference_corners(shape: tuple[int, ...], patch: int, step: int) -> NDArray[np.int32]:
    """Top-left (row, column) of a grid of patches that reaches the far edges too."""
    axes = [np.union1d(np.arange(0, size - patch, step), size - patch) for size in shape]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2).astype(np.int32)


def candidate_count(shape: tuple[int, ...], patch: int, radius: int) -> int:
    """How many patches a search window holds."""
    return int(np.prod([min(2 * radius, size - patch) + 1 for size in shape]))


def pixel_indices(matches: NDArray[np.int32], patch: int, width: int) -> Indices:
    """Flat indices (N, patch^2, K) of the groups whose patches start at `matches` (N, K)."""
    offsets = (np.arange(patch)[:, None] * width + np.arange(patch)).ravel()
    indices: Indices = matches[:, None, :] + offsets[:, None]
    return indices


class PatchAverage:
    """The mean, at each pixel, of the recovered patches that cover it."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._total = np.zeros(int(np.prod(shape)))
        self._count = np.zeros(self._total.shape, np.intp)

    def add(self, indices: Indices, values: NDArray[np.floating]) -> None:
        """Add `values` at the flat `indices` of the same shape."""
        first, last = indices.min(), indices.max()
        local = indices.ravel() - first
        self._total[first : last + 1] += np.bincount(local, values.ravel())
        self._count[first : last + 1] += np.bincount(local)

    @property
    def coverage(self) -> Indices:
        """How many patches cover each pixel."""
        return self._count.reshape(self._shape)

    def image(self) -> NDArray[np.float32]:
        """The average so far; zero where no patch has been."""
        mean = self._total.reshape(self._shape) / np.maximum(self.coverage, 1)
        return mean.astype(np.float32)
