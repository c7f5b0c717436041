"""Wait until files are on the disk, so that nothing vouches for them before a power cut could."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


def sync(files: Iterable[Path]) -> None:
    """The files, and their names. A network disk may admit only now that it is full."""
    folders = set()
    for file in files:
        with file.open("rb+") as written:
            os.fsync(written.fileno())
        folders.add(file.parent)
    for folder in folders:
        # Windows, and some file systems, cannot sync a folder.
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def files_in(path: Path) -> list[Path]:
    """At any depth; or the file itself."""
    return [one for one in path.rglob("*") if one.is_file()] if path.is_dir() else [path]
