"""How a layer's axes are ordered and named in a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

_LETTERS = {"t": "T", "time": "T", "frame": "T", "c": "C", "channel": "C", "z": "Z", "depth": "Z"}
_OME_ORDER = "QTCZYXS"


@dataclass(frozen=True)
class Storage:
    """`letters`, `scale`, `translate` and `units` are in the file's order of axes."""

    order: tuple[int, ...]
    """The array's axis for each of the file's."""
    letters: str
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    units: tuple[str, ...]

    @classmethod
    def of(cls, placement: dict[str, Any], plane_axes: Sequence[int], colour: str) -> Self:
        """`colour` is the letter of the array's last axis if that is colour, or else empty.

        An axis whose label does not say what it is becomes Z, T or C, and beyond those Q.
        """
        labels = placement["axis_labels"]
        letters = dict(zip(plane_axes, "YX", strict=True))
        if colour:
            letters[len(labels)] = colour
        for axis, label in enumerate(labels):
            letter = _LETTERS.get(label.lower())
            if letter and axis not in letters and letter not in letters.values():
                letters[axis] = letter
        free = [letter for letter in ("ZT" if colour else "ZTC") if letter not in letters.values()]
        for axis in reversed(range(len(labels))):
            if axis not in letters:
                letters[axis] = free.pop(0) if free else "Q"
        order = sorted(letters, key=lambda axis: (_OME_ORDER.index(letters[axis]), axis))

        def ordered(name: str, of_colour: Any) -> tuple[Any, ...]:
            return tuple([*placement[name], of_colour][axis] for axis in order)

        return cls(
            tuple(order),
            "".join(letters[axis] for axis in order),
            ordered("scale", 1.0),
            ordered("translate", 0.0),
            ordered("units", "pixel"),
        )
