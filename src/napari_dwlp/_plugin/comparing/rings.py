"""Rings around the impulses in view, of every result and preview on show."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Points
from numpy.typing import NDArray
from qtpy.QtCore import QObject

from ..._errors import InputError
from ..._pipeline.inspection.impulses import list_impulses
from ..._pipeline.planes.threads import Progress
from ..layers.geometry import (
    Box,
    displayed_axes,
    in_layer_axes,
    part_in_view,
    placement,
    screen_size_of_pixel,
)
from ..layers.sparse_look import BRIGHT, DARK
from ..results.registry import Result, result_of
from ..shared.jobs import Runner
from ..shared.panel import Layer, Viewer, settling_timer
from ..shared.temporary import TemporaryLayer
from ..shared.versions import camera_of

_LARGEST_SIDE = 8192
_LARGEST_UNSOLVED_SIDE = 4096
_LEAST_DIAMETER = 16  # on the screen, in pixels
_LONGEST_IN_ONE_RING = 12  # pixels; a track or a column gets a chain of rings
_MOST_RINGS = 5000  # more would hide the picture

_Found = tuple[NDArray[Any], NDArray[Any], NDArray[np.bool_]]
"""Each impulse's pixel, its size, and whether it was too dark."""


def ring_look(sizes: NDArray[Any], is_dark: NDArray[np.bool_]) -> dict[str, Any]:
    """The arguments of a points layer that rings impulses of so many pixels."""
    return {
        "size": 5 + 2 * np.sqrt(sizes),
        "face_color": "transparent",
        "border_color": np.where(is_dark, DARK, BRIGHT),
        "blending": "translucent_no_depth",
        "border_width": 0.12,
        "canvas_size_limits": (8, 10_000),
    }


class Rings:
    """Layers that lie exactly over each other, as channels do, share one layer of rings."""

    def __init__(
        self,
        owner: QObject,
        viewer: Viewer,
        pictures: Callable[[], list[Layer]],
        tell: Callable[[str], None],
    ) -> None:
        self._viewer, self._pictures, self._tell = viewer, pictures, tell
        self._slots: list[TemporaryLayer] = []
        self._runner = Runner(owner, self._refuse)
        self._timer = settling_timer(owner, self._update)
        self._wanted: list[tuple[Any, ...]] | None = None

    @property
    def layers(self) -> list[Layer]:
        return [slot.layer for slot in self._slots if slot.layer is not None]

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self._runner.busy

    def refresh(self) -> None:
        self._timer.start()

    def remove(self) -> None:
        self._timer.stop()
        self._wanted = None
        self._refuse("")

    def _refuse(self, reason: str) -> None:
        self._runner.cancel()
        self._keep_slots(0)
        self._tell(reason and f"No rings. {reason}")

    def _keep_slots(self, count: int) -> None:
        while len(self._slots) > count:
            self._slots.pop().remove()
        self._slots += [TemporaryLayer(self._viewer) for _ in range(count - len(self._slots))]

    def _update(self) -> None:
        views, reason = [], ""
        for layer in self._pictures():
            result = result_of(layer)
            assert result is not None
            try:
                views.append((layer, result, self._part(layer, result)))
            except InputError as error:
                reason = str(error)
        wanted = [(*view, len(view[1].undo_steps), camera_of(self._viewer).zoom) for view in views]
        if not views:
            self._wanted = None
            self._refuse(reason)
        elif wanted != self._wanted:
            self._wanted = wanted
            self._runner.start(
                lambda progress: [_find(result, box, progress) for _, result, box in views],
                lambda found: self._show([view[0] for view in views], found),
            )

    def _part(self, layer: Layer, result: Result) -> Box:
        if displayed_axes(self._viewer, layer) != result.source.plane_axes:
            raise InputError("Show the slices that were denoised.")
        side = _LARGEST_UNSOLVED_SIDE if result.source.is_lazy else _LARGEST_SIDE
        return part_in_view(self._viewer, layer, side)

    def _show(self, pictures: list[Layer], found: list[_Found]) -> None:
        count = sum(len(pixels) for pixels, *_ in found)
        if count > _MOST_RINGS:
            self._refuse(f"The view would need {count:,} of them. Zoom in.")
            return
        groups: dict[str, list[tuple[Layer, _Found]]] = {}
        for layer, one in zip(pictures, found, strict=True):
            if len(one[0]) and layer in self._viewer.layers:
                groups.setdefault(str(placement(layer)), []).append((layer, one))
        self._keep_slots(len(groups))
        for slot, group in zip(self._slots, groups.values(), strict=True):
            layers, parts = zip(*group, strict=True)
            pixels, sizes, is_dark = map(np.concatenate, zip(*parts, strict=True))
            look = ring_look(sizes, is_dark) | placement(layers[0])
            # napari's own least size would thicken the ring until it hides what is inside.
            least = _LEAST_DIAMETER / screen_size_of_pixel(self._viewer, layers[0])
            look["size"] = np.maximum(look["size"], least)
            slot.show(Points, pixels, layers[0], name="rings", **look).selected_data = set()
        self._tell("" if count else "No pixel in view was repaired.")


def _find(result: Result, box: Box, progress: Progress) -> _Found:
    impulses = list_impulses(result.repair(box).read(...), progress, _LONGEST_IN_ONE_RING)
    pixels = in_layer_axes(impulses.positions, box, result.source.plane_axes)
    return pixels, impulses.sizes, impulses.before < impulses.after
