"""A second look, with the network, at whether what the survey has counted are impulses."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Flags, Floats
from ..guided.start import smoothly_filled
from .learned.search import find_impulses
from .noise import Noise, Wanted
from .patterns import repeats

_SIDE = 128
#: The share of the surveyed impulses that a second look must find too.
_CONFIRMED = 0.25
#: The densest hot pixels that the network has learned.
_MOST_LEARNED = 0.1
#: Windows are looked at until they hold this many pixels at a level, or are this many.
_ENOUGH_HITS, _MOST_WINDOWS = 200, 4
#: In pixels. A full stop, or the dot of an i, has a letter this near.
_WIDEST_CLEARING = 5


def confirms_scatter(samples: Floats, noise: Noise, rate: float, named: bool) -> bool:
    """Whether many stray pixels are impulses, and not a pattern, photons or grain."""
    top, left = (max(length - _SIDE, 0) // 2 for length in samples.shape[1:])
    impulses = rivals = 0.0
    for window in samples[:: len(samples) // 4 + 1, top:, left:]:
        window = window[:_SIDE, :_SIDE]
        unknown = noise.has_no_value(window)
        picture = smoothly_filled(window, unknown)
        if repeats(picture):
            return False
        found = find_impulses(picture[None], unknown[None], [noise], Wanted())
        impulses += len(found.impulses)
        # In a crowd, few stand out enough to be candidates, but next to none of those are real.
        rivals += min(len(found.real), _CONFIRMED * rate * window.size)
    return named or impulses >= rivals


def confirms_level(samples: Floats, noise: Noise) -> bool:
    """Whether the pixels at the one level are impulses, not lettering, counts or clipped peaks."""
    (level,), unsalted = noise.levels, replace(noise, levels=())
    hit = samples == np.float32(level.value)
    if min(level.rate, hit.mean()) > _MOST_LEARNED:
        return True
    # Lone ones only: the rim of a saturated region is real, whether there is salt or not.
    clear = _in_clearings(hit, level.rate)
    lone, real, seen = hit & clear, 0, 0
    # Noise reaches the open picture too, though not a blank margin that was added later.
    open_picture = np.count_nonzero(clear[..., 1:] & (np.abs(np.diff(samples)) > 0))
    if np.count_nonzero(lone) < _CONFIRMED * level.rate * open_picture:
        return False
    for _ in range(_MOST_WINDOWS):
        if seen >= _ENOUGH_HITS or not lone.any():
            break
        window = _window_amid(lone)
        unknown = np.isnan(samples[window])
        picture = smoothly_filled(samples[window], unknown)
        found = find_impulses(picture, unknown, [unsalted], Wanted())
        real += int(lone[window].take(found.real).sum())
        seen += int(lone[window].sum())
        lone[window] = False
    return 2 * real < seen


def _in_clearings(hit: Flags, rate: float) -> Flags:
    """The pixels with no other hit nearby, for as far as noise of that `rate` often leaves none."""
    reach = min(max(int(0.5 / math.sqrt(rate)), 1), _WIDEST_CLEARING)
    counts = hit.view(np.uint8)
    for axis in (1, 2):
        counts = ndimage.convolve1d(counts, np.ones(2 * reach + 1), axis, mode="constant")
    return np.asarray(counts == hit)


def _window_amid(flags: Flags) -> tuple[slice, ...]:
    places = np.argwhere(flags)
    n, *centre = places[len(places) // 2].tolist()
    starts = (
        max(min(at - _SIDE // 2, length - _SIDE), 0)
        for at, length in zip(centre, flags.shape[1:], strict=True)
    )
    return slice(n, n + 1), *(slice(start, start + _SIDE) for start in starts)
