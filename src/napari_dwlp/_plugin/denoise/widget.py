"""The "Denoise" widget."""

from magicgui.widgets import ComboBox, PushButton
from qtpy.QtWidgets import QWidget

from ..._pipeline.warmup import is_warm, warm_up
from ..layers.adding import add_result
from ..layers.denoise_job import Outcome, run_denoise
from ..layers.geometry import current_slice, nearest_slice, placement, whole
from ..layers.masks import mask_from
from ..layers.results import source_layer_of
from ..layers.source import Source
from ..shared.activity import Activity, Note
from ..shared.layer_picker import LayerPicker, is_image
from ..shared.panel import Layer, Panel, Scrolled, Viewer, form, stack
from .preview import Inputs, Preview
from .settings_form import SettingsForm

ALL_SLICES, CURRENT_SLICE = "All slices", "Current slice"


class DenoiseWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker = LayerPicker(
            self,
            label="layer",
            tooltip="The noisy image. It is not changed.",
            accepts=is_image,
            follow=self._layer_to_denoise,
        )
        self.scope = ComboBox(
            label="slices",
            choices=[ALL_SLICES, CURRENT_SLICE],
            tooltip="Each slice along the two displayed axes is denoised by itself.",
        )
        self.settings = SettingsForm(self)
        self.preview = Preview(self, self._inputs)
        self.button = PushButton(
            text="Denoise", tooltip="Add two layers: the reconstruction, and the noise taken out."
        )
        self.activity = Activity(self)
        self.activity.buttons.append(self.button)
        self.warm_up_note = Note()

        self._form = form(self.picker.box, self.scope, self.settings.quality)
        content = QWidget()
        stack(content, self._form, self.settings.toggle, self.settings.section)
        footer = self.preview.switch, self.preview.note, self.button, self.activity
        stack(self, Scrolled(content), *footer, self.warm_up_note, margin=8)

        self._warmer = self.runner(self.warm_up_note.say)
        self.button.clicked.connect(self._run)
        self.picker.on_change(self._on_layer)
        self.listen(self.viewer.dims.events.order, self._on_layer)
        self.settings.on_change(self.preview.refresh)
        self.settings.method.changed.connect(self._warm_up)
        self._on_layer()
        self._warm_up()

    def closed(self) -> None:
        self.preview.switch.value = False

    def _layer_to_denoise(self, active: Layer) -> Layer:
        """With a result selected, pressing Denoise tries its source again."""
        source = source_layer_of(active)
        return source if source is not None and source in self.viewer.layers else active

    def _on_layer(self) -> None:
        layer = self.picker.layer
        # While a layer is being added or removed, the viewer may have fewer axes than it has.
        self.scope.visible = layer is not None and (
            layer.ndim > self.viewer.dims.ndim or Source.of(self.viewer, layer).planes_count > 1
        )
        self.preview.refresh()

    def _warm_up(self) -> None:
        method = self.settings.method.value
        if is_warm(method):
            return
        self.warm_up_note.say(
            "Getting the solver ready. The first time, it is compiled for this computer, which "
            "takes a while. You can carry on meanwhile."
        )
        self._warmer.start(lambda _: warm_up(method), lambda _: self.warm_up_note.say(""))

    def _inputs(self) -> Inputs:
        return self.picker.require_image(), self.settings.read(), self.settings.mask_layer

    def _run(self) -> None:
        with self.activity.refusals():
            layer, settings, mask_layer = self._inputs()
            everything = Source.of(self.viewer, layer)
            box, shown = whole(layer), nearest_slice(self.viewer, layer, everything.plane_axes)
            if self.scope.value == CURRENT_SLICE:
                box, shown = current_slice(self.viewer, layer, everything.plane_axes), ()
            mask = None if mask_layer is None else mask_from(mask_layer, everything, box)
            source = everything.cut(box)
            self.activity.start(
                f"Denoising “{layer.name}”…",
                layer,
                lambda progress: run_denoise(source, settings, mask, progress, shown),
                lambda outcome: self._finish(layer, outcome),
            )

    def _finish(self, layer: Layer, outcome: Outcome) -> None:
        self.preview.switch.value = False
        place = placement(layer, outcome.result.source.origin)
        self.activity.say(add_result(self.viewer, outcome, place, layer))
