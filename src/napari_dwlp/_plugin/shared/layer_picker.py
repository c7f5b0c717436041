"""A drop-down of the viewer's layers."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QComboBox

from ..._errors import InputError
from .panel import Layer, Panel
from .temporary import is_temporary

_SEVERAL = "several"


class LayerPicker:
    """Offers the layers that `accepts`, and follows the selection as `follow` directs.

    `follow` gives the layer to pick when another is selected, or None to stay. With a `nothing`
    text, the drop-down starts on an entry that picks no layer. With `several`, a selection of
    several layers is an entry too.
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
        several: bool = False,
    ) -> None:
        self._layers = panel.viewer.layers
        self._accepts, self._follow, self._nothing = accepts, follow, nothing
        self._takes_several = several
        self._listeners: list[Callable[[], None]] = []
        self._announced: list[Layer] = []
        self._followed: list[Layer] = []
        self._group: list[Layer] = []
        self.box = ComboBox(label=label, tooltip=tooltip, choices=lambda _: self._choices())
        self.box.native.setMinimumContentsLength(12)
        self.box.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        # Qt's signal, because magicgui sends none for the entry that picks no layer.
        self.box.native.currentIndexChanged.connect(self._announce)

        events = self._layers.events
        for emitter in events.inserted, events.removed, events.reordered, events.renamed:
            panel.listen(emitter, self._on_layers)
        panel.listen(self._layers.selection.events.changed, self._refresh_and_follow)
        self._refresh_and_follow()

    @property
    def layers(self) -> list[Layer]:
        """From the bottom of the layer list up."""
        picked = self.box.value
        return list(self._group) if picked == _SEVERAL else [] if picked is None else [picked]

    @property
    def layer(self) -> Layer | None:
        return next(reversed(self.layers), None)

    def pick(self, layer: Layer | None) -> None:
        self.box.value = layer

    def on_change(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def require_images(self) -> list[Layer]:
        """The picked layers, in a picker of images."""
        if self.layers:
            return self.layers
        active = self._layers.selection.active
        if active is not None and not is_image(active):
            kind = type(active).__name__.lower()
            raise InputError(f"“{active.name}” is a {kind} layer. Open an image layer first.")
        raise InputError("There is no image layer. Open an image, or try File > Open Sample.")

    def _offered(self) -> list[Layer]:
        return [one for one in self._layers if not is_temporary(one) and self._accepts(one)]

    def _choices(self) -> list[tuple[str, Any]]:
        choices = [(layer.name, layer) for layer in reversed(self._offered())]
        if self._group:
            choices.insert(0, (f"{len(self._group)} selected layers", _SEVERAL))
        return [(self._nothing, None), *choices] if self._nothing else choices

    def _wanted(self) -> list[Layer]:
        """The layers that the selection stands for."""
        followed = [self._follow(layer) for layer in self._layers.selection]
        return [layer for layer in self._offered() if layer in followed]

    def _refresh(self, preferred: Sequence[Layer] = ()) -> None:
        picked = [layer for layer in preferred or self.layers if layer in self._layers]
        self._followed = [layer for layer in self._followed if layer in self._layers]
        group = [layer for layer in self._group if layer in self._layers]
        if len(picked) > 1 and self._takes_several:
            group, picked = picked, [_SEVERAL]
        self._group = group if len(group) > 1 else []
        with QSignalBlocker(self.box.native):
            if [choice for _, choice in self._choices()] != list(self.box.choices):
                self.box.native.clear()  # or magicgui leaves the old entries in front
            self.box.reset_choices()
            fallbacks = [] if self._nothing else [*self._wanted()[::-1], *self._followable()]
            for choice in *picked[::-1], *fallbacks, *self.box.choices:
                if choice in self.box.choices:
                    self.pick(choice)
                    break
        self._announce()

    def _followable(self) -> list[Layer]:
        """For want of a selection, rather a layer that stands for itself than, say, a result."""
        return [layer for layer in self._offered()[::-1] if self._follow(layer) is layer]

    def _on_layers(self) -> None:
        self._refresh()

    def _refresh_and_follow(self) -> None:
        # A temporary layer is selected for a moment when it is added. That is no new selection.
        selected = [one for one in self._layers if one in self._layers.selection]
        if not selected or all(map(is_temporary, selected)) or selected == self._followed:
            self._refresh()
            return
        self._followed = selected
        if wanted := self._wanted():
            self._group = []
        self._refresh(wanted)

    def _announce(self) -> None:
        if self.layers != self._announced:
            self._announced = self.layers
            for listener in self._listeners:
                listener()


def is_image(layer: Layer) -> bool:
    return isinstance(layer, Image)
