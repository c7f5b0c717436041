"""The counts behind a report, gathered tile by tile."""

from collections import Counter
from typing import Any

import numpy as np

from .._solver.arrays import Flags, Index
from .arguments import Settings
from .arrays.axes import Layout
from .kinds import KINDS, MAPPED, RANDOM, Sorter
from .planes.solve_planes import Solved
from .report import Report

#: Above this share, impulses touch by chance, and their shapes mean nothing.
_DENSE = 0.1


class Tally:
    """Takes tiles in the order in which `solve_planes` gives them."""

    def __init__(self, layout: Layout, settings: Settings, masked: bool) -> None:
        self._layout, self._settings, self._masked = layout, settings, masked
        self.values = self._impulses = self._at_levels = 0
        self._mosaic = False
        self._levels: set[float] = set()
        #: The highest surveyed density, at which the solver's settings are reported.
        self._surveyed_density = 0.0
        self._plane: tuple[int, ...] | None = None
        self._unsorted: Counter[str] = Counter()
        self._found, self._fixed = Sorter(layout.plane_shape), Sorter(layout.plane_shape)
        #: Whether each pixel was repaired as a fixed defect in the present series.
        self._seen_fixed = np.zeros(layout.plane_shape if layout.has_series_axis else 0, bool)

    def add(self, solved: Solved) -> None:
        self._move_to(solved.plane.index)
        count = int(np.count_nonzero(solved.impulses))
        self.values += solved.impulses.size
        self._impulses += count
        self._mosaic |= solved.survey.mosaic
        self._levels |= set(solved.survey.levels)
        self._surveyed_density = max(self._surveyed_density, solved.survey.density)
        if not count:
            return
        image = np.ma.getdata(solved.plane.data)[:, *solved.tile.core]
        rest = solved.impulses
        for level in solved.survey.levels:
            rest = rest & (image != level)
        self._at_levels += count - int(np.count_nonzero(rest))
        if self._masked:
            return
        if (defects := solved.plane.marks.defects) is not None:
            mapped = defects[:, *solved.tile.core] & solved.impulses
            self._unsorted[MAPPED] += int(np.count_nonzero(mapped.any(axis=0)))
            rest = rest & ~mapped
        if solved.fixed is not None:
            seen = self._seen_fixed[solved.tile.core]
            self._fixed.add(*_pixels(solved.fixed & ~seen, solved, image))
            seen |= solved.fixed.any(axis=0)
            rest = rest & ~solved.fixed
        if solved.survey.density > _DENSE:
            self._unsorted[RANDOM] += int(np.count_nonzero(rest.any(axis=0)))
        else:
            self._found.add(*_pixels(rest, solved, image))

    def report(self, seconds: float) -> Report:
        return Report(
            method=self._settings.method,
            noise="mask" if self._masked else self._noise(),
            levels=tuple(sorted(self._levels)) if self._at_levels else (),
            density=self._impulses / self.values,
            impulses=self._impulses,
            settings=self._settings.record(self._surveyed_density, self._masked),
            seconds=seconds,
            channels=self._layout.channels,
            found=_in_order(self._found.counts() + self._unsorted),
            fixed=_in_order(self._fixed.counts()) if self._layout.has_series_axis else None,
            alpha=self._layout.has_alpha,
            mosaic=self._mosaic,
        )

    def _move_to(self, plane: tuple[int, ...]) -> None:
        if self._plane is not None and plane != self._plane:
            self._found.end_plane()
            if plane[:-1] != self._plane[:-1]:
                self._fixed.end_plane()
                self._seen_fixed[...] = False
        self._plane = plane

    def _noise(self) -> str:
        if not self._impulses:
            return "none"
        if self._at_levels == self._impulses or self._settings.noise == "salt-and-pepper":
            return "salt-and-pepper"
        return "mixed" if self._at_levels else "outliers"


def _pixels(flags: Flags, solved: Solved, image: Any) -> tuple[Index, Index, Flags]:
    """The rows and columns in the plane of a core's `flags`, and whether each was too bright."""
    at = np.unravel_index(np.flatnonzero(flags), flags.shape)
    top, left = solved.tile.corner
    return at[1] + top, at[2] + left, image[at] >= solved.denoised[at]


def _in_order(counts: Counter[str]) -> dict[str, int]:
    return {kind: counts[kind] for kind in KINDS if counts[kind]}
