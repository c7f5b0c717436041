"""Correct the mask by hand and repair again, or turn a stack's repairs into a defect map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, PushButton
from numpy.typing import NDArray
from qtpy.QtWidgets import QWidget

from ..._errors import InputError
from ..._pipeline.arguments import Settings
from ..._pipeline.inspection.defects import find_defects
from ..._pipeline.inspection.repair import in_memory
from ..._pipeline.planes.threads import Progress
from ..layers.adding import add_result
from ..layers.denoise_job import Outcome, run_denoise, with_known_mask
from ..layers.geometry import nearest_slice, origin_of, placement
from ..layers.masks import editable_labels, edited_mask, mask_layer
from ..layers.results import source_layer_of
from ..layers.source import Source
from ..shared.activity import Activity, Note
from ..shared.panel import Layer, Panel, form, row, stack
from .subject import Subject

_MOST_LAZY_PLANES = 100  # each has to be solved


@dataclass(frozen=True)
class _Edit:
    """A mask in the user's hands, and what it takes to repair with it."""

    labels: Layer
    found: NDArray[np.bool_]
    source: Source
    source_layer: Layer | None
    settings: Settings


class MaskTab(QWidget):
    def __init__(self, panel: Panel, activity: Activity) -> None:
        super().__init__()
        self._viewer, self._activity = panel.viewer, activity
        self._inspected: tuple[Layer, Subject] | None = None
        self._edit: _Edit | None = None

        self.edit_button = PushButton(
            text="Edit the mask", tooltip="Add the repaired pixels as a labels layer."
        )
        self.repair_button = PushButton(
            text="Repair again", tooltip="Repair exactly the pixels of the edited mask."
        )
        self.share = FloatSpinBox(
            label="bad in over",
            value=50,
            max=99,
            step=5,
            tooltip="A pixel is a defect if it was repaired in more than this share of planes.",
        )
        self.share.native.setDecimals(0)
        self.share.native.setSuffix(" % of planes")
        self.defects_button = PushButton(
            text="Make a defect map", tooltip="Add the camera's bad pixels as a labels layer."
        )
        self._editing = row(self.edit_button, self.repair_button)
        self._defects = form(self.share, self.defects_button)
        stack(
            self,
            Note(
                "To correct the result, edit its mask: paint the pixels to repair, "
                "and erase those to keep. Then repair again."
            ),
            self._editing,
            Note("In a stack, a pixel that is bad in most planes is a defect of the camera."),
            self._defects,
            margin=6,
        ).addStretch()
        activity.buttons += [self.edit_button, self.repair_button, self.defects_button]

        self.edit_button.clicked.connect(self._start_editing)
        self.repair_button.clicked.connect(self._repair_again)
        self.defects_button.clicked.connect(self._map_defects)

    def inspect(self, inspected: tuple[Layer, Subject] | None) -> None:
        self._inspected = inspected
        self._editing.enabled = inspected is not None
        self._defects.enabled = (
            inspected is not None and inspected[1].result.source.planes_count > 1
        )

    def _start_editing(self) -> None:
        if self._inspected is None:
            return
        layer, subject = self._inspected
        result, box = subject.result, subject.box
        source = result.source.cut(box)

        def work(_: Progress) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
            (found,) = in_memory(result.mask[box])
            return found, editable_labels(found, source.rgb)

        def deliver(made: tuple[NDArray[np.bool_], NDArray[np.uint8]]) -> None:
            labels = mask_layer(made[1], f"{source.name} mask", placement(layer, origin_of(box)))
            self._viewer.add_layer(labels)
            labels.mode = "paint"
            self._edit = _Edit(labels, made[0], source, source_layer_of(layer), result.settings)
            partly = " Blue pixels are repaired in some channels only." if source.rgb else ""
            self._activity.say(
                f"Paint or erase in “{labels.name}”, then press Repair again.{partly}"
            )

        self._activity.start("Reading the mask…", layer, work, deliver)

    def _repair_again(self) -> None:
        with self._activity.refusals():
            edit = self._edit
            if edit is None or edit.labels not in self._viewer.layers:
                raise InputError("Press Edit the mask first, and paint or erase in its layer.")
            labels = np.array(edit.labels.data)
            source, found, settings = edit.source, edit.found, with_known_mask(edit.settings)

            shown = nearest_slice(self._viewer, edit.labels, source.plane_axes)

            def work(progress: Progress) -> Outcome:
                mask = edited_mask(labels, found, source.rgb)
                return run_denoise(source, settings, mask, progress, shown)

            def deliver(outcome: Outcome) -> None:
                place = placement(edit.labels)
                self._activity.say(add_result(self._viewer, outcome, place, edit.source_layer))

            self._activity.start("Repairing…", edit.labels, work, deliver)

    def _map_defects(self) -> None:
        if self._inspected is None:
            return
        layer, subject = self._inspected
        result, share = subject.result, self.share.value / 100
        source = result.source
        most = _MOST_LAZY_PLANES if source.is_lazy else None

        def deliver(found: tuple[NDArray[Any], int]) -> None:
            defects, planes = found
            count = np.count_nonzero(defects)
            some = "" if planes == source.planes_count else " evenly spaced"
            text = f"repaired in more than {100 * share:.0f} % of {planes:,}{some} planes."
            if not count:
                self._activity.say(f"No pixel was {text}")
                return
            # As few axes as can be: a 2D layer shows in every slice, and serves any stack.
            shape = [
                size if axis in source.plane_axes else 1 for axis, size in enumerate(source.shape)
            ]
            labels = defects.astype(np.uint8).reshape(shape[source.plane_axes[0] :])
            name = f"{source.name} defects"
            added = self._viewer.add_layer(
                mask_layer(labels, name, placement(layer, ndim=labels.ndim))
            )
            self._activity.say(
                f"{count:,} {'pixel was' if count == 1 else 'pixels were'} {text} Save "
                f"“{added.name}” from the File menu, and pick it as the mask in Denoise."
            )

        self._activity.start(
            "Looking for defects…",
            layer,
            lambda progress: find_defects(result.repair().mask, share, progress, most),
            deliver,
        )
