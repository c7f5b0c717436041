"""The "Add noise" widget."""

from typing import Any

from magicgui.widgets import ComboBox, FloatSpinBox, PushButton, SpinBox
from qtpy.QtWidgets import QWidget

from ..._pipeline.add_noise import KINDS, add_noise
from ..._pipeline.arrays.memory import require_memory
from ..._pipeline.inspection.repair import in_memory
from ..._pipeline.planes.threads import Progress
from ..layers.geometry import placement
from ..layers.source import Source, remember_clean
from ..results.covering import Covers
from ..results.metadata import is_noise_layer, metadata_for, read_metadata
from ..results.registry import original_of
from ..shared.activity import Activity
from ..shared.layer_picker import LayerPicker, is_image
from ..shared.panel import Layer, Panel, Scrolled, Viewer, form, stack


class AddNoiseWidget(Panel):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.picker = LayerPicker(
            self,
            label="layer",
            tooltip="The clean image. It is not changed.",
            accepts=lambda layer: is_image(layer) and not is_noise_layer(layer),
            follow=self._clean_layer,
        )
        self.kind = ComboBox(
            label="kind",
            choices=KINDS,
            tooltip="Set pixels to the lowest or highest value, or to any value in between.",
        )
        self.density = _percentage("density", 30, "The share of pixels that are replaced.")
        self.salt_share = _percentage("salt share", 50, "The share of those that turn bright.")
        self.seed = SpinBox(label="seed", max=2**31 - 1, tooltip="One seed gives one noise.")
        self.button = PushButton(text="Add noise", tooltip="Add a noisy copy as a new layer.")
        self.activity = Activity(self)
        self.activity.buttons.append(self.button)

        self._form = form(self.picker.box, self.kind, self.density, self.salt_share, self.seed)
        content = QWidget()
        stack(content, self._form)
        stack(self, Scrolled(content), self.button, self.activity, margin=8)

        self.kind.changed.connect(self._on_kind)
        self.button.clicked.connect(self._run)
        self.picker.on_change(self.activity.clear)

    def _clean_layer(self, selected: Layer) -> Layer | None:
        """Not one of ours, or a second try would add noise to the first."""
        layer = original_of(self.viewer, selected)
        entry = read_metadata(layer)
        if not entry:
            return layer
        return next((one for one in self.viewer.layers if one.name == entry.get("source")), None)

    def _on_kind(self) -> None:
        self.salt_share.enabled = self.kind.value == "salt-and-pepper"

    def _run(self) -> None:
        with self.activity.refusals():
            (layer,) = self.picker.require_images()
            source = Source.of(self.viewer, layer)
            require_memory(3 * source.image.nbytes)
            settings = {
                "density": self.density.value / 100,
                "kind": self.kind.value,
                "rng": self.seed.value,
            }
            if self.kind.value == "salt-and-pepper":
                settings["salt_share"] = self.salt_share.value / 100

            def work(_: Progress) -> tuple[Any, Any]:
                image = in_memory(source.image)[0] if source.is_lazy else source.image
                noisy = add_noise(image, channel_axis=source.channel_axis, **settings)
                return noisy, image if source.clean is None else source.clean

            self.activity.start(
                "Adding noise…",
                [layer],
                work,
                lambda made: self._add(layer, source, settings, *made),
            )

    def _add(
        self, layer: Layer, source: Source, settings: dict[str, Any], noisy: Any, clean: Any
    ) -> None:
        noisy_layer = source.new_layer(
            data=noisy,
            name=f"{source.name} noisy",
            metadata=metadata_for("noisy", source.name, settings=settings),
            **placement(layer),
        )
        remember_clean(noisy_layer, clean)
        # Above earlier copies too, which it takes the place of.
        copies = [one for one in self.viewer.layers if layer in (one, self._clean_layer(one))]
        self.viewer.layers.insert(self.viewer.layers.index(copies[-1]) + 1, noisy_layer)
        Covers.of(self.viewer).hide(copies, noisy_layer)
        self.activity.say(f"Added “{noisy_layer.name}”.", [noisy_layer])


def _percentage(label: str, value: float, tooltip: str) -> FloatSpinBox:
    box = FloatSpinBox(label=label, value=value, min=0, max=100, step=5, tooltip=tooltip)
    box.native.setSuffix(" %")
    box.native.setDecimals(2)
    return box
