"""Which axes of a user's array are the stack, the channels and the plane."""

from dataclasses import dataclass
from typing import Any, Self, TypeVar, cast

import numpy as np

from ..._errors import InputError
from .checks import checked_number
from .marks import Marks

Array = TypeVar("Array")


def checked_axis(name: str, axis: Any, ndim: int) -> int:
    """`axis` counted from the front."""
    return int(checked_number(name, axis, -ndim, ndim - 1)) % ndim


def solved_channels(shape: tuple[int, ...], channel_axis: int) -> int:
    """How many channels hold intensities. As in napari, four on the last axis are RGBA."""
    count = shape[channel_axis]
    return 3 if count == 4 and channel_axis == len(shape) - 1 else count


@dataclass(frozen=True)
class Layout:
    """The way from an array's own axes to (*stack, C, Y, X), and back."""

    order: tuple[int, ...]
    has_channel_axis: bool
    channels: int
    plane_shape: tuple[int, int]
    #: Whether the last axis of the stack is a series.
    has_series_axis: bool = False
    has_alpha: bool = False

    @classmethod
    def of(
        cls,
        shape: tuple[int, ...],
        channel_axis: Any = None,
        plane_axes: Any = None,
        series_axis: Any = None,
    ) -> Self:
        ndim = len(shape)
        if ndim - (channel_axis is not None) < 2:
            beside = "" if channel_axis is None else " beside channel_axis"
            raise InputError(f"An image needs two axes{beside}, and this one has shape {shape}.")
        if 0 in shape:
            raise InputError(f"The image is empty: its shape is {shape}. Pass one with pixels.")
        channel = [] if channel_axis is None else [checked_axis("channel_axis", channel_axis, ndim)]
        series = [] if series_axis is None else [checked_axis("series_axis", series_axis, ndim)]
        if series and ndim - len(channel) < 3:
            raise InputError(
                f"An image of shape {shape} is one plane, so it has no axis left for series_axis. "
                "Pass a stack of planes."
            )
        if plane_axes is not None:
            plane = _checked_plane_axes(plane_axes, channel, ndim)
        elif not channel and ndim > 2 and shape[-1] in (3, 4) and series != [ndim - 1]:
            raise InputError(
                f"The last axis of shape {shape} looks like colour. Pass channel_axis=-1, "
                "or name the two image axes with plane_axes."
            )
        else:
            plane = [axis for axis in range(ndim) if axis not in channel + series][-2:]
        if set(series) & set(channel + plane):
            raise InputError(
                f"series_axis={series_axis} is also channel_axis or one of plane_axes. "
                "Name an axis along which planes follow each other, such as time or z."
            )
        stack = [axis for axis in range(ndim) if axis not in channel + plane + series]
        channels = solved_channels(shape, channel[0]) if channel else 1
        return cls(
            order=(*stack, *series, *channel, *plane),
            has_channel_axis=bool(channel),
            channels=channels,
            plane_shape=(shape[plane[0]], shape[plane[1]]),
            has_series_axis=bool(series),
            has_alpha=bool(channel) and channels < shape[channel[0]],
        )

    def to_planes(self, array: Array) -> Array:
        """A view of a NumPy or dask array as (*stack, C, Y, X), alpha included."""
        planes = cast(Any, array).transpose(self.order)
        return cast(Array, planes if self.has_channel_axis else planes[..., None, :, :])

    def from_planes(self, planes: Array) -> Array:
        """Undo `to_planes`."""
        array: Any = planes if self.has_channel_axis else cast(Any, planes)[..., 0, :, :]
        return cast(Array, array.transpose(tuple(map(int, np.argsort(self.order)))))

    def check_fits(self, patch: int) -> None:
        height, width = self.plane_shape
        if min(height, width) < patch:
            raise InputError(
                f"The image is too small: a plane of {height} x {width} pixels cannot hold a patch "
                f"of {patch} x {patch}. Use a larger image or a smaller patch, or check that the "
                "right two axes are the image (plane_axes)."
            )

    def mark_planes(self, marks: Marks[Any], shape: tuple[int, ...]) -> Marks[Any]:
        """`mask_planes` of each map."""
        return marks.map_named(lambda name, one: self.mask_planes(one, shape, name))

    def mask_planes(self, mask: Any, shape: tuple[int, ...], name: str = "mask") -> Any:
        """A user's map for an image of `shape`, broadcast to (*stack, C, Y, X) without a copy.

        It may have the image's shape, with or without the channel axis, or a plane's.
        """
        if not hasattr(mask, "dask") or hasattr(mask, "dims"):
            mask = np.ma.filled(mask, False) if np.ma.isMaskedArray(mask) else np.asarray(mask)
        if mask.dtype != bool:
            raise InputError(
                f"{name} must be boolean, not {mask.dtype}. For labels, pass {name} != 0."
            )
        channel = self.order[-3] if self.has_channel_axis else None
        per_pixel = tuple(1 if axis == channel else n for axis, n in enumerate(shape))
        in_plane = tuple(n if axis in self.order[-2:] else 1 for axis, n in enumerate(shape))
        accepted = {
            shape: shape,
            tuple(n for axis, n in enumerate(shape) if axis != channel): per_pixel,
            self.plane_shape: in_plane,
        }
        if mask.shape not in accepted:
            raise InputError(
                f"{name} has shape {mask.shape}, which does not fit the image. "
                f"Give it the shape {' or '.join(map(str, accepted))}."
            )
        return self.to_planes(np.broadcast_to(mask.reshape(accepted[mask.shape]), shape))


def _checked_plane_axes(plane_axes: Any, channel: list[int], ndim: int) -> list[int]:
    given = list(plane_axes) if np.iterable(plane_axes) else [plane_axes]
    # Sorted, so that the order in which they are named cannot change the result.
    plane = sorted({checked_axis("Each of plane_axes", axis, ndim) for axis in given})
    if len(given) != 2 or len(plane) != 2 or set(plane) & set(channel):
        raise InputError(
            f"plane_axes must be two different axes other than channel_axis, not {plane_axes!r}."
        )
    return plane
