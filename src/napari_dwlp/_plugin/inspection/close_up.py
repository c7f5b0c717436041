"""One impulse, before and after."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..._pipeline.inspection.repair import Repair
from ..results.registry import Result

_REACH = 10  # pixels shown on each side of the impulse
_PERCENTILES = 2, 98  # not the range, which an impulse that was kept would set
_HEADROOM = 2  # of the surroundings' range, so that an impulse stands out from their extremes


@dataclass(frozen=True)
class CloseUp:
    crop: Repair
    """Of shape (C, y, x), in memory."""

    @classmethod
    def read(cls, result: Result, position: NDArray[Any]) -> "CloseUp":
        """Around the pixel at (*stack, row, column)."""
        *index, row, column = position.tolist()
        spans = (slice(max(at - _REACH, 0), at + _REACH + 1) for at in (row, column))
        return cls(result.repair().read(*index, slice(None), *spans))

    def draw(self, figure: Figure) -> None:
        """Both at one contrast, which is set by the repaired surroundings."""
        before, after = (
            np.moveaxis(np.asarray(one, float), 0, -1)
            for one in (self.crop.before, self.crop.after)
        )
        known = after[np.isfinite(after)]
        low, high = np.percentile(known, _PERCENTILES) if known.size else (0.0, 1.0)
        room = _HEADROOM * (high - low) or float(np.nanmax(abs(before - after), initial=0)) or 1.0
        reached = np.clip(before[np.isfinite(before)], low - room, high + room)
        low, high = reached.min(initial=low), reached.max(initial=high)
        pictures = {"before": before, "after": after}
        for axes, title in zip(figure.subplots(1, 2), pictures, strict=True):
            shown = np.nan_to_num((pictures[title] - low) / (high - low or 1)).clip(0, 1)
            axes.imshow(shown, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            axes.set_title(title)
            axes.set_axis_off()
