"""Open our docks, and share the window's height among them."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

_TITLE_AND_STATUS = 90  # pixels that a dock needs beyond its controls


def bring_up(viewer: Any, name: str) -> None:
    """Open one of our widgets, or raise it if it is open."""
    # Its dock is named after the plugin's package or its title, whichever way it was opened.
    ours = (
        widget
        for title, widget in viewer.window.dock_widgets.items()
        if title.startswith(f"{name} (") and "dwlp" in title.lower()
    )
    widget = next(ours, None) or viewer.window.add_plugin_dock_widget("napari-dwlp", name)[1]
    widget.parentWidget().show()
    widget.parentWidget().raise_()


def make_room(panel: QWidget, kind: type[QWidget]) -> None:
    """Stack a newly opened panel with the others of its `kind` if they fit, and tab them if not."""
    dock = panel.parentWidget()
    window = dock and dock.parentWidget()
    if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
        return
    heights = {
        other: inner.sizeHint().height() + _TITLE_AND_STATUS
        for other in window.findChildren(QDockWidget)
        if isinstance(inner := other.widget(), kind)
        and not (other.isFloating() or other.isHidden())
        and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
    }
    others = [other for other in heights if other is not dock]
    if not others:
        return
    if sum(heights.values()) <= window.height():
        window.resizeDocks(list(heights), list(heights.values()), Qt.Orientation.Vertical)
        return
    for other in *others[1:], dock:
        window.tabifyDockWidget(others[0], other)
    dock.raise_()
