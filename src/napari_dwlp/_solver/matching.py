"""Find the patches that most resemble each reference patch."""

from functools import cache

import numpy as np

from .arrays import Floats, Indices, buffer, buffered
from .jit import kernel, subroutine
from .vector import LANES, below, count_bits, fma, load, lowest_bit, splat, store

# Among equally good patches, as in a flat region, the nearest should win.
_TIE_BREAK = 1e-4


def match_patches(
    guide: Floats, corners: Indices, patch: int, radius: int, count: int, locality: float = 0.0
) -> Indices:
    """The `count` nearest patches to each reference, by Euclidean distance on `guide`.

    `guide` is (Y, X) or (C, Y, X), and `corners` holds each reference's top-left (row, column).
    The search window spans `radius` each way and slides inwards at the image's border. A squared
    distance is raised by the share `locality` for each pixel between the two patches.

    Returns flat corners, `row * X + column`: the reference first, the rest in no order. If the
    window holds fewer than `count` patches, they repeat.
    """
    members = np.empty((len(corners), count), np.int32)
    _match(
        buffered(guide.reshape(-1, *guide.shape[-2:])),
        np.ascontiguousarray(corners, np.int32),
        patch,
        radius,
        _offset_lengths(radius),
        np.float32(locality),
        buffer((2 * radius + 4) * (2 * radius + LANES)),
        members,
    )
    return members


@cache
def _offset_lengths(radius: int) -> Floats:
    span = np.arange(-2 * radius, 2 * radius + 1)
    # Slightly off centre, so that no two offsets tie.
    return buffered(np.hypot(span[:, None] + 0.013, span + 0.031))


@kernel
def _match(
    guide: Floats,
    corners: Indices,
    patch: int,
    radius: int,
    apart: Floats,
    locality: np.float32,
    distances: Floats,
    members: Indices,
) -> None:
    channels, height, width = guide.shape
    rows = min(2 * radius + 1, height - patch + 1)
    columns = min(2 * radius + 1, width - patch + 1)
    strips = (columns + LANES - 1) // LANES
    stride = strips * LANES
    count = min(members.shape[1], rows * columns)
    cutoff = np.float32(1.0)
    for group in range(len(corners)):
        y, x = corners[group, 0], corners[group, 1]
        top = min(max(y - radius, 0), height - patch + 1 - rows)
        left = min(max(x - radius, 0), width - patch + 1 - columns)
        for strip in range(0, stride, LANES):
            # Three rows of candidates at once keep the multipliers busy.
            for start in range(0, rows, 3):
                row0, row1, row2 = start, min(start + 1, rows - 1), min(start + 2, rows - 1)
                sum0 = sum1 = sum2 = splat(0.0)
                for channel in range(channels):
                    for i in range(patch):
                        at = (channel * height + top + i) * width + left + strip
                        for j in range(patch):
                            own = splat(guide[channel, np.uint32(y + i), np.uint32(x + j)])
                            gap0 = load(guide, at + row0 * width + j) - own
                            gap1 = load(guide, at + row1 * width + j) - own
                            gap2 = load(guide, at + row2 * width + j) - own
                            sum0 = fma(gap0, gap0, sum0)
                            sum1 = fma(gap1, gap1, sum1)
                            sum2 = fma(gap2, gap2, sum2)
                store(distances, row0 * stride + strip, sum0)
                store(distances, row1 * stride + strip, sum1)
                store(distances, row2 * stride + strip, sum2)
            for row in range(rows):
                at = (top + row - y + 2 * radius) * apart.shape[1] + left + strip - x + 2 * radius
                found = load(distances, row * stride + strip)
                penalty = fma(found, splat(locality), splat(_TIE_BREAK))
                store(distances, row * stride + strip, fma(penalty, load(apart, at), found))
        for row in range(rows):
            for column in range(columns, stride):
                distances[np.uint32(row * stride + column)] = np.inf
        distances[(y - top) * stride + x - left] = np.inf
        cutoff = _cutoff(distances, rows * stride, count - 1, cutoff)
        members[group, 0] = y * width + x
        filled = 1
        for row in range(rows):
            for strip in range(0, stride, LANES):
                bits = below(load(distances, row * stride + strip), splat(cutoff))
                while bits and filled < count:
                    members[group, filled] = (top + row) * width + left + strip + lowest_bit(bits)
                    bits &= bits - 1
                    filled += 1
        for spare in range(filled, members.shape[1]):
            members[group, spare] = members[group, spare - filled]


@subroutine
def _cutoff(distances: Floats, size: int, wanted: int, guess: np.float32) -> np.float32:
    """A value with `wanted` distances below it, or the least with more if they tie."""
    low, high = np.float32(0.0), np.float32(np.inf)
    for _ in range(100):
        found = 0
        for at in range(0, size, LANES):
            found += count_bits(below(load(distances, at), splat(guess)))
        if found == wanted:
            return guess
        if found < wanted:
            low = guess
        else:
            high = guess
        guess = min(np.float32(0.5) * (low + high), np.float32(3.0) * guess)
        if not low < guess < high:
            break
    return min(high, np.float32(1e37))
