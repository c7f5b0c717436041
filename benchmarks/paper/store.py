"""Results kept on disk one by one, so that an interrupted run can go on."""

import json
from pathlib import Path
from typing import Any

from napari_dwlp import InputError


class Store:
    """The results in `folder`, which must be empty or belong to the run named by `identity`."""

    def __init__(self, folder: Path, identity: str) -> None:
        self._path = folder / "results.json"
        self._draft = folder / "results.json.part"
        self._identity = identity
        self.results: dict[str, Any] = {}
        if folder.is_file():
            raise InputError(f"{folder} is a file. Choose a folder for the output.")
        if any(path != self._draft for path in folder.glob("*")):
            self.results = self._load()
        folder.mkdir(parents=True, exist_ok=True)

    def add(self, key: str, value: Any) -> None:
        self.results[key] = value
        self._draft.write_text(json.dumps({"identity": self._identity, "results": self.results}))
        self._draft.replace(self._path)

    def _load(self) -> dict[str, Any]:
        try:
            saved = json.loads(self._path.read_text())
            if saved["identity"] == self._identity:
                return saved["results"]
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise InputError(
            f"{self._path.parent} holds other files, or results for other images or settings. "
            "Choose an empty folder for the output."
        )
