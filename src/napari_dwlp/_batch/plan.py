"""How one image of a file is cut into parts, each small enough to solve in memory."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from numpy.typing import NDArray

from .._errors import InputError
from .._formats.base import ImageInfo, Region
from .._pipeline.arrays.axes import Layout
from .._pipeline.arrays.checks import check_dtype
from .._pipeline.planes.blocks import Block, regular_blocks
from .request import NO_CHANNEL_AXIS, Request

# In values. A part is what one task holds, and the most that an interruption loses.
PART_SIZE = 2**22
_LARGEST_PART = 2**26
_LARGEST_WHOLE_PLANE = 4608**2
# A multiple of the chunks' side, so that no two tasks write to one chunk.
_BLOCK_SIDE = 4096
_CHUNK_SIDE = 1024


@dataclass(frozen=True)
class Part:
    """A `region` of the image: whole planes, or else one `block` of one plane."""

    region: Region
    block: Block | None = None

    @property
    def size(self) -> int:
        return math.prod(span.stop - span.start for span in self.region)


@dataclass(frozen=True)
class ImagePlan:
    index: int
    image: ImageInfo
    layout: Layout
    #: The image less its alpha.
    solved: Region

    @classmethod
    def of(cls, index: int, image: ImageInfo, request: Request) -> Self:
        check_dtype(image.dtype)
        samples = image.axes.rfind("S")
        plane_axes = [_axis(name, image.axes) for name in request.plane_axes or "YX"]
        if request.channel_axis is None:
            channel_axis = samples if image.is_colour else None
        elif request.channel_axis == NO_CHANNEL_AXIS:
            channel_axis = None
        else:
            channel_axis = _axis(request.channel_axis, image.axes)
        layout = Layout.of(image.shape, channel_axis, plane_axes)
        layout.check_fits(request.settings.solver(0.0).patch)
        solved = [slice(0, length) for length in image.shape]
        if image.alpha and request.channel_axis != NO_CHANNEL_AXIS:
            solved[samples] = slice(0, image.shape[samples] - image.alpha)
        return cls(index, image, layout, tuple(solved))

    @property
    def whole(self) -> Region:
        return tuple(slice(0, length) for length in self.image.shape)

    @property
    def chunks(self) -> tuple[int, ...]:
        """For zarr arrays that hold results."""
        plane_axes = self.layout.order[-2:]
        return tuple(
            min(length, _CHUNK_SIDE) if axis in plane_axes else length
            for axis, length in enumerate(self._plane_extent())
        )

    def parts(self, request: Request) -> list[Part]:
        extent = self._plane_extent()
        if math.prod(self.layout.plane_shape) > _LARGEST_WHOLE_PLANE:
            grid = regular_blocks(self.layout.plane_shape, request.settings, _BLOCK_SIDE)
            return [
                Part(self.with_plane_region(plane, block.core), block)
                for plane in self._regions(extent)
                for row in grid
                for block in row
            ]
        # A stored chunk that spans planes is decoded whole, so take all of its planes if they fit.
        stack_axes = self._stack_axes()[::-1]
        for axis in stack_axes if self.image.chunks else ():
            room = max(1, _LARGEST_PART // math.prod(extent))
            extent[axis] = min(self.image.chunks[axis], self.image.shape[axis], room)
        for axis in stack_axes:
            room = max(1, PART_SIZE // math.prod(extent))
            extent[axis] = min(extent[axis] * room, self.image.shape[axis])
        return [Part(region) for region in self._regions(extent)]

    def with_plane_region(self, region: Region, plane_region: Region) -> Region:
        """`region`, with other rows and columns."""
        replaced = dict(zip(self.layout.order[-2:], plane_region, strict=True))
        return tuple(replaced.get(axis, span) for axis, span in enumerate(region))

    def solved_planes(self, pixels: NDArray[Any], region: Region) -> NDArray[Any]:
        """A (*stack, C, y, x) view of the `pixels` of `region`, without alpha."""
        without_alpha = tuple(
            slice(max(0, solved.stop - span.start))
            for solved, span in zip(self.solved, region, strict=True)
        )
        return self.layout.to_planes(pixels[without_alpha])

    def _stack_axes(self) -> tuple[int, ...]:
        return self.layout.order[: -3 if self.layout.has_channel_axis else -2]

    def _plane_extent(self) -> list[int]:
        stack_axes = self._stack_axes()
        return [1 if axis in stack_axes else n for axis, n in enumerate(self.image.shape)]

    def _regions(self, extent: list[int]) -> list[Region]:
        spans = (
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(self.image.shape, extent, strict=True)
        )
        return list(product(*spans))


def _axis(name: str, axes: str) -> int:
    if name.removeprefix("-").isdecimal() and -len(axes) <= int(name) < len(axes):
        return int(name) % len(axes)
    if len(name) == 1 and name.upper() in axes:
        return axes.rindex(name.upper())
    raise InputError(
        f"The image has no axis {name}: its axes are {axes}. Name one of those, by letter or "
        "by number from 0, with --channel-axis and --plane-axes."
    )
