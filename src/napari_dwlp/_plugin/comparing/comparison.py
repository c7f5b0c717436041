"""The state of the two switches, which all widgets of a viewer share."""

from typing import Any

from napari.utils.events import EventEmitter
from qtpy.QtGui import QKeySequence, QShortcut  # type: ignore[attr-defined]

from ..results.registry import is_picture, source_layer_of
from ..shared.panel import Layer, Viewer
from ..shared.versions import view_events
from ..shared.window import Companion, window_of
from .rings import Rings

FLIP_KEY = "Shift+B"  # napari has B for labels, which are in use while a mask is edited

_LENT = "contrast_limits", "gamma", "colormap"


class Comparison(Companion):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.changed = EventEmitter(type_name="changed")
        self.shows_rings = False
        self.note = ""
        self.rings = Rings(self, viewer, self.pictures, self._tell)
        self._flipped: list[Layer] = []
        self._lent: dict[Layer, dict[str, tuple[Any, Any]]] = {}
        self._users: set[int] = set()
        # A shortcut of the window, because napari's own keys miss a table that has the focus.
        self._shortcut = QShortcut(QKeySequence(FLIP_KEY), window_of(viewer))
        self._shortcut.activated.connect(lambda: self.show_before(not self.shows_before))
        self._shortcut.setAutoRepeat(False)

        for emitter in view_events(viewer):
            emitter.connect(self.refresh)
        events = viewer.layers.events
        events.inserted.connect(self._on_inserted)
        events.removing.connect(self._on_removing)
        events.removed.connect(self._on_removed)
        for layer in viewer.layers:
            layer.events.visible.connect(self.refresh)

    @property
    def shows_before(self) -> bool:
        return bool(self._flipped)

    def pictures(self) -> list[Layer]:
        """The results and previews on show, or whose sources stand in for them."""
        layers = self._viewer.layers
        return [one for one in layers if is_picture(one) and (one.visible or one in self._flipped)]

    def join(self, widget: object) -> None:
        self._users.add(id(widget))
        self._shortcut.setEnabled(True)

    def leave(self, widget: object) -> None:
        """With the last widget go the switches, so nothing is left switched."""
        self._users.discard(id(widget))
        if not self._users:
            self._shortcut.setEnabled(False)
            self.show_before(False)
            self.show_rings(False)

    def show_before(self, wanted: bool) -> None:
        if wanted and not self.shows_before:
            self._flip()
        elif not wanted:
            self._flip_back()
        self.changed()

    def show_rings(self, wanted: bool) -> None:
        self.shows_rings = wanted
        if not wanted:
            self.rings.remove()
        self.refresh()

    def refresh(self) -> None:
        """Call this when a picture's values have changed."""
        if self.shows_rings:
            self.rings.refresh()
        self.changed()

    def _flip(self) -> None:
        """A source borrows its result's look. Scaled to a hot pixel, it would be black."""
        pictures = self.pictures()
        for picture in pictures:
            source = source_layer_of(picture)
            if source not in self._viewer.layers:
                continue
            self._flipped.append(picture)
            picture.visible = False
            if source not in self._lent:
                lent = {name: getattr(picture, name) for name in _LENT} | {"visible": True}
                self._lent[source] = {name: (getattr(source, name), lent[name]) for name in lent}
                for name, value in lent.items():
                    if getattr(source, name) != value:
                        setattr(source, name, value)
        if pictures and not self._flipped:
            self._tell("The source has been deleted. Choose a row in Inspect noise to see before.")

    def _flip_back(self) -> None:
        flipped, self._flipped = self._flipped, []
        lent, self._lent = self._lent, {}
        for source, properties in lent.items():
            for name, (own, borrowed) in properties.items():
                if getattr(source, name) == borrowed != own:  # or else the user has changed it
                    setattr(source, name, own)
        for picture in flipped:
            picture.visible = True

    def _tell(self, note: str) -> None:
        self.note = note
        self.changed()

    def _on_inserted(self, event: Any) -> None:
        event.value.events.visible.connect(self.refresh)
        self.refresh()

    def _on_removing(self, event: Any) -> None:
        layer = self._viewer.layers[event.index]
        if layer in self._flipped or layer in self._lent:
            self._flip_back()

    def _on_removed(self, event: Any) -> None:
        event.value.events.visible.disconnect(self.refresh)
        if event.value in self.rings.layers:
            self.show_rings(False)
        elif is_picture(event.value):
            self.note = ""
        self.refresh()
