"""A logarithmic slider over the useful range, beside a box for any allowed value."""

import math

from magicgui.widgets import FloatSpinBox, Slider
from qtpy.QtWidgets import QAbstractSpinBox

from ..._pipeline.arguments import SENSITIVITY_RANGE, Settings
from ..shared.panel import row

MOST_USEFUL = 4.0
"""The slider reaches from 1 over this to this."""

_STEPS_PER_DOUBLING = 8
_TOOLTIP = "Raise it if impulses remain. Lower it if real detail is removed."


class Sensitivity:
    def __init__(self) -> None:
        reach = _position(MOST_USEFUL)
        self.slider = Slider(min=-reach, max=reach, readout=False, tooltip=_TOOLTIP)
        low, high = SENSITIVITY_RANGE
        self.box = FloatSpinBox(
            value=Settings.sensitivity,
            min=low,
            max=high,
            step=0.05,
            tooltip=f"{_TOOLTIP}\nType any number from {low:g} to {high:g}.",
        )
        self.box.native.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.box.native.setStyleSheet("min-width: 38px; max-width: 38px; padding: 1px 4px")
        self.box.native.setKeyboardTracking(False)
        self.row = row(self.slider, self.box)
        self.row.label = "sensitivity"
        self.slider.changed.connect(self._on_slider)
        self.box.changed.connect(self._on_box)

    def _on_slider(self, position: int) -> None:
        self.box.value = round(2 ** (position / _STEPS_PER_DOUBLING), 2)

    def _on_box(self, value: float) -> None:
        with self.slider.changed.blocked():
            self.slider.value = _position(min(max(value, 1 / MOST_USEFUL), MOST_USEFUL))


def _position(sensitivity: float) -> int:
    return round(_STEPS_PER_DOUBLING * math.log2(sensitivity))
