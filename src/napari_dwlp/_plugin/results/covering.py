"""A new picture takes its source's place in the overlay, and gives it back when it goes."""

from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from ..layers.geometry import displayed_axes, has_slice_here, shape_of, whole
from ..shared.panel import Layer, Viewer
from ..shared.window import Companion
from .registry import is_picture, made_from, result_of, source_layer_of


def place_above(viewer: Viewer, source_layer: Layer | None) -> int:
    """The index just above a source and its results, where other channels still blend over it."""
    family = [source_layer, *made_from(viewer, source_layer)]
    places = [index for index, layer in enumerate(viewer.layers) if layer in family]
    return places[-1] + 1 if places else len(viewer.layers)


class Covers(Companion):
    """Remembers which layers were hidden for which."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._hidden_for: WeakKeyDictionary[Layer, WeakSet[Layer]] = WeakKeyDictionary()
        self._elsewhere: WeakSet[Layer] = WeakSet()
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.point.connect(self._on_slider)

    def hide(self, others: Iterable[Layer], layer: Layer) -> None:
        """Until `layer` is deleted."""
        hidden = self._hidden_for.setdefault(layer, WeakSet())
        for other in others:
            if other.visible:
                other.visible = False
                hidden.add(other)

    def cover(self, picture: Layer) -> None:
        """Hide a picture's source and that source's other results, which would add up with it."""
        source_layer, result = source_layer_of(picture), result_of(picture)
        self._elsewhere.discard(picture)
        if source_layer in self._viewer.layers:
            family = [source_layer, *made_from(self._viewer, source_layer)]
            self.hide([one for one in family if result_of(one) is not result], picture)

    def uncover(self, layer: Layer) -> None:
        for other in self._hidden_for.pop(layer, ()):
            if other in self._viewer.layers and not other.visible:
                other.visible = True

    def follow_slider(self) -> None:
        """A result of one slice leaves the other slices to what it has covered."""
        for layer in reversed(self._viewer.layers):
            if not (layer.visible and is_picture(layer) and self._is_partial(layer)):
                continue
            if not has_slice_here(self._viewer, layer, displayed_axes(self._viewer, layer)):
                self.uncover(layer)
                self._elsewhere.add(layer)
            elif layer in self._elsewhere:
                self.cover(layer)

    def _on_slider(self) -> None:
        # While a layer is being added or removed, the viewer may have fewer axes than it has.
        if all(layer.ndim <= self._viewer.dims.ndim for layer in self._viewer.layers):
            self.follow_slider()

    def _is_partial(self, picture: Layer) -> bool:
        source_layer = source_layer_of(picture)
        return source_layer is not None and shape_of(whole(source_layer)) != shape_of(
            whole(picture)
        )

    def _on_removed(self, event: Any) -> None:
        gone = event.value
        others = made_from(self._viewer, source_layer_of(gone))
        heirs = [layer for layer in others if is_picture(layer) and layer in self._hidden_for]
        heir = next((one for one in heirs if one.visible or gone in self._hidden_for[one]), None)
        if heir is None:
            self.uncover(gone)
        else:
            self._hidden_for[heir] |= self._hidden_for.pop(gone, WeakSet())
