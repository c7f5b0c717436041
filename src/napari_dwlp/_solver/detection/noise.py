"""What the user asks to remove, and what a survey finds."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, is_any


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
class Scatter:
    """Impulses of any value, strewn over the image at a steady `rate`."""

    #: Of the dark and of the bright ones.
    rates: tuple[float, float]
    #: Their probability per unit of value, in equal bins from `low` to `high`: first for impulses
    #: darker than their surroundings, then for brighter ones.
    densities: tuple[tuple[float, ...], tuple[float, ...]]
    low: float
    high: float

    @property
    def rate(self) -> float:
        return min(sum(self.rates), 0.8)

    def density(self, values: Floats) -> Floats:
        """The dark and the bright density at each of `values`, stacked."""
        bins = len(self.densities[0])
        place = (values - self.low) * (bins / (self.high - self.low))
        return np.array(self.densities, np.float32).take(place.clip(0, bins - 1).astype(int), 1)


@dataclass(frozen=True)
class Noise:
    """One channel's impulses and picture, in the units of the samples that were surveyed."""

    levels: tuple[Level, ...] = ()
    scatter: Scatter | None = None
    #: The typical difference between neighbouring good pixels; zero if the samples were flat.
    grain: float = 0.0
    #: The smallest step that the data can take: a grey level, or one count.
    quantum: float = 0.0
    #: The range of the picture, without its impulses.
    low: float = 0.0
    high: float = 0.0
    #: Whether the channel is a raw colour mosaic. All of the above is then of its sites' planes.
    mosaic: bool = False

    @property
    def level_rate(self) -> float:
        return min(sum(level.rate for level in self.levels), 0.99) if self.levels else 0.0

    @property
    def scatter_rate(self) -> float:
        return self.scatter.rate if self.scatter else 0.0

    @property
    def density(self) -> float:
        return 1 - (1 - self.level_rate) * (1 - self.scatter_rate)

    @property
    def blank(self) -> bool:
        return self.grain == 0

    def has_no_value(self, x: Floats) -> Flags:
        """Where `x` has no data, or what may be salt or pepper."""
        return np.isnan(x) | is_any(x, [level.value for level in self.levels])
