"""A Matplotlib figure that follows napari's theme."""

from collections.abc import Callable
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..shared.panel import Panel, stack


class Plot(QWidget):
    def __init__(self, panel: Panel, *, height: int, tooltip: str) -> None:
        super().__init__()
        self.figure = Figure(layout="constrained")
        self._canvas = _Canvas(self.figure)  # type: ignore[no-untyped-call]
        self._viewer = panel.viewer
        self._draw: Callable[[Figure], None] | None = None
        stack(self, self._canvas)
        self.setToolTip(tooltip)
        self.setMinimumSize(240, height)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.hide()
        panel.listen(self._viewer.events.theme, self._redraw)

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def plot(self, draw: Callable[[Figure], None] | None) -> None:
        """Fill the figure with `draw`, now and whenever the theme changes. None hides it."""
        self._draw = draw
        self.setVisible(draw is not None)
        self._redraw()

    def _redraw(self) -> None:
        self.figure.clear()
        if self._draw is None:
            return
        theme = get_theme(self._viewer.theme)
        background, text = theme.background.as_hex(), theme.text.as_hex()
        inked = "text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"
        style: Any = dict.fromkeys(inked, text) | {
            "axes.facecolor": background,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 8,
            "font.size": 8,
            "legend.frameon": False,
        }
        self.figure.set_facecolor(background)
        with mpl.rc_context(style):
            self._draw(self.figure)
        # Ticks are made when they are drawn, by when the style is gone.
        for axes in self.figure.axes:
            axes.tick_params(which="both", colors=text, labelsize=7)
        self._canvas.draw_idle()  # type: ignore[no-untyped-call]


class _Canvas(FigureCanvasQTAgg):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # so that the wheel scrolls the dock
