"""Denoise what is in view into a temporary layer, and keep it up to date."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Image

from ..._errors import InputError
from ..._pipeline.arguments import Settings
from ..._pipeline.arrays.checks import check_dtype
from ..._pipeline.arrays.marks import Marks
from ..._pipeline.inspection.repair import in_memory
from ..._pipeline.planes.solve_planes import solve_region
from ..._pipeline.planes.solve_tile import Survey
from ..._pipeline.planes.threads import Progress
from ..layers.geometry import Box, contains, current_slice, origin_of, part_in_view, placement
from ..layers.masks import mask_from
from ..layers.source import Source, look_of
from ..shared.activity import Note
from ..shared.panel import Layer, Panel
from ..shared.temporary import TemporaryLayer

Inputs = tuple[Layer, Settings, Layer | None]
"""The image layer, the settings and the mask layer."""

_QUICK_SIDE, _SLOW_SIDE = 2048, 1024
_DATA_EVENTS = "data", "paint", "scale", "translate", "rotate", "shear", "affine", "units"
_LOOK_EVENTS = "contrast_limits", "gamma", "colormap", "interpolation2d"


@dataclass(frozen=True)
class _Plane:
    """All that decides a preview's values."""

    inputs: Inputs
    box: Box
    plane_axes: tuple[int, int]


@dataclass(frozen=True)
class _View:
    plane: _Plane
    box: Box

    def covers(self, other: "_View") -> bool:
        return self.plane == other.plane and contains(self.box, other.box)


class Preview:
    def __init__(self, panel: Panel, inputs: Callable[[], Inputs]) -> None:
        self.switch = CheckBox(
            text="Preview", tooltip="Denoise only what is in view, and follow as you pan and zoom."
        )
        self.note = Note()
        self._viewer, self._inputs = panel.viewer, inputs
        self._slot = TemporaryLayer(self._viewer)
        self._runner = panel.runner(self._refuse)
        self._view: _View | None = None  # shown, or on its way
        self._survey: tuple[_Plane, Survey] | None = None
        self._watched: list[tuple[Any, Callable[..., None]]] = []
        self._timer = panel.settling_timer(self._update)

        panel.listen_to_view(self.refresh)
        panel.listen(self._viewer.layers.events.removed, self._on_removed)
        self.switch.changed.connect(self._on_switch)

    @property
    def layer(self) -> Layer | None:
        return self._slot.layer

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self._runner.busy

    def refresh(self) -> None:
        """Bring the preview up to date, once the view and the settings have come to rest."""
        if self.switch.value:
            self._timer.start()

    def _on_switch(self) -> None:
        self._timer.stop()
        self._refuse("")
        self._watch()
        self._survey = None
        self.refresh()

    def _on_removed(self, event: Any) -> None:
        source_layer = self._view and self._view.plane.inputs[0]
        if event.value in (self.layer, source_layer):
            self.switch.value = False

    def _on_data(self) -> None:
        self._runner.cancel()
        self._view = self._survey = None
        self.refresh()

    def _on_look(self, event: Any) -> None:
        if self.layer is not None:
            setattr(self.layer, event.type, getattr(event.source, event.type))

    def _watch(self, image: Layer | None = None, mask: Layer | None = None) -> None:
        for emitter, callback in self._watched:
            emitter.disconnect(callback)
        self._watched = [
            (getattr(layer.events, name), callback)
            for layer, names, callback in (
                (image, _DATA_EVENTS, self._on_data),
                (image, _LOOK_EVENTS, self._on_look),
                (mask, _DATA_EVENTS, self._on_data),
            )
            for name in names
            if layer is not None and hasattr(layer.events, name)
        ]
        for emitter, callback in self._watched:
            emitter.connect(callback)

    def _refuse(self, reason: str) -> None:
        self._runner.cancel()
        self._view = None
        self._slot.remove()
        self.note.say(reason and f"No preview. {reason}")

    def _update(self) -> None:
        try:
            self._start()
        except InputError as error:
            self._refuse(str(error))

    def _start(self) -> None:
        layer, settings, mask_layer = inputs = self._inputs()
        self._watch(layer, mask_layer)
        source = Source.of(self._viewer, layer)
        plane_box = current_slice(self._viewer, layer, source.plane_axes)
        plane = _Plane(inputs, plane_box, source.plane_axes)
        side = _QUICK_SIDE if settings.guided and settings.quality == "fast" else _SLOW_SIDE
        view = _View(plane, part_in_view(self._viewer, layer, side))
        if self._view is not None and self._view.covers(view):
            return
        check_dtype(source.image.dtype)
        source.layout(source.image).check_fits(settings.solver(0.0).patch)

        mask = None if mask_layer is None else mask_from(mask_layer, source, plane_box)
        survey = self._survey[1] if self._survey and self._survey[0] == plane else None
        box = view.box
        self._view = view
        self.note.say("Updating the preview…")
        self._runner.start(
            lambda progress: _solve(source, plane_box, box, settings, mask, survey, progress),
            lambda solved: self._show(view, *solved),
        )

    def _show(self, view: _View, denoised: Any, repaired: int, survey: Survey) -> None:
        self._survey = view.plane, survey
        if self._timer.isActive():  # something has changed since this was asked for
            self._view = None
            return
        source_layer = view.plane.inputs[0]
        place = placement(source_layer, origin_of(view.box))
        name = f"{source_layer.name} preview"
        self._slot.show(Image, denoised, source_layer, name=name, **look_of(source_layer), **place)
        self.note.say(
            f"The preview repairs {repaired:,} pixel{'s' * (repaired != 1)}."
            if repaired
            else "Nothing was found in view."
        )


def _solve(
    source: Source,
    plane_box: Box,
    box: Box,
    settings: Settings,
    mask: Any | None,
    survey: Survey | None,
    progress: Progress,
) -> tuple[Any, int, Survey]:
    """The full run's values in `box`, how many pixels were repaired, and the plane's survey."""
    only = (0,) * (len(box) - 2)
    rows, columns = (box[axis] for axis in source.plane_axes)
    plane = source.image[plane_box]
    if mask is not None:
        layout = source.layout(plane)
        mask = layout.mask_planes(mask, plane.shape)[only][: layout.channels]
    denoised, found, survey = solve_region(
        source.planes(plane)[only],
        (rows, columns),
        settings,
        marks=Marks(mask),
        survey=survey,
        progress=progress,
    )
    shown = in_memory(source.image[box])[0].copy()  # brings the alpha channel along
    source.planes(shown)[only] = denoised
    return shown, int(np.count_nonzero(found.any(axis=0))), survey
