"""What the user asks to remove, and what a survey finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wanted:
    """Which impulses to look for."""

    levels: bool = True
    outliers: bool = True
    bright: bool = True
    dark: bool = True
    sensitivity: float = 1.0


@dataclass(frozen=True)
class Level:
    """A fixed value, such as salt, that replaces pixels at random at some `rate`."""

    value: float
    rate: float
    bright: bool


@dataclass(frozen=True)
class Noise:
    """One channel's impulses and picture, in the units of the samples that were surveyed."""

    levels: tuple[Level, ...] = ()
    #: The typical difference between neighbouring good pixels; zero if the samples were flat.
    grain: float = 0.0
    #: The smallest step that the data can take: a grey level, or one count.
    quantum: float = 0.0
    #: The range of the picture, without its impulses.
    low: float = 0.0
    high: float = 0.0

    @property
    def density(self) -> float:
        return min(sum(level.rate for level in self.levels), 0.99)

    @property
    def blank(self) -> bool:
        return self.grain == 0
