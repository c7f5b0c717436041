"""The viewer's window, and the helpers that live as long as it does."""

from typing import Any, Self

from qtpy.QtCore import QObject


def window_of(viewer: Any) -> Any:
    return viewer.window.main_menu.window()


class Companion(QObject):
    """One for each viewer, whichever widgets come and go."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(window_of(viewer))
        self._viewer = viewer

    @classmethod
    def of(cls, viewer: Any) -> Self:
        found: Self | None = window_of(viewer).findChild(cls)
        return found or cls(viewer)
