"""Redraw a huge multiscale result as its coarse levels are solved in the background."""

from queue import SimpleQueue

from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ..._pipeline.lazy.overview import Overview
from ..shared.jobs import explain
from ..shared.panel import Layer, Viewer

_REDRAW_MS = 500


def follow_overview(
    viewer: Viewer, layers: list[Layer], overview: Overview, updates: SimpleQueue[tuple[int, int]]
) -> None:
    """Goes on, with or without the widget, until the layers are deleted or the window closes."""
    timer = QTimer(viewer.window.main_menu)
    outdated: set[Layer] = set()

    def redraw() -> None:
        layers[:] = [layer for layer in layers if layer in viewer.layers]
        if layers and not updates.empty():
            done, total = [updates.get() for _ in range(updates.qsize())][-1]
            outdated.update(layers)
            for layer in layers:
                layer.refresh(extent=False)
            viewer.status = f"“{layers[0].name}”: {done} of {total} blocks solved"
        # napari keeps a copy of the coarsest level until it is given the data anew. That also
        # sends the layer to that level, so it waits until the layer is there.
        for layer in outdated.intersection(layers):
            if layer.data_level == len(layer.data) - 1:
                outdated.remove(layer)
                layer.data = list(layer.data)
        if overview.error is not None:
            show_warning(f"Denoising stopped in the background. {explain(overview.error)}")
        if not layers or overview.error is not None:
            viewer.status = "Ready"
            overview.close()
            timer.stop()
            timer.deleteLater()

    timer.timeout.connect(redraw)
    timer.destroyed.connect(lambda: overview.close())
    timer.start(_REDRAW_MS)
