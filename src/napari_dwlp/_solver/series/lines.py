"""Columns and rows, one pixel wide, that a camera reads wrongly.

A bad line follows the pixel grid exactly, runs to the edge, and leaves the lines beside it as they
are. Light does not: optics give it shoulders, and an edge differs from one side only.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Flags, Floats, Index, mirrored
from ..jit import kernel, subroutine
from .residuals import MEDIAN_TO_SIGMA

#: In pixels. A shorter line could be a track.
SHORTEST = 32
#: In standard deviations of the noise: a line that is off by 5 passes whatever the noise did.
_LEAST_HEIGHT = 3.5
#: Half of the least shoulder that optics give, as a share of the line's height.
_LARGEST_SHOULDER = 0.1
#: Where all lines differ a little, a bad one differs this many times as much.
_ABOVE_PATTERN = 10
#: Where they differ by more than this many standard deviations, they are no picture but a stack of
#: separate measurements, such as spectra, and any one may be brighter.
_LARGEST_PATTERN = 1.5
#: One spectrum among like ones is told by its bands: in pixels, and in standard deviations.
_WIDEST_BAND, _LEAST_BANDS = 41, 4
_SAMPLED_LINES = 32
#: The lines on each side that show the noise and that pattern.
_BESIDE = 9
#: A line goes on for as long as this share of its pixels stand out.
_DENSITY = 0.6
#: One that ends within the plane is more like a real thing, and needs this share.
_PARTIAL_DENSITY = 0.8
#: The screen looks at a few pixels of each line, and at more if enough of those stand out. In
#: noise one in five does, and in a line of 5 sigma nineteen in twenty.
_GLANCE, _GLANCE_VOTES = 6, 3
_LOOK, _LOOK_VOTES = 24, 15
#: The variance of a pixel less the mean of two others, in that of one pixel.
_BEND_VARIANCE = 1.5


def find_lines(x: Floats, sensitivity: float, planes: int = 1) -> Flags | None:
    """The pixels of bad lines in a plane where NaN means no data; None if there are none.

    `x` may be the mean of several `planes`.
    """
    found = None
    suspects = np.empty((sum(x.shape), 2), np.intp)
    for axis, line in suspects[: _screen(x.ravel(), len(x), x.shape[1], suspects)].tolist():
        lines = x if axis == 0 else x.T
        beside = mirrored(len(lines), _BESIDE, "reflect")[line : line + 2 * _BESIDE + 1]
        strip = lines[beside].astype(np.float64)
        for run in _runs(strip):
            part = strip[:, run]
            if _is_bad(part, sensitivity, planes) and not _is_spectrum(part, lines[:, run]):
                found = np.zeros(x.shape, bool) if found is None else found
                (found if axis == 0 else found.T)[line, run] = True
    return found


@kernel
def _screen(pixels: Floats, height: int, width: int, suspects: Index) -> int:
    """List the (axis, index) of lines that stand out at their start, at their end or all along."""
    found = 0
    for axis in range(2):
        count, length = (height, width) if axis == 0 else (width, height)
        across, along = (length, 1) if axis == 0 else (1, count)
        if length < SHORTEST:
            continue
        # Of the outermost lines nobody can say whether they are a frame or a fault.
        for line in range(2, count - 2):
            for start, span in ((0, _LOOK), (length - _LOOK, _LOOK), (0, length)):
                first, step = line * across + start * along, span // _LOOK * along
                glance = _votes(pixels, first, step * (_LOOK // _GLANCE), _GLANCE, across)
                if glance < _GLANCE_VOTES:
                    continue
                if _votes(pixels, first, step, _LOOK, across) >= _LOOK_VOTES:
                    suspects[found, 0], suspects[found, 1] = axis, line
                    found += 1
                    break
    return found


@subroutine
def _votes(pixels: Floats, first: int, step: int, count: int, across: int) -> int:
    """How many of `count` pixels pass `_stand_out`."""
    votes = 0
    for n in range(count):
        at = first + n * step
        before, after = pixels[np.uint64(at - across)], pixels[np.uint64(at + across)]
        outer = pixels[np.uint64(at - 2 * across)] + pixels[np.uint64(at + 2 * across)]
        own = pixels[np.uint64(at)]
        beyond = abs(own + own - before - after) - abs(before - after)
        votes += beyond > np.float32(2) * abs(before + after - outer)
    return votes


def _profile(strip: Floats) -> tuple[Floats, Floats, Floats]:
    """Along the middle line: its height, the shoulder beside it, and the step across it."""
    far_before, before, own, after, far_after = strip[_BESIDE - 2 : _BESIDE + 3]
    beside = (before + after) / 2
    return own - beside, beside - (far_before + far_after) / 2, after - before


def _stand_out(strip: Floats) -> Flags:
    """The middle line's pixels that lie beyond both neighbours by twice their shoulder."""
    height, shoulder, step = _profile(strip)
    return np.abs(height) - np.abs(step) / 2 > 2 * np.abs(shoulder)


