"""The part of a run that happens off the Qt thread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._pipeline.denoise import denoise
from .._pipeline.settings import Settings
from .._pipeline.threads import Progress
from .._pipeline.warmup import warm_up
from .results import Result
from .scores import describe_gain
from .source import Source
from .sparse_look import strongest_channel, typical_reach

_SAMPLED_AMPLITUDES = 1_000_000


@dataclass(frozen=True)
class Outcome:
    """A result, and all else that its two layers need."""

    result: Result
    denoised_levels: list[Any]
    sparse_levels: list[Any]
    reach: float
    """The sparse layer's contrast limit."""
    gain: str


def run_denoise(source: Source, settings: Settings, mask: Any, progress: Progress) -> Outcome:
    # Or compiling would count as solving, and a lazy layer would compile on the Qt thread.
    warm_up(settings.method)
    solved = denoise(
        source.image,
        **vars(settings),
        mask=mask,
        channel_axis=source.channel_axis,
        plane_axes=source.plane_axes,
        progress=progress,
    )
    result = Result(source, settings, solved.denoised, solved.mask, solved.report)
    sparse = strongest_channel(solved.sparse) if source.rgb else solved.sparse
    gain = ""
    if source.is_lazy:
        reach = float(np.ptp(source.look["contrast_limits"]))
    else:
        amplitudes = solved.sparse[solved.mask]
        reach = typical_reach(amplitudes[:: 1 + len(amplitudes) // _SAMPLED_AMPLITUDES])
        if source.clean is not None:
            gain = describe_gain(source.planes(source.clean), result.repair(), progress)
    return Outcome(result, [solved.denoised], [sparse], reach, gain)


def with_known_mask(settings: Settings) -> Settings:
    """The settings that still apply once a mask replaces detection. Only "guided" takes one."""
    if not settings.guided:
        return Settings()
    return Settings(quality=settings.quality, options=settings.options)
