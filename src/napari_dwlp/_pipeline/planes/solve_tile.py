"""Survey one (C, Y, X) plane, and solve one of its tiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ..._solver.arrays import Flags, Floats, stacked
from ..._solver.detection.noise import Noise
from ..._solver.guided.settings import GuidedSettings
from ..._solver.paper.settings import PaperSettings
from ..._solver.sites import merge_sites, split_sites
from ..arguments import Settings
from ..arrays.dtypes import Scale, has_data
from ..arrays.marks import NO_MARKS, Marks
from .series import Place
from .tiles import Tile, read_region

if TYPE_CHECKING:  # The solver loads numba.
    from ..._solver.series.transient import Context


@dataclass(frozen=True)
class Survey:
    """What all tiles of a plane share. Each tuple has one entry per channel."""

    scales: tuple[Scale, ...]
    noises: tuple[Noise, ...]
    #: The fixed values of salt-and-pepper noise, in the image's own units.
    levels: tuple[float, ...]
    #: The share of values that are impulses, or that the user marked for repair.
    density: float

    @property
    def mosaic(self) -> bool:
        return self.noises[0].mosaic

    @property
    def blank(self) -> bool:
        """Whether the samples of some channel showed nothing to take a scale from."""
        return any(noise.blank for noise in self.noises)


def survey_plane(
    samples: Sequence[NDArray[Any]], settings: Settings, marks: Marks[list[Flags]] = NO_MARKS
) -> Survey:
    """Find a plane's scale and noise from its `sample_windows`, each (C, y, x)."""
    from ..._solver.detection.patterns import is_bayer
    from ..._solver.detection.survey import survey_channel, survey_mosaic

    windows = _as_windows(samples)
    detects = marks.mask is None
    masks = marks.defects if detects else marks.mask
    if masks is not None:
        windows = np.ma.masked_array(windows, np.stack(masks, axis=1))
    may_be_mosaic = settings.may_be_mosaic(len(windows), windows.shape[2:])
    scales, noises, levels = [], [], set()
    for channel in windows:
        scale = Scale.of(channel)
        x = scale.to_solver(channel)
        mosaic = may_be_mosaic and (settings.mosaic == "bayer" or is_bayer(x))
        survey = survey_mosaic if mosaic else survey_channel
        noise = survey(x, scale.step(channel.dtype), settings.wanted if detects else None)
        scales.append(scale)
        noises.append(noise)
        for level in noise.levels:
            levels.add(channel.flat[np.argmax(x == level.value)].item())
    marked = 0.0 if masks is None else np.mean(masks)
    density = marked + (1 - marked) * np.mean([noise.density for noise in noises])
    return Survey(tuple(scales), tuple(noises), tuple(sorted(levels)), float(density))


def solve_tile(
    window: NDArray[Any],
    tile: Tile,
    survey: Survey,
    settings: Settings,
    marks: Marks[Flags] = NO_MARKS,
    place: Place | None = None,
    *,
    run: Callable[..., Any] = map,
    checkpoint: Callable[[], None] = lambda: None,
) -> tuple[NDArray[Any], Flags, Flags | None]:
    """The restored core of `tile`, its impulses, and in a series those that are fixed defects.

    `window` and `marks` are the (C, y, x) data of the tile's window.
    The paper's solver maps its batches with `run`; the guided one calls `checkpoint` as it goes.
    """
    if survey.blank:
        survey = survey_plane([window], settings, marks.map(lambda one: [one]))
    x = stacked([scale.to_solver(c) for scale, c in zip(survey.scales, window, strict=True)])
    solver = settings.solver(survey.density)
    if isinstance(solver, GuidedSettings) and survey.mosaic:
        restored, impulses = _solve_mosaic(x, survey, settings, solver, marks, checkpoint)
        changed, fixed = impulses, None
    elif isinstance(solver, GuidedSettings):
        contexts = _contexts(place, tile, survey, checkpoint)
        restored, impulses, fixed = _solve_guided(
            x, survey, settings, solver, marks, contexts, checkpoint
        )
        changed = impulses
    else:
        restored, impulses = _solve_paper(x, survey, solver, run)
        changed, fixed = has_data(window), None
    if marks.protect is not None:
        # Only now, so that an impulse which must stay has spoiled no repair beside it.
        impulses, changed = impulses & ~marks.protect, changed & ~marks.protect
    core = (slice(None), *tile.core_in_window)
    denoised = np.array(np.ma.getdata(window)[core], order="C")
    for out, scale, values, flags in zip(
        denoised, survey.scales, restored[core], changed[core], strict=True
    ):
        where = np.flatnonzero(flags)
        out.ravel()[where] = scale.from_solver(values.take(where), denoised.dtype)
    return denoised, impulses[core], None if fixed is None else fixed[core] & impulses[core]


