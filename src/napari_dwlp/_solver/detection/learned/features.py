"""What the network is shown of a pixel.

Every feature is a ratio of differences, so neither the scale nor the offset of the image matters.
Each window is turned to one of its eight orientations, and a dark pixel is shown as a bright one.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Flags, Floats, Index, Indices, mirrored
from ...jit import kernel, subroutine
from ...vector import (
    QUAD,
    absolute,
    copysign,
    lane_max,
    lane_min,
    lane_sum,
    load,
    load_quad,
    maximum,
    minimum,
    prefetch,
    repeat,
    rough_log2,
    splat,
    store,
)
from ..ranks import ranks_of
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
#: Rays along the rows and columns are cut here. A trace or a spectrum goes on, and a track ends.
RAY_CUTS = np.array([REACH + 1, 10, 18, 34])
_RAY_STEPS = np.r_[*(range(RAY_CUTS[n], RAY_CUTS[n + 1], n + 1) for n in range(3))]
#: The rows of the residual that are read, from the pixel's own.
_ROWS_READ = np.r_[-4:5, _RAY_STEPS, -_RAY_STEPS]
RAYS = _turned([(0, 1), (1, 0), (0, -1), (-1, 0)])
AXES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
#: The sizes of the views: against the noise, against the height above the background, against
#: the height above the neighbours, the tallest residuals of the blocks around, and their roughness.
NOISE_VIEW, SHAPE_VIEW, PEAK_VIEW, RIVALS_VIEW, ROUGHNESS_VIEW = 121, 49, 25, 49, 9
_BLOCK_REACH = 3
_LANE_NUMBERS = np.arange(BLOCK, dtype=np.float32)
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
    rows = np.empty((len(pixels), FEATURES), np.float32)
    flat, offsets = scan.padded.reshape(len(scan.padded), -1), flat_offsets(scan.padded.shape[2])
    # Beyond the border, other blocks stand in, or a peak would be its own rival.
    down, across = (mirrored(count, _BLOCK_REACH, "wrap") for count in scan.blocks.shape[2:])
    _describe(*scan[:5], flat, offsets, down, across, pixels, rows)
    return rows


@lru_cache(maxsize=32)
def flat_offsets(stride: int) -> NDArray[np.int64]:
    return np.asarray(WINDOW @ np.array([stride, 1]), np.int64)


@subroutine
def place_of(pixel: int, height: int, width: int) -> tuple[int, int, int]:
    row = pixel // width
    return row // height, row % height, pixel - row * width


@subroutine
def background_at(padded: Floats, y: int, x: int) -> np.float32:
    """The median of the ring around a place in `padded` that lies clear of a clump."""
    middle: np.float32 = lane_min(
        ranks_of(
            splat(padded[y, x + 4]),
            splat(padded[y + 3, x + 3]),
            splat(padded[y + 4, x]),
            splat(padded[y + 3, x - 3]),
            splat(padded[y, x - 4]),
            splat(padded[y - 3, x - 3]),
            splat(padded[y - 4, x]),
            splat(padded[y - 3, x + 3]),
        )[1]
    )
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
def _between(whole: Any, least: float, most: float) -> Any:
    """One in the lanes whose whole numbers lie in that range, and zero in the others."""
    inside = minimum(whole - splat(least - 1), splat(most + 1) - whole)
    return minimum(maximum(inside, splat(0.0)), splat(1.0))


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
    most, near_sum = splat(peak / np.float32(2.0)), splat(0.0)
    other_sum = near_count = other_count = rivals = near_sum
    # The nine columns lie in two blocks.
    for left in range(max(x - 4, 0) // BLOCK * BLOCK, min(x + 5, residual.shape[1]), BLOCK):
        across = absolute(load(_LANE_NUMBERS, 0) + splat(np.float32(left - x)))
        for i in range(max(y - 4, 0), min(y + 5, residual.shape[0])):
            apart = maximum(across, splat(np.float32(abs(i - y))))
            other, near = _between(apart, 1.0, 4.0), _between(apart, 1.0, 2.0)
            size = absolute(load(residual, i * residual.shape[1] + left))
            other_sum, other_count = other_sum + other * minimum(size, most), other_count + other
            near_sum, near_count = near_sum + near * minimum(size, most), near_count + near
            rivals = maximum(rivals, _between(apart, 2.0, 4.0) * size)
    inner, inner_count = unit + lane_sum(near_sum), one + lane_sum(near_count)
    outer, outer_count = unit + lane_sum(other_sum), one + lane_sum(other_count)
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
    figures[4] = fine * lane_max(rivals) / peak
    figures[5] = fine * flattest / peak
    figures[6] = fine * (steepest - flattest) / peak
    figures[7] = ties


@kernel
def _describe(
    paddeds: Floats,
    residuals: Floats,
    all_blocks: Floats,
    unknowns: Flags,
    figures: Floats,
    flats: Floats,
    offsets: NDArray[np.int64],
    block_rows: NDArray[np.uint32],
    block_columns: NDArray[np.uint32],
    pixels: Index,
    rows: Floats,
) -> None:
    _, height, width = unknowns.shape
    fine = np.float32(FINE)
    for n in range(len(pixels)):
        # The planes are too large for the cache, and the next window lies anywhere.
        plane, y, x = place_of(pixels[min(n + 1, len(pixels) - 1)], height, width)
        for k in range(2 * REACH + 1):
            prefetch(paddeds[plane], (y + k) * paddeds.shape[2] + x + REACH)
        for k in _ROWS_READ:
            prefetch(residuals[plane], (y + k) * residuals.shape[2] + x)
        plane, y, x = place_of(pixels[n], height, width)
        padded, flat, residual = paddeds[plane], flats[plane], residuals[plane]
        blocks, unknown = all_blocks[plane], unknowns[plane]
        calm, usual, dark = figures[plane, 0], figures[plane, 1], figures[plane, 2]
        lowest, highest, grey_step = figures[plane, 3], figures[plane, 4], figures[plane, 5]
        i, j = y // BLOCK, x // BLOCK
        value, excess, unit = padded[y + REACH, x + REACH], residual[y, x], blocks[BLENDED, i, j]
        background = background_at(padded, y + REACH, x + REACH)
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
            near_i = block_rows[np.uint32(i + _BLOCK_REACH + WINDOW[turn, k, 0])]
            near_j = block_columns[np.uint32(j + _BLOCK_REACH + WINDOW[turn, k, 1])]
            row[at + k] = rivals[near_i, near_j] * (fine / peak)
            if k < ROUGHNESS_VIEW:
                row[at + RIVALS_VIEW + k] = blocks[ROUGHNESS, near_i, near_j] * (fine / unit)
        at += RIVALS_VIEW + ROUGHNESS_VIEW

        for ray in range(RAYS.shape[1]):
            dy, dx = RAYS[turn, ray, 0], RAYS[turn, ray, 1]
            room = (height - 1 - y if dy > 0 else y) if dy else (width - 1 - x if dx > 0 else x)
            for part in range(len(RAY_CUTS) - 1):
                total, count, step = np.float32(0.0), np.float32(1e-3), RAY_CUTS[part]
                while step < min(RAY_CUTS[part + 1], room + 1):
                    far = residual[np.uint32(y + step * dy), np.uint32(x + step * dx)]
                    total, count = total + min(max(far, -peak), peak), count + np.float32(1.0)
                    step += part + 1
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
        row[at + 6] = fine * grey_step / unit
        row[at + 7] = (background - dark) / unit
        row[at + 8] = fine * (background - lowest) / rise
        row[at + 9] = fine * (highest - background) / rise
        row[at + 10] = fine * (value - lowest) / peak
        row[at + 11] = fine * (highest - value) / peak
        row[at + 12] = fine * (background - blocks[LOWEST, i, j]) / unit
        row[at + 13] = filled
        row[at + 14] = max(REACH - min(y, x, height - 1 - y, width - 1 - x), 0)

        # Linear near zero and logarithmic far from it, since heights span six decades.
        for at in range(0, FEATURES, QUAD):
            ratios = load_quad(row, at)
            store(row, at, copysign(rough_log2(absolute(ratios) + repeat(splat(1.0))), ratios))
