"""The form's values, kept beside napari's own preferences."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from napari.settings import get_settings

from ..shared.panel import Viewer
from ..shared.window import Companion

_VERSION = 1


def settings_file() -> Path | None:
    """None if napari has been told to keep no preferences."""
    preferences = get_settings().config_path
    return Path(preferences).with_name("napari-dwlp.json") if preferences else None


class Remembered(Companion):
    """They are a convenience, so a file that cannot be read or written stops nothing."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.values: dict[str, Any] = {}
        if path := settings_file():
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads(path.read_bytes())
                if stored["version"] == _VERSION:
                    self.values = dict(stored["denoise"])

    def keep(self, values: dict[str, Any]) -> None:
        if values == self.values:
            return
        self.values = values
        if path := settings_file():
            partial = path.with_name(f".{uuid4().hex}.part")
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_text(json.dumps({"version": _VERSION, "denoise": values}, indent=1))
                partial.replace(path)
