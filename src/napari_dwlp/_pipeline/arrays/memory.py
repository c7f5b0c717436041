"""Refuse a job that cannot fit in memory before it starts."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from ..._errors import InputError

# Asking the system costs about a millisecond, which small jobs need not pay.
_ALWAYS_FITS = 64 * 2**20
_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


class _GroupFiles(NamedTuple):
    """Where one version of Linux control groups keeps its memory figures."""

    folder: str
    limit: str
    usage: str
    reclaimable: str


# Keyed by the controller that the membership file names, which is none for version 2.
_GROUP_FILES = {
    "": _GroupFiles("", "memory.max", "memory.current", "inactive_file"),
    "memory": _GroupFiles(
        "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
    ),
}


def require_memory(needed_bytes: int) -> None:
    """Raise `InputError` unless this process can allocate `needed_bytes` more."""
    if needed_bytes <= _ALWAYS_FITS:
        return
    available = available_memory()
    if needed_bytes > available:
        raise InputError(
            f"This job needs {format_size(needed_bytes)} of memory, and "
            f"{format_size(available)} is available. Denoise fewer slices at a time, pass the "
            "image as a dask or zarr array to get a lazy result, or stream it from file to file "
            "with `napari-dwlp denoise`."
        )


def available_memory() -> int:
    """Bytes that can be allocated without swapping or passing a container's or a job's limit."""
    return min([int(psutil.virtual_memory().available), *_room_in_control_groups()])


def format_size(size_bytes: float) -> str:
    """A size for people to read, such as "1.5 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size_bytes < 999.5:
            return f"{size_bytes:.3g} {unit}"
        size_bytes /= 1000
    return f"{size_bytes:,.1f} PB"


def _room_in_control_groups() -> Iterator[int]:
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controller, name = membership.split(":", 2)
        if (files := _GROUP_FILES.get(controller)) is None:
            continue
        group = Path(name.lstrip("/"))
        # Any ancestor may set the limit, and a container sees its own group at the root.
        for ancestor in (group, *group.parents):
            room = _room_in_group(_CONTROL_GROUPS / files.folder / ancestor, files)
            if room is not None:
                yield room


def _room_in_group(folder: Path, files: _GroupFiles) -> int | None:
    try:
        limit = int((folder / files.limit).read_text())
        usage = int((folder / files.usage).read_text())
        statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
    except (OSError, ValueError):  # No such group, or the limit is "max".
        return None
    return max(0, limit - usage + int(statistics.get(files.reclaimable, 0)))
