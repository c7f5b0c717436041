"""Keep napari 0.9 from crashing after a layer is removed.

It frees the layer's shaders in whichever OpenGL context is current, which after a repaint is the
window's and not the canvas's. Mesa then crashes at a later draw. That happens without this plugin
too, but the widgets remove layers by themselves.
"""

from typing import Any
from weakref import WeakSet

from qtpy.QtWidgets import QOpenGLWidget  # type: ignore[attr-defined]

from .window import window_of

_guarded: WeakSet[Any] = WeakSet()


def guard_layer_removal(viewer: Any) -> None:
    canvas = window_of(viewer).centralWidget().findChild(QOpenGLWidget)
    if canvas is None or viewer in _guarded:
        return
    _guarded.add(viewer)

    def use_the_canvas_context() -> None:
        canvas.makeCurrent()

    removing = viewer.layers.events.removing
    removing.connect(use_the_canvas_context)
    canvas.destroyed.connect(lambda: removing.disconnect(use_the_canvas_context))
