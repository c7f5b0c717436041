"""Layers that the widgets put up and take down by themselves."""

from typing import Any
from weakref import WeakSet

import numpy as np

from .panel import Layer, Viewer

_temporary: WeakSet[Layer] = WeakSet()


def is_temporary(layer: Layer) -> bool:
    return layer in _temporary


class TemporaryLayer:
    """A place for one layer, which comes and goes without disturbing the selection."""

    def __init__(self, viewer: Viewer) -> None:
        self._layers = viewer.layers
        self.layer: Layer | None = None
        self._over: Layer | None = None

    def show(
        self, kind: type, data: Any, over: Layer, *, index: int | None = None, **arguments: Any
    ) -> Layer:
        """At `index`, or on top. Over one layer, ours is reused: napari is slow to remove it."""
        if self.layer is not None and self.layer in self._layers and over is self._over:
            self.layer.data = data
            for name, value in arguments.items():
                if not np.array_equal(getattr(self.layer, name), value):
                    setattr(self.layer, name, value)
            return self.layer

        self.remove()
        layer = self.layer = kind(data, **arguments)
        self._over = over
        _temporary.add(layer)
        selection = self._layers.selection
        selected, active = set(selection), selection.active
        self._layers.insert(len(self._layers) if index is None else index, layer)
        selection.active = active
        selection.update(selected)
        return layer

    def remove(self) -> None:
        layer, self.layer, self._over = self.layer, None, None
        if layer is not None and layer in self._layers:
            self._layers.remove(layer)
