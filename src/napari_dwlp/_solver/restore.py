"""Detect and repair the impulses of one (C, Y, X) tile, in which NaN means no data."""

from collections.abc import Sequence

import numpy as np

from .arrays import Flags, Floats, blanked, stacked
from .detection.decide import detect, detect_across_channels, find_rare
from .detection.noise import Noise, Wanted
from .guided.estimate import Checkpoint
from .guided.settings import GuidedSettings
from .repair import repair, solve_from
from .series.lines import find_lines
from .series.residuals import CROWDED
from .series.transient import Context, Judge

#: Past this probability an impulse leaves no trace, however large it was.
_CERTAIN = 0.998


def detect_and_repair(
    x: Floats,
    noises: Sequence[Noise],
    wanted: Wanted,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
    defects: Flags | None = None,
    contexts: Sequence[Context] | None = None,
) -> tuple[Floats, Flags, Flags | None]:
    """The restored tile, its impulses, and given the `contexts` of a series, its fixed defects.

    The impulses include the `defects` wherever there are data.
    """
    seen = x if defects is None else blanked(x, defects)
    if (found := detect_across_channels(seen, noises, wanted)) is not None:
        seen = blanked(seen, found)
    if contexts is None and not any(noise.density for noise in noises):
        solved = _restore_rare(x, seen, noises, wanted, settings, checkpoint)
    else:
        solved = _restore_any(x, seen, noises, wanted, settings, checkpoint, contexts)
    restored, impulses, fixed = solved
    # Impulses of the other polarity stay in the image, but have not spoiled the repair.
    if not wanted.bright:
        impulses &= x < restored
    if not wanted.dark:
        impulses &= x > restored
    if defects is not None:
        impulses |= defects & ~np.isnan(x)
    return restored, impulses, fixed


def _restore_rare(
    x: Floats,
    seen: Floats,
    noises: Sequence[Noise],
    wanted: Wanted,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> tuple[Floats, Flags, Flags | None]:
    """The everyday case, in which the network has the last word and no doubt need be kept."""
    unknown = np.isnan(seen)
    for y, flags, noise in zip(seen, unknown, noises, strict=True):
        checkpoint()
        if (lines := _bad_lines(y, noise, wanted)) is not None:
            flags |= lines
        if noise.blank or flags.all():
            continue
        flags.ravel()[find_rare(y, flags, noise, wanted)] = True
    impulses = unknown & ~np.isnan(x)
    if not impulses.any():
        return x, impulses, None
    return repair(x, unknown, impulses, noises, settings, checkpoint), impulses, None


def _restore_any(
    x: Floats,
    seen: Floats,
    noises: Sequence[Noise],
    wanted: Wanted,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
    contexts: Sequence[Context] | None,
) -> tuple[Floats, Flags, Flags | None]:
    # Channel by channel: an impulse that hits all of a pixel's channels would vouch for itself.
    verdicts, fixed = [], None if contexts is None else np.zeros(x.shape, bool)
    for channel, (y, noise) in enumerate(zip(seen, noises, strict=True)):
        lines = _bad_lines(y, noise, wanted)
        y = y if lines is None else blanked(y, lines)
        if contexts is None or fixed is None:
            verdicts.append(detect(y, noise, wanted, settings, checkpoint))
        else:
            judge = Judge(seen[channel], noise, contexts[channel], wanted.sensitivity)
            fixed[channel] = judge.fixed()
            y = blanked(y, fixed[channel])
            verdicts.append(judge.revised(y, detect(y, noise, wanted, settings, checkpoint)))
    doubt = stacked([verdict.doubt for verdict in verdicts])
    start = stacked([verdict.picture for verdict in verdicts])
    unknown = doubt > 0.5
    impulses = unknown & ~np.isnan(x)
    if not impulses.any():
        return x, impulses, fixed
    if not any(noise.density for noise in noises):
        return repair(x, unknown, impulses, noises, settings, checkpoint), impulses, fixed
    trusted = np.flatnonzero(~unknown & (start != x))
    start.ravel()[trusted] = x.take(trusted)
    restored = solve_from(start, unknown, impulses, noises, settings, checkpoint)
    unsure = np.flatnonzero(impulses & (doubt < _CERTAIN))
    trust = 1 - doubt.take(unsure)
    restored.flat[unsure] += trust * (x.take(unsure) - restored.take(unsure))
    return restored, impulses, fixed


def _bad_lines(y: Floats, noise: Noise, wanted: Wanted) -> Flags | None:
    """Among crowded impulses no line can be told, and a drawing would pass for a noisy picture.

    In one site of a mosaic, a true thin line looks like a bad one.
    """
    searched = wanted.outliers and not noise.mosaic and noise.density < CROWDED
    return find_lines(y, wanted.sensitivity) if searched else None
