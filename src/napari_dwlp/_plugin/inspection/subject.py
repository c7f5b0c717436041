"""What is being inspected: a whole result in memory, or a part of a lazy one."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ..._pipeline.inspection.census import Census, take_census
from ..._pipeline.inspection.impulses import Impulses, list_impulses
from ..._pipeline.planes.threads import Progress
from ..layers.axis_labels import is_numbered
from ..layers.geometry import Box, in_layer_axes, planes_order
from ..results.registry import Result


@dataclass(frozen=True)
class Subject:
    result: Result
    box: Box
    """The part of the result's layers that the rest describes."""
    census: Census
    impulses: Impulses

    @classmethod
    def read(cls, result: Result, box: Box, progress: Progress) -> "Subject":
        repair = result.repair(box).read(...)
        census = take_census(repair, progress)
        return cls(result, box, census, list_impulses(repair, progress))

    def layer_pixels(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Positions (*stack, row, column) in the repair, as pixels of the result's layers."""
        return in_layer_axes(positions, self.box, self.result.source.plane_axes)


def axis_names(result: Result, axis_labels: tuple[str, ...]) -> list[str]:
    """The layer's own names for its axes, or plain ones where it has only napari's numbers."""
    *stack_axes, rows, columns = planes_order(len(axis_labels), result.source.plane_axes)
    plain = {axis: f"axis {axis}" if len(stack_axes) > 1 else "slice" for axis in stack_axes}
    plain |= {rows: "row", columns: "column"}
    return [plain[axis] if is_numbered(label) else label for axis, label in enumerate(axis_labels)]
