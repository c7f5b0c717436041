"""Click a pixel to see the group of patches behind its new value."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QWidget

from ..._pipeline.inspection.patch_group import PatchGroup, group_at
from ..._pipeline.inspection.repair import Repair
from ..._pipeline.planes.threads import Progress
from ..layers.geometry import displayed_axes, pixel_at, planes_order
from ..results.registry import Result
from ..shared.activity import Note, slider_positions
from ..shared.panel import Layer, Panel, stack
from .array_table import as_shown
from .marks import Marks
from .patch_figure import draw_group
from .plots import Plot

_INVITATION = "Click any pixel of the image to see the similar patches around it. Drag to pan."
_CLICK_SLACK = 4  # screen pixels that a hand may slip during a click


class PatchesTab(QWidget):
    """Takes clicks only while it is in front."""

    def __init__(self, panel: Panel, marks: Marks) -> None:
        super().__init__()
        self._viewer, self._marks = panel.viewer, marks
        self._inspected: tuple[Layer, Result] | None = None
        self.group: PatchGroup | None = None
        self.text = Note()
        self.plot = Plot(
            panel,
            height=460,
            tooltip="The group's patches, with the reference first and the contrast stretched.\n"
            "Similar patches have few large singular values. Impulses raise the small ones.",
        )
        stack(self, self.text, self.plot, margin=6).addStretch()
        self._runner = panel.runner(self.text.say)
        self._slice: tuple[float, ...] | None = None
        panel.listen(self._viewer.dims.events.point, self._on_slider)

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def inspect(self, inspected: tuple[Layer, Result] | None) -> None:
        self._inspected, self.group, self._slice = inspected, None, None
        self._runner.cancel()
        self.plot.plot(None)
        self.text.say(_INVITATION if inspected else "")

    def _on_slider(self) -> None:
        if self._slice not in (None, slider_positions(self._viewer)):
            self.inspect(self._inspected)

    def showEvent(self, event: QShowEvent | None) -> None:
        if self._on_press not in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.append(self._on_press)

    def hideEvent(self, event: QHideEvent | None) -> None:
        if self._on_press in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_press)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        """Only watches the mouse, so panning goes on as ever."""
        if self.visibleRegion().isEmpty():  # behind another dock's tab
            return
        active = self._viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        point, pressed_at = event.position, np.array(event.pos)
        yield
        while event.type == "mouse_move":
            if np.linalg.norm(event.pos - pressed_at) > _CLICK_SLACK:
                return
            yield
        self._explain(point)

    def _explain(self, point: Any) -> None:
        if self._inspected is None:
            return
        layer, result = self._inspected
        source, self._slice = result.source, slider_positions(self._viewer)
        if (
            self._viewer.dims.ndisplay != 2
            or displayed_axes(self._viewer, layer) != source.plane_axes
        ):
            self.text.say("Patches lie in the planes that were denoised. Show those, in 2D.")
            return
        pixel = pixel_at(self._viewer, layer, point)
        if not all(0 <= index < size for index, size in zip(pixel, source.shape, strict=True)):
            self.text.say(f"That is outside “{layer.name}”. {_INVITATION}")
            return
        position = tuple(pixel[axis] for axis in planes_order(len(pixel), source.plane_axes))

        def work(_: Progress) -> tuple[PatchGroup, Repair]:
            repair = result.repair()
            group = group_at(repair, position, result.settings, result.density or 0.0)
            return group, repair.read(*position[:-2], slice(None), *position[-2:])

        self.text.say("Looking for similar patches…")
        self._runner.start(work, lambda found: self._show(layer, result, pixel, *found))

    def _show(
        self, layer: Layer, result: Result, pixel: tuple[int, ...], group: PatchGroup, own: Repair
    ) -> None:
        self.group = group
        source, side = result.source, group.noisy.shape[-1]
        corners = np.tile(pixel, (len(group.corners), 1))
        corners[:, source.plane_axes] = group.corners
        self._marks.draw("similar patches", layer, corners, side, source.plane_axes)
        self.plot.plot(partial(draw_group, group))

        before, after = _values(own.before), _values(own.after)
        if own.mask.any():
            fate = f"was repaired: {before} → {after}"
        elif before == after:
            fate = f"kept its value, {before}"
        else:
            fate = f"is no impulse, but changed: {before} → {after}"
        place = ", ".join(str(index) for index in np.add(pixel, source.origin))
        self.text.say(
            f"Pixel ({place}) {fate}. Its patch is boxed in red, and the {len(corners) - 1} "
            "most similar ones in green."
        )


def _values(channels: Any) -> str:
    texts = [as_shown(value) for value in channels]
    return texts[0] if len(texts) == 1 else f"({', '.join(texts)})"
