"""A drop-down of the viewer's layers."""

from collections.abc import Callable

from magicgui.widgets import ComboBox
from napari.layers import Image
from qtpy.QtWidgets import QComboBox

from ..._errors import InputError
from .panel import Layer, Panel
from .temporary import is_temporary


class LayerPicker:
    """Offers the layers that `accepts`, and follows the active one as `follow` directs.

    `follow` gives the layer to pick when another becomes active, or None to stay. With a
    `nothing` text, the drop-down starts on an entry that picks no layer.
    """

    def __init__(
        self,
        panel: Panel,
        *,
        label: str,
        tooltip: str,
        accepts: Callable[[Layer], bool],
        follow: Callable[[Layer], Layer | None] = lambda layer: layer,
        nothing: str | None = None,
    ) -> None:
        self._layers = panel.viewer.layers
        self._accepts, self._follow, self._nothing = accepts, follow, nothing
        self._listeners: list[Callable[[], None]] = []
        self._announced: Layer | None = None
        self._followed: Layer | None = None
        self.box = ComboBox(label=label, tooltip=tooltip, choices=lambda _: self._choices())
        self.box.native.setMinimumContentsLength(12)
        self.box.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.box.changed.connect(self._announce)

        events = self._layers.events
        for emitter in events.inserted, events.removed, events.reordered, events.renamed:
            panel.listen(emitter, self._refresh)
        panel.listen(self._layers.selection.events.active, self._refresh_and_follow)
        self._refresh_and_follow()

    @property
    def layer(self) -> Layer | None:
        return self.box.value

    def pick(self, layer: Layer | None) -> None:
        self.box.value = layer

    def on_change(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def require_image(self) -> Layer:
        """The picked layer, in a picker of images."""
        if self.layer is not None:
            return self.layer
        if (active := self._layers.selection.active) is not None:
            kind = type(active).__name__.lower()
            raise InputError(f"“{active.name}” is a {kind} layer. Open an image layer first.")
        raise InputError("There is no image layer. Open an image, or try File > Open Sample.")

    def _choices(self) -> list[tuple[str, Layer | None]]:
        offered = [layer for layer in reversed(self._layers) if not is_temporary(layer)]
        named = [(layer.name, layer) for layer in offered if self._accepts(layer)]
        return [(self._nothing, None), *named] if self._nothing else named

    def _refresh(self) -> None:
        picked = self.layer
        if self._followed is not None and self._followed not in self._layers:
            self._followed = None
        with self.box.changed.blocked():
            self.box.reset_choices()
            active = self._layers.selection.active
            followed = [] if active is None or self._nothing else [self._follow(active)]
            for layer in picked, *followed, *self.box.choices:
                if layer in self.box.choices:
                    self.pick(layer)
                    break
        self._announce()

    def _refresh_and_follow(self) -> None:
        self._refresh()
        active = self._layers.selection.active
        # A temporary layer is active for a moment when it is added. That is no new selection.
        if active is None or is_temporary(active) or active is self._followed:
            return
        self._followed = active
        wanted = self._follow(active)
        if wanted is not None and wanted in self.box.choices:
            self.pick(wanted)

    def _announce(self) -> None:
        if self.layer is not self._announced:
            self._announced = self.layer
            for listener in self._listeners:
                listener()


def is_image(layer: Layer) -> bool:
    return isinstance(layer, Image)
