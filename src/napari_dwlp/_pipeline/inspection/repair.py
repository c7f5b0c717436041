"""An image before and after its repair, and the pixels that were repaired."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..dtypes import difference
from ..threads import Progress


@dataclass(frozen=True)
class Repair:
    """Three arrays of shape (*stack, C, Y, X), in memory or lazy."""

    before: Any
    after: Any
    mask: Any

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(self.mask.shape[:-3])

    def read(self, *index: Any) -> "Repair":
        """A part of all three arrays, in memory."""
        parts = self.before[index], self.after[index], self.mask[index]
        if hasattr(self.mask, "compute"):
            from dask.base import compute

            # Together, so that the part is solved once.
            parts = compute(*parts)
        return Repair(*map(np.asarray, parts))

    def planes(self, progress: Progress) -> Iterator[tuple[tuple[int, ...], "Repair"]]:
        """Each plane with its place in the stack."""
        total = int(np.prod(self.stack_shape))
        for done, index in enumerate(np.ndindex(self.stack_shape)):
            progress(done, total)
            yield index, self.read(*index)


@dataclass(frozen=True)
class Hits:
    """The repaired pixels of one plane. A colour pixel stands for its most changed channel."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    channels: NDArray[np.intp]
    before: NDArray[Any]
    after: NDArray[Any]
    amplitudes: NDArray[np.float64]
    """Before minus after; zero where a pixel without data was filled."""

    @classmethod
    def of(cls, plane: Repair) -> "Hits":
        rows, columns = np.nonzero(plane.mask.any(axis=0))
        before, after = plane.before[:, rows, columns], plane.after[:, rows, columns]
        amplitudes = difference(before, after).astype(np.float64)
        amplitudes[~np.isfinite(amplitudes)] = 0
        channels = np.where(plane.mask[:, rows, columns], abs(amplitudes), -1).argmax(axis=0)
        each = channels, np.arange(len(rows))
        return cls(rows, columns, channels, before[each], after[each], amplitudes[each])
