"""Write arrays as TIFF pages without holding more than a page, or a row of tiles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..base import Role, Sliceable

_LARGEST_UNTILED_PAGE = 2**27
_TILE = 512
# Classic TIFF ends at 4 GiB. The rest is room for tags and for data that compression enlarges.
_LARGEST_CLASSIC_FILE = 3.9 * 2**30
_TAG_BYTES_PER_PAGE = 512


@dataclass(frozen=True)
class Series:
    """An array, and how its last axes ("YX", "YXS" or "SYX") are to be stored as pages."""

    array: Sliceable
    axes: str
    dtype: np.dtype[Any]
    compress: bool = True
    packed_bits: int | None = None
    tags: dict[str, Any] = field(default_factory=dict)
    """Further arguments of `tifffile.TiffWriter.write`."""

    @property
    def page_axes(self) -> str:
        if self.axes.endswith("S"):
            return "YXS"
        return "SYX" if self.axes[-3:-2] == "S" else "YX"

    @property
    def planar_configuration(self) -> str | None:
        if self.page_axes == "SYX":
            return "separate"
        return "contig" if self.page_axes == "YXS" and self.array.shape[-1] > 1 else None

    @property
    def stack_shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[: -len(self.page_axes)])

    @property
    def pages(self) -> int:
        return int(np.prod(self.stack_shape))


def extra_samples(kinds: Sequence[int], role: Role) -> tuple[int, ...]:
    """The noise in alpha is zero, so a sparse image that kept its alpha would be invisible."""
    return tuple(kinds) if role == "denoised" else (0,) * len(kinds)


def write_tiff(path: Path, series: Sequence[Series], byteorder: Literal["<", ">"] = "<") -> Path:
    size = sum(one.array.nbytes + one.pages * _TAG_BYTES_PER_PAGE for one in series)
    with tifffile.TiffWriter(
        path, byteorder=byteorder, bigtiff=size > _LARGEST_CLASSIC_FILE, ome=False
    ) as writer:
        for one in series:
            dtype = one.dtype.newbyteorder(byteorder)
            is_tiled = one.array.nbytes // one.pages > _LARGEST_UNTILED_PAGE
            pieces = _tiles(one) if is_tiled else _pages(one)
            # tifffile cannot both pack and compress.
            compress = one.compress and one.packed_bits is None
            tags: dict[str, Any] = {"metadata": None, **one.tags}
            writer.write(
                (np.ascontiguousarray(piece, dtype) for piece in pieces),
                shape=one.array.shape,
                dtype=dtype,
                planarconfig=one.planar_configuration,
                tile=(_TILE, _TILE) if is_tiled else None,
                bitspersample=one.packed_bits,
                compression="zlib" if compress else None,
                compressionargs={"level": 1} if compress else None,
                maxworkers=1,
                software="napari-dwlp",
                **tags,
            )
    return path


def _pages(series: Series) -> Iterator[NDArray[Any]]:
    for page in np.ndindex(series.stack_shape):
        yield series.array[(*page, ...)]


def _tiles(series: Series) -> Iterator[NDArray[Any]]:
    row_axis = len(series.stack_shape) + series.page_axes.index("Y")
    height, width = series.array.shape[row_axis : row_axis + 2]
    for plane in np.ndindex(series.array.shape[:row_axis]):
        for top in range(0, height, _TILE):
            band = series.array[(*plane, slice(top, top + _TILE))]
            for left in range(0, width, _TILE):
                yield band[:, left : left + _TILE]
