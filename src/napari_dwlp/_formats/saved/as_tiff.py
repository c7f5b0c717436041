"""An array in memory as an OME-TIFF, or as a plain TIFF where OME cannot hold it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from .. import open_image_file
from ..tiff.writer import Series, write_tiff
from .storage import Storage

_OME_TYPES = {"int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64"}
_LENGTHS = {
    **{"pixel": "pixel", "meter": "m", "centimeter": "cm", "millimeter": "mm"},
    **{"micrometer": "µm", "micron": "µm", "nanometer": "nm", "angstrom": "Å", "picometer": "pm"},
}
_TIMES = {"hour": "h", "minute": "min", "second": "s", "millisecond": "ms", "microsecond": "µs"}
_PER_CENTIMETRE = {"m": 0.01, "cm": 1.0, "mm": 10.0, "µm": 1e4, "nm": 1e7}
_LARGEST_RATIO = 2**32 - 1  # of a TIFF tag


@dataclass(frozen=True)
class _Watched:
    """An array that tells when it is read."""

    array: NDArray[Any]
    on_read: Callable[[int], None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.array, name)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        part: NDArray[Any] = self.array[index]
        self.on_read(part.size)
        return part


def tiff_suffix(dtype: np.dtype[Any], storage: Storage) -> str:
    return ".ome.tif" if _is_ome(dtype, storage) else ".tif"


def write_as_tiff(
    path: Path,
    array: NDArray[Any],
    storage: Storage,
    about: dict[str, Any],
    advance: Callable[[int], None],
) -> None:
    """`array` is in the file's order of axes."""
    is_colour = storage.letters.endswith("S")
    tags: dict[str, Any] = {"photometric": "rgb" if is_colour else "minisblack"}
    tags |= _resolution(storage)
    series = Series(_Watched(array, advance), storage.letters, array.dtype, tags=tags)
    if _is_ome(array.dtype, storage):
        height, width = (array.shape[storage.letters.index(letter)] for letter in "YX")
        xml = tifffile.OmeXml()
        xml.addimage(
            array.dtype.newbyteorder("="),
            array.shape,
            (series.pages, 1, 1, height, width, array.shape[-1] if is_colour else 1),
            axes=storage.letters,
            Description=json.dumps(about),
            **_calibration(storage),
        )
        tags["description"] = xml.tostring(declaration=True).encode()
    else:
        tags["metadata"] = {"axes": storage.letters, "scale": storage.scale, "units": storage.units}
        tags["metadata"] |= about
    write_tiff(path, [series])


def read_tiff(path: Path) -> NDArray[Any]:
    with open_image_file(path) as file:
        return file.read(0, tuple(slice(0, size) for size in file.images[0].shape))


def _is_ome(dtype: np.dtype[Any], storage: Storage) -> bool:
    return dtype.name in _OME_TYPES and "Q" not in storage.letters


def _calibration(storage: Storage) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    for letter, step, unit in zip(storage.letters, storage.scale, storage.units, strict=True):
        name, symbols = f"PhysicalSize{letter}", _LENGTHS if letter in "ZYX" else {}
        if letter == "T":
            name, symbols = "TimeIncrement", _TIMES
        if unit in symbols and (unit, step) != ("pixel", 1):
            attributes |= {name: abs(step), f"{name}Unit": symbols[unit]}
    return attributes


def _resolution(storage: Storage) -> dict[str, Any]:
    """For programs that do not read OME's XML."""
    axes = [storage.letters.index(letter) for letter in "XY"]
    factors = [_PER_CENTIMETRE.get(_LENGTHS.get(storage.units[axis], ""), 0) for axis in axes]
    counts = [factor / abs(storage.scale[axis]) for factor, axis in zip(factors, axes, strict=True)]
    if not all(1 / _LARGEST_RATIO < count < _LARGEST_RATIO for count in counts):
        return {}
    return {"resolution": tuple(counts), "resolutionunit": "CENTIMETER"}
