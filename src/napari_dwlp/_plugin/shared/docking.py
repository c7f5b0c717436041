"""Share the window's height among our docks."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

_TITLE_AND_STATUS = 90  # pixels that a dock needs beyond its controls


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
