"""The maps by which a user decides about single pixels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Map = TypeVar("Map")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Marks(Generic[Map]):
    """Each is None, or a map in whichever form it has reached: a path, an array, a task."""

    #: Repair exactly these pixels, and detect nothing.
    mask: Map | None = None
    #: Repair these, and detect the rest too.
    defects: Map | None = None
    #: Never change these, whatever the other two say.
    protect: Map | None = None

    def __bool__(self) -> bool:
        return not (self.mask is None and self.defects is None and self.protect is None)

    @property
    def given(self) -> dict[str, Map]:
        """The maps that are there, under the names that `denoise` has for them."""
        return {name: one for name, one in vars(self).items() if one is not None}

    def map(self, function: Callable[[Map], Other]) -> "Marks[Other]":
        if not self:
            return NO_MARKS
        return self.map_named(lambda _, one: function(one))

    def map_named(self, function: Callable[[str, Map], Other]) -> "Marks[Other]":
        return Marks(**{name: function(name, one) for name, one in self.given.items()})


NO_MARKS: Marks[Any] = Marks()
