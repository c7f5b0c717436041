"""Layers that the widgets put up and take down by themselves."""

from weakref import WeakSet

from .panel import Layer, Viewer

_temporary: WeakSet[Layer] = WeakSet()


def is_temporary(layer: Layer) -> bool:
    return layer in _temporary


class TemporaryLayer:
    """A place for one layer on top, which comes and goes without disturbing the selection."""

    def __init__(self, viewer: Viewer) -> None:
        self._layers = viewer.layers
        self.layer: Layer | None = None

    def show(self, layer: Layer) -> None:
        self.remove()
        _temporary.add(layer)
        self.layer = layer
        selection = self._layers.selection
        selected, active = set(selection), selection.active
        self._layers.append(layer)
        selection.active = active
        selection.update(selected)

    def remove(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._layers:
            self._layers.remove(layer)
