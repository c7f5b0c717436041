"""Put a removed impulse back into its result, and take it out again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..._pipeline.inspection.repair import in_memory
from ..._pipeline.inspection.splice import spliced
from ..layers.geometry import Box, finest, origin_of
from ..layers.sparse_look import drawn_noise
from ..shared.panel import Viewer
from .metadata import METADATA_KEY, read_metadata
from .registry import Result, layers_of


@dataclass(frozen=True)
class Piece:
    """A result's values in a small box."""

    box: Box
    denoised: NDArray[Any]
    sparse: NDArray[Any]
    mask: NDArray[np.bool_]


def read_impulse(result: Result, part: Box, pixel: Sequence[int]) -> tuple[Piece, Piece]:
    """The impulse at `pixel` as it is and as it is once kept. It is followed as far as `part`."""
    source = result.source
    plane = tuple(
        span if axis in source.plane_axes else slice(at, at + 1)
        for axis, (span, at) in enumerate(zip(part, pixel, strict=True))
    )
    found: Any = in_memory(result.mask[plane])[0]
    found = found.any(axis=-1) if source.rgb else found
    rows_and_columns = [found.shape[axis] for axis in source.plane_axes]
    labels = ndimage.label(found.reshape(rows_and_columns), np.ones((3, 3)))[0].reshape(found.shape)
    own = labels == labels[tuple(np.subtract(pixel, origin_of(plane)))]
    (bounds,) = ndimage.find_objects(own.view(np.uint8))
    box = tuple(
        slice(start + span.start, start + span.stop)
        for start, span in zip(origin_of(plane), bounds, strict=True)
    )
    arrays = source.image, result.denoised, result.sparse, result.mask
    before, denoised, sparse, mask = map(np.array, in_memory(*(array[box] for array in arrays)))
    own = own[bounds][..., None] if source.rgb else own[bounds]
    kept = Piece(box, np.where(own, before, denoised), np.where(own, 0, sparse), mask & ~own)
    return Piece(box, denoised, sparse, mask), kept


def keep(viewer: Viewer, result: Result, removed: Piece, kept: Piece) -> None:
    result.undo_steps.append(removed)
    _apply(viewer, result, kept, +1)


def undo(viewer: Viewer, result: Result) -> None:
    _apply(viewer, result, result.undo_steps.pop(), -1)


def _apply(viewer: Viewer, result: Result, piece: Piece, count: int) -> None:
    result.denoised = spliced(result.denoised, piece.box, piece.denoised)
    result.sparse = spliced(result.sparse, piece.box, piece.sparse)
    result.mask = spliced(result.mask, piece.box, piece.mask)
    for role, layer in layers_of(viewer, result).items():
        values = (
            drawn_noise(piece.sparse, result.source.rgb) if role == "sparse" else piece.denoised
        )
        data = spliced(finest(layer), piece.box, values)
        # Given anew even if changed in place, so that napari and a preview of it take note.
        layer.data = [data, *list(layer.data)[1:]] if layer.multiscale else data
        entry = read_metadata(layer)
        layer.metadata = layer.metadata | {
            METADATA_KEY: entry | {"kept": entry.get("kept", 0) + count}
        }
