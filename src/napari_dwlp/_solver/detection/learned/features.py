"""What the network is shown of a pixel.

Every feature is a ratio of differences, so neither the scale nor the offset of the image matters.
Each window is turned to one of its eight orientations, and a dark pixel is shown as a bright one.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...arrays import Flags, Floats, Index, Indices, buffer
from ...jit import kernel, subroutine
from ...vector import LANES, absolute, copysign, load, rough_log2, splat, store
from .scan import BLENDED, BLOCK, BRIGHTEST, DARKEST, LOWEST, REACH, ROUGHNESS, Scan


def _square(reach: int) -> list[tuple[int, int]]:
    """Offsets from the centre outwards, so that a smaller square is the start of a larger one."""
    span = range(-reach, reach + 1)
    return sorted(((y, x) for y in span for x in span), key=lambda at: max(map(abs, at)))


def _turned(offsets: list[tuple[int, int]]) -> Indices:
    """(8, n, 2). Bit 0 of the orientation flips the rows, bit 1 the columns, bit 2 transposes."""
    plain = np.array(offsets, np.int32)
    flips = [(1, 1), (-1, 1), (1, -1), (-1, -1)]
    return np.array([at * flip for at in (plain, plain[:, ::-1]) for flip in flips], np.int32)


WINDOW = _turned(_square(REACH))
#: The weight of each place in choosing the orientation. Irrational, so that integers seldom tie.
PULLS = np.exp(-1.3 * np.hypot(*WINDOW[0].T)).astype(np.float32)
#: Inside a clump the neighbours say little about the sign, and this share of the rise above the
#: background decides. It is no simple fraction, for the same reason.
SIGN_FROM_RISE = 0.3183
#: The background is the median of these places, which lie clear of a clump.
RING = np.array([(0, 4), (3, 3), (4, 0), (3, -3), (0, -4), (-3, -3), (-4, 0), (-3, 3)], np.int32)
#: Rays along the rows and columns are cut here. A trace or a spectrum goes on, and a track ends.
RAY_CUTS = np.array([REACH + 1, 10, 18, 34])
RAYS = _turned([(0, 1), (1, 0), (0, -1), (-1, 0)])
AXES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
#: The sizes of the views: against the noise, against the height above the background, against
#: the height above the neighbours, the tallest residuals of the blocks around, and their roughness.
NOISE_VIEW, SHAPE_VIEW, PEAK_VIEW, RIVALS_VIEW, ROUGHNESS_VIEW = 121, 49, 25, 49, 9
#: Ratios that are mostly under one are multiplied by this, to use the range of the compression.
FINE = 4.0
#: How many figures `_compare_nearby` gives.
NEARBY = 8
FEATURES = 288
_SHAPE, _PEAK, _RIVALS = np.cumsum([NOISE_VIEW, SHAPE_VIEW, PEAK_VIEW])
#: What is shown of a plane that is only a witness: the middle of each view, and the single figures.
MIDDLE = np.r_[:49, _SHAPE : _SHAPE + 25, _PEAK : _PEAK + 9, _RIVALS : _RIVALS + 9, 265:FEATURES]


def describe(scan: Scan, pixels: Index) -> Floats:
    """A row of `FEATURES` for each of `pixels`."""
    rows = buffer(len(pixels) * FEATURES, zeroed=False).reshape(len(pixels), FEATURES)
    offsets = flat_offsets(scan.padded.shape[1])
    _describe(
        scan.padded, scan.residual, scan.blocks, scan.unknown, scan.figures, offsets, pixels, rows
    )
    compress(rows)
    return rows


@lru_cache(maxsize=32)
def flat_offsets(stride: int) -> NDArray[np.int64]:
    return np.asarray(WINDOW @ np.array([stride, 1]), np.int64)


@kernel
def compress(rows: Floats) -> None:
    """Linear near zero and logarithmic far from it, since heights span six decades."""
    for at in range(0, rows.size, LANES):
        value = load(rows, at)
        store(rows, at, copysign(rough_log2(absolute(value) + splat(1.0)), value))


@subroutine
def background_at(padded: Floats, y: int, x: int, ring: Floats) -> np.float32:
    """The median of `RING` around a place in `padded`. `ring` is scratch."""
    for k in range(len(RING)):
        value = padded[y + RING[k, 0], x + RING[k, 1]]
        for before in range(k):
            ring[before], value = min(ring[before], value), max(ring[before], value)
        ring[k] = value
    middle: np.float32 = np.float32(0.5) * (ring[3] + ring[4])
    return middle


@subroutine
def turn_at(padded: Floats, y: int, x: int, sign: np.float32) -> int:
    """The orientation that puts most of the nearby light downwards, and the rest to the right."""
    down = right = np.float32(0.0)
    for k in range(1, PEAK_VIEW):
        i, j = WINDOW[0, k, 0], WINDOW[0, k, 1]
        pull = sign * (padded[y + i, x + j] - padded[y, x]) * PULLS[k]
        down += pull * np.float32(i)
        right += pull * np.float32(j)
    return int(down < 0) + 2 * int(right < 0) + 4 * int(abs(right) > abs(down))


@subroutine
def _compare_nearby(
    padded: Floats,
    residual: Floats,
    y: int,
    x: int,
    sign: np.float32,
    peak: np.float32,
    unit: np.float32,
    figures: Floats,
) -> None:
    """What a small network could hardly work out from the window: spreads, ties and extremes."""
    one, fine, value = np.float32(1.0), np.float32(FINE), padded[y + REACH, x + REACH]
    most, inner, outer, rival = peak / np.float32(2.0), unit, unit, np.float32(0.0)
    inner_count = outer_count = one
    for i in range(max(y - 4, 0), min(y + 5, residual.shape[0])):
        for j in range(max(x - 4, 0), min(x + 5, residual.shape[1])):
            size, apart = abs(residual[np.uint64(i), np.uint64(j)]), max(abs(i - y), abs(j - x))
            other, near = np.float32(apart > 0), np.float32(0 < apart <= 2)
            outer, outer_count = outer + other * min(size, most), outer_count + other
            inner, inner_count = inner + near * min(size, most), inner_count + near
            rival = max(rival, np.float32(apart > 1) * size)
    flattest, steepest, ties = np.float32(np.inf), np.float32(-np.inf), 0
    for k in range(len(AXES)):
        i, j = AXES[k, 0], AXES[k, 1]
        before, after = padded[y + REACH - i, x + REACH - j], padded[y + REACH + i, x + REACH + j]
        fall = sign * (value - np.float32(0.5) * (before + after))
        flattest, steepest = min(flattest, fall), max(steepest, fall)
        ties += int(before == value) + int(after == value)
    figures[0] = peak * inner_count / (fine * inner)
    figures[1] = peak * outer_count / (fine * outer)
    figures[2] = flattest * outer_count / (fine * outer)
    figures[3] = fine * outer / (outer_count * unit)
    figures[4] = fine * rival / peak
    figures[5] = fine * flattest / peak
    figures[6] = fine * (steepest - flattest) / peak
    figures[7] = ties


@kernel
def _describe(
    padded: Floats,
    residual: Floats,
    blocks: Floats,
    unknown: Flags,
    figures: Floats,
    offsets: NDArray[np.int64],
    pixels: Index,
    rows: Floats,
) -> None:
    height, width = unknown.shape
    _, down, across = blocks.shape
    flat, fine = padded.ravel(), np.float32(FINE)
    calm, usual, dark, lowest, highest = figures[0], figures[1], figures[2], figures[3], figures[4]
    ring = np.empty(len(RING), np.float32)
    for n in range(len(pixels)):
        y, x = divmod(pixels[n], width)
        i, j = y // BLOCK, x // BLOCK
        value, excess, unit = padded[y + REACH, x + REACH], residual[y, x], blocks[BLENDED, i, j]
        background = background_at(padded, y + REACH, x + REACH, ring)
        bright = excess + np.float32(SIGN_FROM_RISE) * (value - background) >= 0
        sign = np.float32(1.0 if bright else -1.0)
        turn = turn_at(padded, y + REACH, x + REACH, sign)
        peak, rise = abs(excess) + unit, abs(value - background) + unit

        row, centre = rows[n], (y + REACH) * padded.shape[1] + x + REACH
        for k in range(NOISE_VIEW):
            row[k] = sign * (flat[np.uint64(centre + offsets[turn, k])] - background)
        for k in range(SHAPE_VIEW):
            row[NOISE_VIEW + k] = row[k] * (fine / rise)
        at = NOISE_VIEW + SHAPE_VIEW
        for k in range(PEAK_VIEW):
            row[at + k] = (row[k] - sign * (value - excess - background)) * (fine / peak)
        for k in range(NOISE_VIEW):
            row[k] *= np.float32(0.5) / unit
        at += PEAK_VIEW

        rivals = blocks[BRIGHTEST if bright else DARKEST]
        for k in range(RIVALS_VIEW):
            near_i, near_j = i + WINDOW[turn, k, 0], j + WINDOW[turn, k, 1]
            # Beyond the border, other blocks stand in, or a peak would be its own rival.
            near_i = near_i if 0 <= near_i < down else near_i % down
            near_j = near_j if 0 <= near_j < across else near_j % across
            row[at + k] = rivals[near_i, near_j] * (fine / peak)
            if k < ROUGHNESS_VIEW:
                row[at + RIVALS_VIEW + k] = blocks[ROUGHNESS, near_i, near_j] * (fine / unit)
        at += RIVALS_VIEW + ROUGHNESS_VIEW

        for ray in range(RAYS.shape[1]):
            for part in range(len(RAY_CUTS) - 1):
                total, count = np.float32(0.0), np.float32(1e-3)
                for step in range(RAY_CUTS[part], RAY_CUTS[part + 1], part + 1):
                    far_y, far_x = y + step * RAYS[turn, ray, 0], x + step * RAYS[turn, ray, 1]
                    if 0 <= far_y < height and 0 <= far_x < width:
                        total += min(max(residual[far_y, far_x], -peak), peak)
                        count += np.float32(1.0)
                row[at] = sign * total * fine * fine / (count * peak)
                at += 1

        _compare_nearby(padded, residual, y, x, sign, peak, unit, row[at:])
        at += NEARBY

        filled = 0
        for near_y in range(max(y - 2, 0), min(y + 3, height)):
            for near_x in range(max(x - 2, 0), min(x + 3, width)):
                filled += unknown[near_y, near_x]
        row[at] = sign
        row[at + 1] = sign * excess / unit
        row[at + 2] = peak / usual
        row[at + 3] = fine * unit / calm
        row[at + 4] = fine * unit / usual
        row[at + 5] = fine * usual / unit
        row[at + 6] = fine * figures[5] / unit
        row[at + 7] = (background - dark) / unit
        row[at + 8] = fine * (background - lowest) / rise
        row[at + 9] = fine * (highest - background) / rise
        row[at + 10] = fine * (value - lowest) / peak
        row[at + 11] = fine * (highest - value) / peak
        row[at + 12] = fine * (background - blocks[LOWEST, i, j]) / unit
        row[at + 13] = filled
        row[at + 14] = max(REACH - min(y, x, height - 1 - y, width - 1 - x), 0)
