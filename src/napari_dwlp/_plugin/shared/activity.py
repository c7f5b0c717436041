"""A status line, with a progress bar and a Cancel button while a job runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from magicgui.widgets import ProgressBar, PushButton, Widget
from napari.utils.theme import get_theme
from qtpy.QtCore import Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ..._errors import InputError
from ..._pipeline.planes.threads import Progress
from .jobs import explain
from .panel import Layer, Panel, row, stack

T = TypeVar("T")

_LEAST_WIDTH = 240


class Note(QLabel):
    """Wrapped plain text that takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        # A long layer name must not widen the dock.
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))
        self._claim_height()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._claim_height()

    def _claim_height(self) -> None:
        # A crowded dock would cut off the last lines.
        self.setMinimumHeight(0)
        if self.isVisible():
            self.setMinimumHeight(max(self.heightForWidth(max(self.width(), _LEAST_WIDTH)), 0))


class Activity(QWidget):
    """Runs a widget's jobs, and disables the buttons that start them meanwhile."""

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self.buttons: list[Widget] = []
        self.progress_bar = ProgressBar(tooltip="How much of the work is done.")
        self.cancel_button = PushButton(text="Cancel", tooltip="Stop, and add nothing.")
        self.cancel_button.clicked.connect(lambda: self.cancel("Cancelled."))
        self.status = Note()
        self._busy_row = row(self.progress_bar, self.cancel_button)
        stack(self, self._busy_row, self.status)
        self._busy_row.hide()

        self._viewer = panel.viewer
        self._layer: Layer | None = None
        self._runner = panel.runner(self.warn, self._show_progress)
        panel.listen(self._viewer.layers.events.removed, self._on_removed)

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def say(self, text: str) -> None:
        self.status.setStyleSheet("")
        self.status.say(text)

    def warn(self, text: str) -> None:
        self.say(text)
        colour = get_theme(self._viewer.theme).warning.as_hex()
        self.status.setStyleSheet(f"border-left: 3px solid {colour}; padding-left: 4px")

    @contextmanager
    def refusals(self) -> Iterator[None]:
        """Show bad input as a message."""
        try:
            yield
        except (InputError, MemoryError) as error:
            self.warn(explain(error))

    def start(
        self, text: str, layer: Layer, work: Callable[[Progress], T], deliver: Callable[[T], None]
    ) -> None:
        """Start a job that is pointless once `layer` is deleted."""
        self._layer = layer
        self.say(text)
        self._runner.start(work, deliver)

    def cancel(self, text: str) -> None:
        if self.busy:
            self._runner.cancel()
            self._show_progress()
            self.say(text)

    def _on_removed(self, event: Any) -> None:
        if self._layer is not None and event.value is self._layer:
            self.cancel(f"Stopped, because “{self._layer.name}” was deleted.")

    def _show_progress(self) -> None:
        done, total = self._runner.counts
        # Without a range, Qt shows that something is going on.
        self.progress_bar.native.setRange(0, 100 if done else 0)
        self.progress_bar.native.setValue(100 * done // max(total, 1))
        self._busy_row.visible = self.busy
        for button in self.buttons:
            button.enabled = not self.busy
        if not self.busy:
            self._layer = None
