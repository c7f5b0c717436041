"""The table of everything in an output folder, for people and scripts. It is never read back."""

import csv
import hashlib
import io
import json
from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..._formats.base import unused_path
from ..outcomes import Failure
from .folder import OutputFolder, Record

_COLUMNS = (
    *("input", "status", "denoised", "sparse", "images", "axes", "shape", "dtype"),
    *("noise", "impulses", "percent", "seconds", "settings", "message"),
)


def write_summary(folder: OutputFolder, failures: Mapping[Path, Failure]) -> Path:
    """One row for each input ever finished in the folder, and for each of this run's failures."""
    rows = {path: _row(record) for path, record in folder.records.items()}
    rows |= {path: {"status": "failed", "message": one.message} for path, one in failures.items()}
    table = io.StringIO()
    writer = csv.DictWriter(table, _COLUMNS)
    writer.writeheader()
    writer.writerows({"input": path, **row} for path, row in sorted(rows.items()))
    # Excel needs the byte-order mark to recognise UTF-8.
    content = table.getvalue().encode("utf-8-sig", "backslashreplace")

    # A table that someone has edited, or that is not ours, is left as it is.
    ours = folder.state / "summaries"
    ours.mkdir(exist_ok=True)
    names = chain(["summary.csv"], (f"summary_{number}.csv" for number in count(2)))
    path = next(
        path
        for path in map(folder.path.joinpath, names)
        if not path.exists() or (path.is_file() and (ours / _digest(path.read_bytes())).exists())
    )
    (ours / _digest(content)).touch()
    partial = unused_path(folder.state)
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path


def _row(record: Record) -> dict[str, Any]:
    return {
        "status": "done",
        "denoised": _not_a_formula(record.denoised),
        "sparse": _not_a_formula(record.sparse),
        "images": record.images,
        "axes": record.axes,
        "shape": "x".join(map(str, record.shape)),
        "dtype": record.dtype,
        "noise": record.noise,
        "impulses": record.impulses,
        "percent": f"{100 * record.impulses / record.values:.6g}",
        "seconds": record.seconds,
        "settings": json.dumps(record.settings),
    }


def _not_a_formula(relative: str) -> str:
    """Still the same path, which an apostrophe in front would not be."""
    return relative if relative[0].isalnum() else f"./{relative}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
