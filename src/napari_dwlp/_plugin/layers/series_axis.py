"""Which of a stack's axes is its series."""

from .source import Source

_CHANNEL_LABELS = "c", "ch", "channel", "channels"
_SERIES_LABELS = "t", "time", "frame", "z", "depth"


def stack_axes(source: Source) -> list[int]:
    """Those along which there are several slices."""
    sizes = enumerate(source.shape)
    return [axis for axis, size in sizes if size > 1 and axis not in source.plane_axes]


def likeliest_series_axis(source: Source) -> int | None:
    """Time, or else depth, by the labels. Without those, the longest axis that is not channels."""
    labels = {axis: source.axis_labels[axis].lower() for axis in stack_axes(source)}
    named = (axis for name in _SERIES_LABELS for axis, label in labels.items() if label == name)
    others = [axis for axis, label in labels.items() if label not in _CHANNEL_LABELS]
    return next(named, max(others, key=source.shape.__getitem__, default=None))
