"""TIFF input: plain, OME or ImageJ. Its results are TIFF of the same kind."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..._errors import InputError
from .. import ome_xml
from ..base import ImageFile, ImageInfo, Region, Role, Sliceable, damaged, unused_path
from .checks import check_pixels_are_there, refusing_logged_damage
from .metadata import description_of, imagej_tags, page_tags
from .writer import Series, write_tiff

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
_COLOUR = (PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.YCBCR)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
# Neighbouring entries of a display table differ by less than this, out of 255, on average.
_SMOOTH_TABLE = 8


class TiffFile(ImageFile):
    def __init__(self, path: Path) -> None:
        self._file: tifffile.TiffFile | None = None
        try:
            with refusing_logged_damage():
                self._file = file = _open(path)
                series = [one for one in file.series if not one.keyframe.is_mask]
                for one in series:
                    check_pixels_are_there(one)
            if not series:
                raise damaged("it holds no image")
            self._series = [_SeriesReader(one, str(index)) for index, one in enumerate(series)]
        except BaseException:
            self.close()
            raise
        self.images = [reader.image for reader in self._series]
        self._kind = series[0].kind
        self.suffixes = (".ome.tif", ".ome.tif") if self._kind == "ome" else (".tif", ".tif")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _read(self, index: int, region: Region) -> NDArray[Any]:
        return self._series[index].read(region)

    def write(self, scratch: Path, role: Role, arrays: Sequence[Sliceable]) -> Path:
        file = self._file
        assert file is not None
        series = [one.like(array, role) for one, array in zip(self._series, arrays, strict=True)]
        first_tags = series[0].tags
        if self._kind == "ome":
            series = [replace(one, dtype=ome_xml.storable_dtype(one.dtype)) for one in series]
            first_tags["description"] = ome_xml.for_result(
                file.ome_metadata or "",
                role,
                [one.dtype for one in series],
                [one.pages for one in series],
            )
        elif self._kind == "imagej":
            first_tags["description"], more_tags = imagej_tags(file, role)
            first_tags["extratags"] += more_tags
            if self.images[0].is_colour:  # ImageJ garbles stacks of compressed 16-bit colour.
                series = [replace(one, compress=False) for one in series]
        elif self._kind in ("generic", "uniform") and not file.is_ome:
            for one, reader in zip(series, self._series, strict=True):
                one.tags["description"] = description_of(reader.stored.keyframe) or None
        else:
            # A vendor's description would promise a layout that the result does not have.
            described = file.shaped_metadata if self._kind == "shaped" else None
            for index, one in enumerate(series):
                kept = dict(described[index]) if described else {"axes": one.axes}
                kept.pop("shape", None)
                kept.pop("truncated", None)
                one.tags["metadata"] = kept
        return write_tiff(unused_path(scratch), series, file.byteorder)


def first_file_of_set(path: Path) -> Path:
    """The file that stands for an OME-TIFF spread over several; `path` for any other file."""
    # Whatever is wrong with the file is reported when it is opened in full.
    with suppress(Exception), tifffile.TiffFile(path) as file:
        names = ome_xml.files_named(file.ome_metadata or "")
        if len(names) > 1 and path.name in names and path.with_name(names[0]).is_file():
            return path.with_name(names[0])
    return path


def _open(path: Path) -> tifffile.TiffFile:
    with tifffile.TiffFile(path) as file:
        xml = file.ome_metadata or ""
    files = len(ome_xml.files_named(xml))
    # tifffile makes a list entry for each plane that is claimed. A real one takes several bytes.
    if (planes := ome_xml.planes_claimed(xml)) > max(files, 1) * path.stat().st_size:
        raise damaged(f"it is too short for the {planes:,} planes that it claims")
    own_xml = ome_xml.without_file_names(xml) if files == 1 else None
    # Micro-Manager's files are OME-TIFF too, and only that metadata can be kept.
    return tifffile.TiffFile(path, omexml=own_xml, is_mmstack=False)


class _SeriesReader:
    def __init__(self, series: tifffile.TiffPageSeries, key: str) -> None:
        page = series.keyframe
        if page.photometric not in _GREY + _COLOUR or page.imagedepth > 1:
            kind = (
                "volumetric" if page.imagedepth > 1 else getattr(page.photometric, "name", "this")
            )
            raise InputError(f"TIFF of {kind} type is not supported. Save it as grey or RGB pages.")
        self.stored = series
        self._palette = _palette_to_expand(series)
        self._chunks: Any = None
        shape, axes = _shape_and_axes(series)
        if self._palette is not None:
            self.image = ImageInfo(key, (*shape, 3), self._palette.dtype, axes + "S", True)
            return
        extras = tuple(page.extrasamples)
        dtype = series.dtype.newbyteorder("=")
        is_packed = dtype.kind == "u" and page.bitspersample in range(2, 8 * dtype.itemsize)
        self.image = ImageInfo(
            key,
            shape,
            dtype,
            axes,
            is_colour=page.photometric in _COLOUR and "S" in axes,
            alpha=int(bool(extras) and extras[-1] in _ALPHA),
            bits=page.bitspersample if is_packed else None,
        )

    def read(self, region: Region) -> NDArray[Any]:
        if self._palette is None:
            return self._read_stored(region)
        return self._palette[:, region[-1]][self._read_stored(region[:-1])]  # type: ignore[no-any-return]

    def like(self, array: Sliceable, role: Role) -> Series:
        """`array`, to be stored as this series is."""
        page = self.stored.keyframe
        return Series(
            array,
            self.image.axes,
            array.dtype,
            compress=role == "sparse" or page.compression != tifffile.COMPRESSION.NONE,
            packed_bits=self.image.bits if role == "denoised" else None,
            tags=page_tags(page, role, expanded=self._palette is not None),
        )

    def _read_stored(self, region: Region) -> NDArray[Any]:
        series = self.stored
        native = series.dtype.newbyteorder("=")
        if (offset := series.dataoffset) is not None:
            # Mapped anew each time, so that the pages read do not stay with the process.
            file = series.keyframe.parent
            dtype = native.newbyteorder(file.byteorder)
            mapped = np.memmap(file.filehandle.path, dtype, "r", offset, series.shape)
            return np.array(mapped[region], native)
        if self._chunks is None:
            series.keyframe.parent.filehandle.set_lock(True)
            self._chunks = zarr.open_array(series.aszarr(level=0, maxworkers=1), mode="r")
        return np.asarray(self._chunks[region], native)


def _shape_and_axes(series: tifffile.TiffPageSeries) -> tuple[tuple[int, ...], str]:
    """With "S" wherever a page has its samples, whatever the description calls that axis."""
    page = series.keyframe
    shape, axes = tuple(series.shape), series.axes
    if "S" in page.axes and shape[-3:] == page.shape:
        return shape, axes[:-3].replace("S", "Q") + page.axes
    if shape[-len(page.shape) :] == page.shape:
        return shape, axes
    if shape[-3:] == (*page.shape, 1):
        return shape, axes[:-3].replace("S", "Q") + "YXS"
    raise InputError(
        f"The description's shape {shape} does not end in the pages' shape {page.shape}. "
        "Save the image again with its planes as pages."
    )


def _palette_to_expand(series: tifffile.TiffPageSeries) -> NDArray[Any] | None:
    """The colour of each index, unless the table only says how to display measured values."""
    page = series.keyframe
    if page.photometric != PHOTOMETRIC.PALETTE or series.kind == "ome":
        return None
    if page.colormap is None:
        raise damaged("its palette is missing")
    table = page.colormap.T
    high, low = table >> 8, table & 255
    if not high.any():
        high = low  # Some writers store 8-bit colours as they are.
    if series.kind == "imagej" and np.abs(np.diff(high.astype(int), axis=0)).mean() < _SMOOTH_TABLE:
        return None
    return high.astype(np.uint8) if np.all((low == high) | (low == 0)) else table
