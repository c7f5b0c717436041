"""Leave the mouse wheel to scrolling."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QSlider


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # so that Qt hands it on to the scroll area
        return True


def scroll_past_controls(form: Any) -> None:
    """A control that passes under the pointer while the form scrolls keeps its value."""
    guard: Any = _WheelGuard(form)
    for kind in QComboBox, QAbstractSpinBox, QSlider:
        for control in form.findChildren(kind):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(guard)
