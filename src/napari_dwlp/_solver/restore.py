"""Detect and repair the impulses of one (C, Y, X) tile, in which NaN means no data."""

from collections.abc import Callable, Sequence

import numpy as np

from .arrays import Flags, Floats
from .detection.noise import Noise, Wanted
from .guided.estimate import solve
from .guided.settings import GuidedSettings
from .guided.start import fill_smoothly

Checkpoint = Callable[[], None]


def detect_and_repair(
    x: Floats,
    noises: Sequence[Noise],
    wanted: Wanted,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> tuple[Floats, Flags]:
    mask = np.stack(
        [np.isin(c, [level.value for level in n.levels]) for c, n in zip(x, noises, strict=True)]
    )
    mask &= (~mask & ~np.isnan(x)).any(axis=(1, 2), keepdims=True)
    return repair(x, mask, noises, settings, checkpoint), mask


def repair(
    x: Floats,
    mask: Flags,
    noises: Sequence[Noise],
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> Floats:
    out = x.copy()
    for c, noise in enumerate(noises):
        if mask[c].any():
            unknown = mask[c] | np.isnan(x[c])
            grain = np.float32(noise.grain or 1)
            plane = np.where(unknown, 0, x[c]) / grain
            fill_smoothly(plane, unknown)
            known = x[c][~unknown]
            solved = solve(plane[None], unknown[None], mask[c], settings, checkpoint)[0]
            out[c] = (solved * grain).clip(known.min(), known.max())
    return out
