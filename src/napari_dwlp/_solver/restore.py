"""Detect and repair the impulses of one (C, Y, X) tile, in which NaN means no data."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Flags, Floats, blanked, stacked
from .detection.decide import detect, detect_across_channels
from .detection.noise import Noise, Wanted
from .guided.estimate import Checkpoint, Estimate
from .guided.settings import GuidedSettings, for_colour
from .guided.start import smoothly_filled
from .series.lines import find_lines
from .series.residuals import CROWDED
from .series.transient import Context, Judge

#: More channels are solved in sets of this size, so that the cost stays linear in their number.
_CHANNELS_TOGETHER = 3
#: Channels less correlated than this would only add noise to each other's groups.
_RELATED = 0.25
#: Past this probability an impulse leaves no trace, however large it was.
_CERTAIN = 0.998
#: The share of the channels' measured correlation that the prior takes on.
_TRUSTED_CORRELATION = 0.9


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
    trusted = np.flatnonzero(~unknown & (start != x))
    start.ravel()[trusted] = x.take(trusted)
    restored = _solve(start, unknown, impulses, noises, settings, checkpoint)
    unsure = np.flatnonzero(impulses & (doubt < _CERTAIN))
    trust = 1 - doubt.take(unsure)
    restored.flat[unsure] += trust * (x.take(unsure) - restored.take(unsure))
    # Impulses of the other polarity stay in the image, but have not spoiled the repair.
    if not wanted.bright:
        impulses &= x < restored
    if not wanted.dark:
        impulses &= x > restored
    if defects is not None:
        impulses |= defects & ~np.isnan(x)
    return restored, impulses, fixed


def _bad_lines(y: Floats, noise: Noise, wanted: Wanted) -> Flags | None:
    """Among crowded impulses no line can be told, and a drawing would pass for a noisy picture.

    In one site of a mosaic, a true thin line looks like a bad one.
    """
    searched = wanted.outliers and not noise.mosaic and noise.density < CROWDED
    return find_lines(y, wanted.sensitivity) if searched else None


def repair(
    x: Floats,
    mask: Flags,
    noises: Sequence[Noise],
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> Floats:
    """The tile with the pixels of `mask` restored."""
    unknown = mask | np.isnan(x)
    start = stacked([smoothly_filled(*pair) for pair in zip(x, unknown, strict=True)])
    return _solve(start, unknown, mask, noises, settings, checkpoint)


def _solve(
    start: Floats,
    unknown: Flags,
    needed: Flags,
    noises: Sequence[Noise],
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> Floats:
    """Solve for the `unknown` values near the `needed` ones, in place in `start`."""
    grains = np.array([noise.grain or 1 for noise in noises], np.float32)[:, None, None]
    image = start / grains
    for part, correlation in _channel_sets(image, unknown):
        if not needed[part].any():
            continue
        own = settings if len(correlation) == 1 else for_colour(settings)
        estimate = Estimate(image[part], unknown[part], own)
        for _ in estimate.sweeps(np.asarray(needed[part].any(axis=0)), correlation, checkpoint):
            estimate.descend()
        # No overshoot past the good pixels: counts must not turn negative.
        known = blanked(image[part], unknown[part]).reshape(len(correlation), -1)
        solved = np.fmax(estimate.values, np.fmin.reduce(known, axis=1, keepdims=True))
        solved = np.fmin(solved, np.fmax.reduce(known, axis=1, keepdims=True))
        estimate.write(solved * grains[part, 0], start[part])
    return start


def _channel_sets(image: Floats, unknown: Flags) -> Iterator[tuple[slice, Floats]]:
    """The channels to solve together, with their correlation."""
    for channels in np.array_split(np.arange(len(image)), -(-len(image) // _CHANNELS_TOGETHER)):
        part, alone = slice(channels[0], channels[-1] + 1), np.ones((1, 1), np.float32)
        correlation = _correlation(image[part], unknown[part]) if len(channels) > 1 else alone
        if np.abs(np.triu(correlation, 1)).max() > _RELATED:
            yield part, correlation
        else:
            yield from ((slice(channel, channel + 1), alone) for channel in channels)


def _correlation(image: Floats, unknown: Flags) -> Floats:
    """How alike the channels' fine detail is: near one in a photo, often zero between stains."""
    identity = np.eye(len(image), dtype=np.float32)
    steps = image[:, ::2, 2:] - image[:, ::2, :-2]
    whole = ~(unknown[:, ::2, 2:] | unknown[:, ::2, :-2]).any(axis=0)
    # In dense noise no pixels are whole, and the first guess must do.
    steps = steps[:, whole] if whole.sum() > 200 else steps.reshape(len(image), -1)
    # Evened out, so that a few strong edges do not decide for the whole tile.
    steps = steps / (np.sqrt(np.mean(steps**2, axis=0)) + 3)
    steps /= np.sqrt(np.sum(steps**2, axis=1, keepdims=True)) + 1e-20
    measured = np.einsum("in,jn->ij", steps, steps)
    correlation: Floats = np.where(identity, 1, _TRUSTED_CORRELATION * measured).astype(np.float32)
    return correlation