def _contexts(
    place: Place | None, tile: Tile, survey: Survey, checkpoint: Callable[[], None]
) -> list["Context"] | None:
    """For each channel, on this plane's scale. A plane without neighbours is judged alone."""
    from ..._solver.series.transient import Context

    if place is None or not place.neighbours:
        return None
    study = place.study(tile, checkpoint)
    windows = {at: read_region(plane, tile.window) for at, plane in place.neighbours.items()}
    return [
        Context(
            study.fixed[channel].scaled(study.units[channel] / (scale.unit or 1)),
            {at: scale.to_solver(window[channel]) for at, window in windows.items()},
        )
        for channel, scale in enumerate(survey.scales)
    ]


def _solve_guided(
    x: Floats,
    survey: Survey,
    settings: Settings,
    solver: GuidedSettings,
    marks: Marks[Flags],
    contexts: list["Context"] | None,
    checkpoint: Callable[[], None],
) -> tuple[Floats, Flags, Flags | None]:
    from ..._solver.repair import repair
    from ..._solver.restore import detect_and_repair

    if marks.mask is not None:
        mask = marks.mask & _anchored(x, marks.mask, "The mask")
        return repair(x, mask | np.isnan(x), mask, survey.noises, solver, checkpoint), mask, None
    if marks.defects is not None:
        _anchored(x, marks.defects, "The map of defects")
    return detect_and_repair(
        x, survey.noises, settings.wanted, solver, checkpoint, marks.defects, contexts
    )


def _solve_mosaic(
    x: Floats,
    survey: Survey,
    settings: Settings,
    solver: GuidedSettings,
    marks: Marks[Flags],
    checkpoint: Callable[[], None],
) -> tuple[Floats, Flags]:
    """As four channels, and apart from any series, which would take its colours for defects."""
    sites = replace(survey, noises=4 * survey.noises)
    restored, impulses, _ = _solve_guided(
        split_sites(x), sites, settings, solver, marks.map(split_sites), None, checkpoint
    )
    return merge_sites(restored, x.shape[1:])[None], merge_sites(impulses, x.shape[1:])[None]


def _anchored(x: Floats, marked: Flags, name: str) -> Flags:
    """The channels that have good pixels. Refuses a map that covers all that one has."""
    present = ~np.isnan(x)
    anchored = np.asarray((present & ~marked).any(axis=(1, 2), keepdims=True))
    if (present & ~anchored).any():
        raise InputError(
            f"{name} leaves no good pixel in a region of {x.shape[1]} x {x.shape[2]} pixels, so "
            "there is nothing to repair it from. Mask only the bad pixels."
        )
    return anchored


def _solve_paper(
    x: Floats, survey: Survey, solver: PaperSettings, run: Callable[..., Any]
) -> tuple[Floats, Flags]:
    from ..._solver.blind import restore_blindly

    results = [restore_blindly(*pair, solver, run) for pair in zip(x, survey.noises, strict=True)]
    restored, impulses = zip(*results, strict=True)
    return np.stack(restored), np.stack(impulses)


def _as_windows(samples: Sequence[NDArray[Any]]) -> NDArray[Any]:
    stack: Any = np.ma.stack if any(map(np.ma.isMaskedArray, samples)) else np.stack
    windows: NDArray[Any] = stack(samples, axis=1)
    return windows
