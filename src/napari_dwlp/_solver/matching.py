"""Find the patches that most resemble each reference patch."""

from functools import cache
from typing import Any

import numpy as np

from .arrays import Floats, Indices, buffer, buffered
from .jit import kernel, subroutine
from .vector import (
    LANES,
    QUAD,
    below,
    count_bits,
    fma,
    load,
    load_quad,
    load_splat,
    lowest_bit,
    repeat,
    splat,
    store,
)

# Among equally good patches, as in a flat region, the nearest should win.
_TIE_BREAK = 1e-4
#: Rows of candidates measured together: with their pixels, they fill AVX2's registers.
_ROWS = 6
#: Distances compared together, a bit each in one integer.
_WORD = 2 * QUAD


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
    guide = guide.reshape(-1, *guide.shape[-2:])
    room = (2 * radius + _ROWS) * (2 * radius + LANES) + _WORD
    _match(
        buffered(guide, spare=_ROWS * guide.shape[2]),
        np.ascontiguousarray(corners, np.int32),
        patch,
        radius,
        _offset_lengths(radius),
        np.float32(locality),
        buffer(room),
        np.zeros(room, np.int32),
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
    offsets: Indices,
    members: Indices,
) -> None:
    _, height, width = guide.shape
    rows = min(2 * radius + 1, height - patch + 1)
    columns = min(2 * radius + 1, width - patch + 1)
    size = (rows * columns + _WORD - 1) // _WORD * _WORD
    count = min(members.shape[1], rows * columns)
    for place in range(rows * columns):
        offsets[place] = place // columns * width + place % columns
    cutoff = np.float32(1.0)
    for group in range(len(corners)):
        y, x = corners[group, 0], corners[group, 1]
        top = min(max(y - radius, 0), height - patch + 1 - rows)
        left = min(max(x - radius, 0), width - patch + 1 - columns)
        # Right to left, because the last vector of a row spills into the next row.
        for strip in range((columns - 1) // LANES * LANES, -1, -LANES):
            for first in range(0, rows, _ROWS):
                sums = _squared_gaps(
                    guide, y * width + x, (top + first) * width + left + strip, patch
                )
                at = (top + first - y + 2 * radius) * apart.shape[1] + left + strip - x + 2 * radius
                for i in range(_ROWS):  # A fixed count keeps the sums in registers.
                    if first + i < rows:
                        penalty = fma(sums[i], splat(locality), splat(_TIE_BREAK))
                        found = fma(penalty, load(apart, at + i * apart.shape[1]), sums[i])
                        store(distances, (first + i) * columns + strip, found)
        for at in range(rows * columns, size, LANES):
            store(distances, at, splat(np.inf))
        distances[(y - top) * columns + x - left] = np.inf
        cutoff = _cutoff(distances, size, count - 1, cutoff)
        members[group, 0] = y * width + x
        filled = 1
        for at in range(0, size, _WORD):
            bits = _below(distances, at, cutoff)
            while bits and filled < count:
                offset = offsets[np.uint32(at + lowest_bit(bits))]
                members[group, np.uint32(filled)] = top * width + left + offset
                bits &= bits - 1
                filled += 1
        for spare in range(filled, members.shape[1]):
            members[group, spare] = members[group, spare - filled]


@subroutine
def _squared_gaps(guide: Floats, own: int, other: int, patch: int) -> tuple[Any, ...]:
    """Distances from the patch at `own` to `_ROWS` rows of patches that start at `other`.

    Down a column of the patch, each row of candidates takes over the pixels of the row below.
    """
    channels, height, width = guide.shape
    a = b = c = d = e = f = splat(0.0)
    for channel in range(channels):
        for column in range(channel * height * width, channel * height * width + patch):
            at = other + column
            row_b, row_c = load(guide, at), load(guide, at + width)
            row_d, row_e = load(guide, at + 2 * width), load(guide, at + 3 * width)
            row_f = load(guide, at + 4 * width)
            for down in range(patch):
                row_a, row_b, row_c, row_d, row_e = row_b, row_c, row_d, row_e, row_f
                row_f = load(guide, at + (down + 5) * width)
                pixel = load_splat(guide, own + column + down * width)
                a = fma(row_a - pixel, row_a - pixel, a)
                b = fma(row_b - pixel, row_b - pixel, b)
                c = fma(row_c - pixel, row_c - pixel, c)
                d = fma(row_d - pixel, row_d - pixel, d)
                e = fma(row_e - pixel, row_e - pixel, e)
                f = fma(row_f - pixel, row_f - pixel, f)
    return a, b, c, d, e, f


@subroutine
def _below(distances: Floats, at: int, limit: np.float32) -> int:
    """A bit for each of `_WORD` distances."""
    limits = repeat(splat(limit))
    first: int = below(load_quad(distances, at), limits)
    second: int = below(load_quad(distances, at + QUAD), limits)
    return first | second << QUAD


@subroutine
def _cutoff(distances: Floats, size: int, wanted: int, guess: np.float32) -> np.float32:
    """A value with `wanted` distances below it, or the least with more if they tie."""
    low, high = np.float32(0.0), np.float32(np.inf)
    for _ in range(100):
        found = 0
        for at in range(0, size, _WORD):
            found += count_bits(_below(distances, at, guess))
        if found == wanted:
            return guess
        low = guess if found < wanted else low
        high = high if found < wanted else guess
        guess = min(np.float32(0.5) * (low + high), np.float32(3.0) * guess)
        if not low < guess < high:
            break
    return min(high, np.float32(1e37))
