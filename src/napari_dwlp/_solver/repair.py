"""Repair the known impulses of one (C, Y, X) tile, in which NaN means no data."""

from collections.abc import Iterator, Sequence

import numpy as np

from .arrays import Flags, Floats, Index, blanked, stacked
from .detection.noise import Noise
from .guided.estimate import Checkpoint, Estimate
from .guided.plain import settle_plain
from .guided.settings import GuidedSettings, for_colour
from .guided.start import smoothly_filled

#: More channels are solved in sets of this size, so that the cost stays linear in their number.
_CHANNELS_TOGETHER = 3
#: Channels less correlated than this would only add noise to each other's groups.
_RELATED = 0.25
#: The share of the channels' measured correlation that the prior takes on.
_TRUSTED_CORRELATION = 0.9
#: Below this share, most impulses lie alone, and are worth looking at one by one.
_RARE = 0.03


def repair(
    x: Floats,
    unknown: Flags,
    needed: Flags,
    noises: Sequence[Noise],
    settings: GuidedSettings,
    checkpoint: Checkpoint,
) -> Floats:
    """The tile with its `needed` values restored. They and all NaNs are among the `unknown`."""
    start = stacked([smoothly_filled(*pair) for pair in zip(x, unknown, strict=True)])
    pixels = [np.flatnonzero(flags) for flags in needed]
    if sum(map(len, pixels)) > _RARE * needed.size:
        return solve_from(start, unknown, needed, noises, settings, checkpoint)
    if settings.plainness:
        channels = zip(start, unknown, pixels, strict=True)
        pixels = [settle_plain(*channel, settings.plainness) for channel in channels]
    places = np.unique(np.concatenate(pixels))
    if not len(places):
        return start

    needed = np.zeros(x.shape, bool)
    for flags, left in zip(needed, pixels, strict=True):
        flags.ravel()[left] = True
    reach = settings.radius + 2 * settings.patch
    if len(places) * (2 * reach + 1) ** 2 > x[0].size / 2:
        return solve_from(start, needed | np.isnan(x), needed, noises, settings, checkpoint)
    # The few that are left are solved in a strip of their windows, whatever the tile's size.
    strip = _windows(places, reach, x.shape[1:])
    values, data = (a.reshape(len(x), -1).take(strip, 1) for a in (start, x))
    needed = needed.reshape(len(x), -1).take(strip, 1)
    values = solve_from(values, needed | np.isnan(data), needed, noises, settings, checkpoint)
    own = strip.reshape(len(places), -1) == places[:, None]
    start.reshape(len(x), -1)[:, places] = values.reshape(len(x), -1)[:, own.ravel()]
    return start


def _windows(places: Index, reach: int, shape: tuple[int, ...]) -> Index:
    """Flat indices of a window around each place, stacked, and slid inwards at the border."""
    rows, columns = (
        (at - reach).clip(0, max(length - 2 * reach - 1, 0))[:, None]
        + np.arange(min(2 * reach + 1, length))
        for at, length in zip(np.divmod(places, shape[1]), shape, strict=True)
    )
    strip: Index = rows[:, :, None] * shape[1] + columns[:, None]
    return strip.reshape(-1, strip.shape[2])


def solve_from(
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
