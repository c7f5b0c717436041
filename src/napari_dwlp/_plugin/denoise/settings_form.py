"""The controls for everything in `Settings`, and for the mask."""

from collections.abc import Callable

from magicgui.widgets import ComboBox, FloatSpinBox, PushButton

from ..._pipeline.arguments import (
    METHODS,
    NOISES,
    POLARITIES,
    QUALITIES,
    SENSITIVITY_RANGE,
    Settings,
)
from ..._pipeline.options import GuidedOptions
from ..._pipeline.paper_options import PaperOptions
from ..layers.masks import is_labels
from ..shared.layer_picker import LayerPicker
from ..shared.panel import Layer, Panel, form
from .option_controls import OptionControls


class SettingsForm:
    """A control that does not apply is hidden or disabled, and its value is not passed."""

    def __init__(self, panel: Panel) -> None:
        self.quality = ComboBox(
            label="quality",
            choices=QUALITIES,
            tooltip="“best” comes closer to the truth, and is much slower.\n"
            "Only the guided method has this choice.",
        )
        self.method = ComboBox(
            label="method",
            choices=METHODS,
            tooltip="“guided” finds the impulses and changes nothing else.\n“dwlp” is the paper's "
            "solver and the rest are its rivals: they rebuild every pixel, slowly.",
        )
        self.mask = LayerPicker(
            panel,
            label="mask",
            tooltip="A labels layer of known bad pixels. Exactly those are repaired.\n"
            "One 2D mask serves a whole stack.",
            accepts=is_labels,
            follow=lambda _: None,
            nothing="none",
        )
        self.noise = ComboBox(
            label="noise",
            choices=NOISES,
            tooltip="“salt-and-pepper” has one or two fixed values, and “outliers” have any.",
        )
        self.polarity = ComboBox(
            label="polarity",
            choices=POLARITIES,
            tooltip="Remove only impulses that are brighter, or darker, than their surroundings.\n"
            "To keep every star and lose dark specks, pick “dark”.",
        )
        self.sensitivity = FloatSpinBox(
            label="sensitivity",
            value=Settings.sensitivity,
            min=SENSITIVITY_RANGE[0],
            max=SENSITIVITY_RANGE[1],
            step=0.05,
            tooltip="Raise it if impulses remain. Lower it if real detail is removed.",
        )
        self.options = [OptionControls(GuidedOptions), OptionControls(PaperOptions)]
        self._detection = {
            "noise": self.noise,
            "polarity": self.polarity,
            "sensitivity": self.sensitivity,
        }
        own = [control for group in self.options for control in group.controls.values()]
        self.section = form(self.method, self.mask.box, *self._detection.values(), *own)

        self.toggle = PushButton(tooltip="The defaults suit most images.")
        self.toggle.native.setCheckable(True)
        self.toggle.native.setStyleSheet("text-align: left; background: transparent")
        self.toggle.clicked.connect(self._fold)
        self._fold()

        self.method.changed.connect(self._offer)
        self.mask.on_change(self._offer)
        self._offer()

    @property
    def mask_layer(self) -> Layer | None:
        return self.mask.layer if self._is_guided else None

    def read(self) -> Settings:
        values = {"quality": self.quality.value} if self._is_guided else {}
        if self._detects:
            values |= {name: control.value for name, control in self._detection.items()}
        guided, paper = (group.read() for group in self.options)
        return Settings(self.method.value, options=guided or paper, **values)

    def on_change(self, listener: Callable[[], None]) -> None:
        self.section.changed.connect(listener)
        self.quality.changed.connect(listener)
        self.mask.on_change(listener)

    @property
    def _is_guided(self) -> bool:
        return Settings(self.method.value).guided

    @property
    def _detects(self) -> bool:
        return self._is_guided and self.mask.layer is None

    def _offer(self) -> None:
        self.quality.enabled = self._is_guided
        self.mask.box.visible = self._is_guided
        for control in self._detection.values():
            control.visible = self._detects
        for group in self.options:
            group.offer_for(self.method.value)

    def _fold(self) -> None:
        is_open = self.toggle.native.isChecked()
        self.toggle.text = f"{'▼' if is_open else '▶'}  Method and settings"
        self.section.visible = is_open
