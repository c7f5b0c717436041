"""The part of a run that happens off the Qt thread."""

import time
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._pipeline.arguments import Settings
from ..._pipeline.denoise import denoise
from ..._pipeline.inspection.repair import in_memory
from ..._pipeline.lazy.overview import Overview
from ..._pipeline.lazy.pyramid import Pyramid, pyramid_of
from ..._pipeline.planes.threads import Progress
from ..._pipeline.warmup import warm_up
from .geometry import Box
from .results import Result
from .scores import describe_gain
from .source import Source
from .sparse_look import strongest_channel, typical_reach

_SAMPLED_AMPLITUDES = 1_000_000
_LARGEST_PLANE_READ_AHEAD = 8192**2  # the library remembers about this many solved pixels


@dataclass(frozen=True)
class Outcome:
    """A result, and all else that its two layers need."""

    result: Result
    denoised_levels: list[Any]
    sparse_levels: list[Any]
    reach: float
    """The sparse layer's contrast limit."""
    density: float | None
    """Of a lazy result, that of the slice on show, if it was solved."""
    text: str
    overview: Overview | None
    updates: SimpleQueue[tuple[int, int]]
    """The overview's progress, as (done, total)."""


def run_denoise(
    source: Source, settings: Settings, mask: Any, progress: Progress, shown: Box
) -> Outcome:
    """`shown` is the slice that the viewer will read first."""
    # Or compiling would count as solving, and a lazy layer would compile on the Qt thread.
    warm_up(settings.method)
    axes: dict[str, Any] = {"channel_axis": source.channel_axis, "plane_axes": source.plane_axes}
    watch = None if source.is_lazy else progress
    solved = denoise(source.image, **vars(settings), **axes, mask=mask, progress=watch)
    result = Result(source, settings, solved.denoised, solved.mask, solved.report)

    updates: SimpleQueue[tuple[int, int]] = SimpleQueue()
    levels = Pyramid([solved.denoised], [solved.sparse], None)
    if source.coarser:
        sources = [source.image, *source.coarser]
        levels = pyramid_of(solved, sources, **axes, on_update=lambda *counts: updates.put(counts))

    lines = [str(solved.report)]
    reach, density = float(np.ptp(source.look["contrast_limits"])), solved.report.density
    if not source.is_lazy:
        reach = _reach(solved.sparse, solved.mask)
        if source.clean is not None:
            lines.append(describe_gain(source.planes(source.clean), result.repair(), progress))
    elif levels.overview is None and source.plane_pixels <= _LARGEST_PLANE_READ_AHEAD:
        # Solved here and remembered, it does not hold up the window when it is drawn.
        started = time.perf_counter()
        sparse, found = in_memory(solved.sparse[shown], solved.mask[shown])
        count = int(np.count_nonzero(found.any(axis=-1) if source.rgb else found))
        if count:
            reach, density = _reach(sparse, found), count / source.plane_pixels
        lines.append(_describe_slice(count, time.perf_counter() - started))
    if levels.overview is not None:
        lines.append("Zoomed out, the source shows until the background work has reached it.")

    sparse_levels = [strongest_channel(level) if source.rgb else level for level in levels.sparse]
    text = "\n".join(filter(None, lines))
    return Outcome(
        result, levels.denoised, sparse_levels, reach, density, text, levels.overview, updates
    )


def _reach(sparse: NDArray[Any], mask: NDArray[np.bool_]) -> float:
    amplitudes = sparse[mask]
    return typical_reach(amplitudes[:: 1 + len(amplitudes) // _SAMPLED_AMPLITUDES])


def _describe_slice(count: int, seconds: float) -> str:
    found = f"{count:,} pixel{'s' * (count != 1)} repaired" if count else "nothing was found"
    return f"In this slice: {found} ({seconds:.2f} s)."


def with_known_mask(settings: Settings) -> Settings:
    """The settings that still apply once a mask replaces detection. Only "guided" takes one."""
    if not settings.guided:
        return Settings()
    return Settings(quality=settings.quality, options=settings.options)