def _runs(strip: Floats) -> list[slice]:
    """How far the middle line stands out, from either end."""
    height, _, _ = _profile(strip)
    noise = MEDIAN_TO_SIGMA * _median(np.abs(_bends(strip)))
    gain = (_stand_out(strip) & (np.abs(height) > 2 * noise)) - _DENSITY
    gain[np.isnan(height)] = 0
    head, tail = (int(np.argmax(np.cumsum(part))) + 1 for part in (gain, gain[::-1]))
    if head + tail > len(gain) and min(head, tail) > len(gain) - SHORTEST:
        return [slice(None)]
    if head + tail > len(gain):
        # One run has bridged a sound stretch to reach the other, or both are the same.
        head, tail = (head, 0) if gain[:head].sum() > gain[-tail:].sum() else (0, tail)
    runs = slice(0, head), slice(len(gain) - tail, len(gain))
    return [run for run in runs if len(gain[run]) and np.mean(gain[run] >= 0) >= _PARTIAL_DENSITY]


def _is_bad(strip: Floats, sensitivity: float, planes: int) -> bool:
    # The sign may change along a line: a faulty amplifier has a wrong gain and a wrong offset.
    heights, shoulders, steps = _profile(strip)
    height, bends = _median(np.abs(heights)), _bends(strip)
    noise = MEDIAN_TO_SIGMA * _median(np.abs(bends)) / np.sqrt(_BEND_VARIANCE)
    pattern = np.quantile([abs(_median(bend)) for bend in bends], 0.75)
    scatter = MEDIAN_TO_SIGMA * _median(np.abs(np.diff(bends))) / np.sqrt(2)
    return bool(
        np.count_nonzero(~np.isnan(heights)) >= SHORTEST
        and pattern <= _LARGEST_PATTERN * scatter * np.sqrt(planes)
        and height * sensitivity > max(_LEAST_HEIGHT * noise, _ABOVE_PATTERN * pattern)
        and abs(_median(np.sign(heights) * shoulders)) < _LARGEST_SHOULDER * height
        and abs(_median(steps)) < height / 2
        and any(map(_is_noisy, strip[_BESIDE - 1 : _BESIDE + 2]))
    )


def _is_spectrum(strip: Floats, lines: Floats) -> bool:
    """Whether the middle line has the bands that all `lines` share, but stronger or weaker."""
    shared = np.sort(lines[:: len(lines) // _SAMPLED_LINES + 1], axis=0)
    height, _, _ = _profile(strip)
    bands, own, height = map(_without_trend, (shared[len(shared) // 2], strip[_BESIDE], height))
    noise = MEDIAN_TO_SIGMA * _median(np.abs(np.diff(height)))
    least = _LEAST_BANDS * noise * np.linalg.norm(bands)
    return bool(own @ bands > least and abs(height @ bands) > least)


def _without_trend(line: Floats) -> Floats:
    line = np.where(np.isnan(line), _median(line), line).astype(np.float64)
    return np.asarray(line - ndimage.median_filter(line, _WIDEST_BAND, mode="nearest"))


def _bends(strip: Floats) -> Floats:
    """The heights of the lines on which the middle one has no bearing."""
    bends = strip[1:-1] - (strip[:-2] + strip[2:]) / 2
    return np.delete(bends, np.s_[_BESIDE - 2 : _BESIDE + 1], axis=0)


def _is_noisy(line: Floats) -> bool:
    """Whether a camera made it. Differences of noise grow with their order; a drawing's vanish."""
    first, second = (_median(np.abs(np.diff(line, order))) for order in (1, 2))
    return second >= first > 0


def _median(values: Floats) -> float:
    """Of those that are not NaN; zero if there are none."""
    ordered = np.sort(values, axis=None)
    count = int(np.searchsorted(ordered, np.inf))
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else 0.0
