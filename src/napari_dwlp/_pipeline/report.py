"""What `denoise` returns, and how it is put into words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arguments import Settings
from .planes.solve_tile import Survey


@dataclass(frozen=True)
class Report:
    """What was found and used. `str(report)` says it in plain words."""

    method: str
    #: "salt-and-pepper", "outliers", "mixed" (both), "mask" (given by the user), "none", or
    #: "unknown" for a lazy result, of which nothing has been solved yet.
    noise: str
    #: The fixed values of salt-and-pepper noise, in the image's units.
    levels: tuple[float, ...]
    #: The share and the number of values judged to be impulses; None for a lazy result.
    density: float | None
    impulses: int | None
    settings: dict[str, Any]
    seconds: float
    #: The channels solved together. Each counts as a value of its own.
    channels: int = 1

    def __str__(self) -> str:
        if self.impulses is None or self.density is None:
            return "Each plane is solved when it is first read."
        time = f"{self.seconds:.2f} s" if self.seconds < 10 else f"{self.seconds:.0f} s"
        guided = self.method == "guided"
        outcome = "" if guided else f" Method {self.method} rebuilds every pixel."
        if not self.impulses:
            found = "The mask is empty" if self.noise == "mask" else "Nothing was found"
            return f"{found}{': the image is unchanged' if guided else ''} ({time}).{outcome}"
        share = np.format_float_positional(100 * self.density, 3, fractional=False, trim="-")
        noun = "pixel" if self.channels == 1 else "channel value"
        count = f"{self.impulses:,} {noun}{'s' * (self.impulses != 1)} ({share} %)"
        if self.noise == "mask":
            return f"Repaired the mask's {count} in {time}."
        return f"Found {self._kind()}: {count}, repaired in {time}.{outcome}"

    def _kind(self) -> str:
        outliers = "impulses of varying value"
        if self.noise == "outliers":
            return outliers
        values = " and ".join(f"{v}" if isinstance(v, int) else f"{v:.6g}" for v in self.levels)
        fixed = "salt-and-pepper noise" + (f" at {values}" if 0 < len(self.levels) <= 2 else "")
        return f"{fixed}, and {outliers}" if self.noise == "mixed" else fixed


@dataclass(frozen=True, eq=False)
class DenoiseResult:
    """Three arrays of the image's shape, NumPy or dask as the image was, and a report."""

    #: The reconstruction, in the image's dtype.
    denoised: Any
    #: The noise taken out: `image - denoised`, signed, in the image's units.
    sparse: Any
    #: True at the values judged to be impulses.
    mask: Any
    report: Report


@dataclass
class Tally:
    """The counts behind a report, gathered tile by tile."""

    channels: int = 1
    values: int = 0
    impulses: int = 0
    at_levels: int = 0
    levels: frozenset[float] = frozenset()
    #: The highest surveyed density, at which the solver's settings are reported.
    surveyed_density: float = 0.0

    def add(self, survey: Survey, image: Any, impulses: Any) -> None:
        """Count one solved (C, y, x) piece of `image`."""
        self.channels = len(impulses)
        self.values += impulses.size
        self.impulses += int(np.count_nonzero(impulses))
        for level in survey.levels:
            self.at_levels += int(np.count_nonzero((np.ma.getdata(image) == level) & impulses))
        self.levels |= set(survey.levels)
        self.surveyed_density = max(self.surveyed_density, survey.density)

    def report(self, settings: Settings, masked: bool, seconds: float) -> Report:
        return Report(
            method=settings.method,
            noise="mask" if masked else self._noise(settings),
            levels=tuple(sorted(self.levels)) if self.at_levels else (),
            density=self.impulses / self.values,
            impulses=self.impulses,
            settings=settings.record(self.surveyed_density, masked),
            seconds=seconds,
            channels=self.channels,
        )

    def _noise(self, settings: Settings) -> str:
        if not self.impulses:
            return "none"
        if self.at_levels == self.impulses or settings.noise == "salt-and-pepper":
            return "salt-and-pepper"
        return "mixed" if self.at_levels else "outliers"
