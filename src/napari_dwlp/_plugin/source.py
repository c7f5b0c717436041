"""All that a job needs from an image layer, taken on the Qt thread."""

import math
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import dask.array as da
import numpy as np

from .._pipeline.axes import Layout
from .geometry import Box, displayed_axes, finest, origin_of, shape_of
from .panel import Layer, Viewer

_clean_images: WeakKeyDictionary[Layer, tuple[Any, Any]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Source:
    name: str
    image: Any
    """The finest level, as a NumPy or dask array."""
    clean: Any | None
    """The image before "Add noise", if that made the layer."""
    rgb: bool
    plane_axes: tuple[int, int]
    origin: tuple[int, ...]
    """Where `image` starts in the layer."""
    coarser_shapes: tuple[tuple[int, ...], ...]
    """Of a multiscale layer's other levels."""
    look: dict[str, Any]

    @classmethod
    def of(cls, viewer: Viewer, layer: Layer) -> "Source":
        noisy, clean = _clean_images.get(layer, (None, None))
        levels = layer.data.shapes if layer.multiscale else ()
        return cls(
            name=layer.name,
            image=as_array(finest(layer)),
            clean=clean if noisy is layer.data else None,
            rgb=layer.rgb,
            plane_axes=displayed_axes(viewer, layer),
            origin=(0,) * layer.ndim,
            coarser_shapes=tuple(tuple(shape) for shape in levels[1:]),
            look=look_of(layer),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the colour axis."""
        return tuple(self.image.shape[: len(self.origin)])

    @property
    def planes_count(self) -> int:
        return math.prod(n for axis, n in enumerate(self.shape) if axis not in self.plane_axes)

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.rgb else None

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.image, da.Array)

    def cut(self, box: Box) -> "Source":
        """Some whole planes of the image. Nothing is read or copied."""
        if shape_of(box) == self.shape:
            return self
        image = self.image[box]
        coarser = [tuple(map(min, shape, image.shape)) for shape in self.coarser_shapes]
        return replace(
            self,
            image=image,
            clean=None if self.clean is None else self.clean[box],
            origin=tuple(map(sum, zip(self.origin, origin_of(box), strict=True))),
            coarser_shapes=tuple(shape for shape in dict.fromkeys(coarser) if shape != image.shape),
        )

    def layout(self, array: Any) -> Layout:
        return Layout.of(array.shape, self.channel_axis, self.plane_axes)

    def planes(self, array: Any) -> Any:
        """An array with the image's axes as (*stack, C, Y, X), without alpha."""
        layout = self.layout(array)
        return layout.to_planes(array)[..., : layout.channels, :, :]


def remember_clean(noisy_layer: Layer, clean: Any) -> None:
    _clean_images[noisy_layer] = noisy_layer.data, clean


def look_of(layer: Layer) -> dict[str, Any]:
    """Layer arguments that draw other data as `layer` is drawn, and cover it.

    Blending and opacity are left at their defaults: the noise would show through any others.
    """
    names = "rgb", "gamma", "interpolation2d", "interpolation3d", "rendering", "projection_mode"
    look = {name: getattr(layer, name) for name in (*names, "colormap")}
    return look | {"contrast_limits": tuple(layer.contrast_limits)}


def as_array(data: Any) -> Any:
    """A layer's data as an array that slices without being read: NumPy, or else dask."""
    if hasattr(data, "dims"):  # xarray
        data = data.data
    if isinstance(data, np.ndarray | da.Array):
        return data
    return da.from_array(data, chunks=getattr(data, "chunks", None) or "auto", name=False)
