"""Write a table as CSV that a spreadsheet reads as it was meant."""

import csv
import re
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..planes.threads import Progress

Column = tuple[str, NDArray[Any]]

_ROWS_AT_ONCE = 20_000
# Words that spreadsheets turn into truth values or dates, such as MARCH1.
_CONVERTED_WORD = re.compile(
    r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]*\d", re.IGNORECASE
)


def as_text(cell: str) -> str:
    """`cell`, behind an apostrophe if it could be taken for a formula, a number or a date."""
    is_safe = cell[:1].isalpha() and not _CONVERTED_WORD.fullmatch(cell.strip())
    return cell if is_safe else f"'{cell}"


def write_csv(path: Path, layer_name: str, columns: Sequence[Column], progress: Progress) -> None:
    """Write the columns after one that names the layer. The file appears whole or not at all."""
    rows = len(columns[0][1])
    partial = path.with_name(f".{uuid4().hex}.part")
    try:
        # Excel needs the byte-order mark to recognise UTF-8.
        with partial.open("x", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerow(["layer", *(as_text(name) for name, _ in columns)])
            for start in range(0, rows, _ROWS_AT_ONCE):
                progress(start, rows)
                cells = [_cells(values[start : start + _ROWS_AT_ONCE]) for _, values in columns]
                writer.writerows(zip(repeat(as_text(layer_name)), *cells))
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path.name} could not be saved: {error.strerror}. Choose another place or name."
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind != "f":
        return list(values.tolist())
    # By way of text, a float32 0.1 stays 0.1. No data is an empty cell.
    cells = values.astype(str).astype(float).astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells)
