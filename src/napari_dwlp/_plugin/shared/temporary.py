"""Layers that the widgets put up and take down by themselves."""

from typing import Any
from weakref import WeakSet

import numpy as np

from .panel import Layer, Viewer

_temporary: WeakSet[Layer] = WeakSet()


def is_temporary(layer: Layer) -> bool:
    return layer in _temporary


class TemporaryLayer:
    """A place for one layer on top, which comes and goes without disturbing the selection."""

    def __init__(self, viewer: Viewer) -> None:
        self._layers = viewer.layers
        self.layer: Layer | None = None
        self._over: Layer | None = None

    def show(self, kind: type, data: Any, over: Layer, **arguments: Any) -> None:
        """Over the same layer as before, ours is reused: napari is slow to remove one."""
        if self.layer is not None and self.layer in self._layers and over is self._over:
            self.layer.data = data
            for name, value in arguments.items():
                if not np.array_equal(getattr(self.layer, name), value):
                    setattr(self.layer, name, value)
            return

        self.remove()
        layer = self.layer = kind(data, **arguments)
        self._over = over
        _temporary.add(layer)
        selection = self._layers.selection
        selected, active = set(selection), selection.active
        self._layers.append(layer)
        selection.active = active
        selection.update(selected)

    def remove(self) -> None:
        layer, self.layer, self._over = self.layer, None, None
        if layer is not None and layer in self._layers:
            self._layers.remove(layer)
