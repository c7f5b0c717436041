"""The kernel of one sweep: the gradient and curvature of the groups' log-determinants.

Each vector lane holds one group, so `LANES` groups go through the same instructions, whatever the
patch size. A matrix of such vectors is stored row by row, its side padded to a multiple of four.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..jit import kernel, subroutine
from ..vector import (
    LANES,
    QUAD,
    by_lane,
    fma,
    fold,
    gather,
    load,
    load_quad,
    repeat,
    scatter_add,
    scatter_add_pairs,
    splat,
    sqrt,
    store,
)

#: The share of a group's variance added to its diagonal, so that float32 can invert it.
CONDITIONING = 2e-5


@kernel
def sweep(
    x: Floats,
    members: Indices,
    weights: Floats,
    runs: NDArray[np.int64],
    in_patch: Floats,
    prior: Floats,
    delta: float,
    slope: float,
    sums: Floats,
    coupling: Floats,
    rows: Floats,
    matrix: Floats,
    panels: Floats,
) -> None:
    """Add each group's X P and diag(P) into images, where P = inverse(X'X / K + d * prior).

    The rows of X are the group's K patches less their mean, and d is `delta` plus `slope` times
    their root mean square.

    x         (C, Y, X) estimate
    members   (batches, K, LANES) flat corners; weights, (batches, LANES), is zero in spare lanes
    runs      each run of four pixels in a patch: (offset in x, index in the patch's vector)
    in_patch  a quad for each run: one inside the patch, zero where the run overshoots it
    sums      (C, Y, X, 2): X P and diag(P)
    coupling  (C, Y, X): P between each channel and the next; not used with one channel
    rows, matrix, panels   scratch, for K + 4, n and 8 rows of n + 4 vectors
    """
    size = len(prior)
    side = (size + 3) // 4 * 4
    count = members.shape[1]
    # No wider than the last run needs, so that the scratch stays in the first-level cache.
    stride = (runs[len(runs) - 1, 1] + 7) // 4 * QUAD
    results = (count + 3) // 4 * 4 * stride
    for batch in range(len(members)):
        first = batch * count * LANES
        for k in range(count):
            for run in range(len(runs)):
                pixels = gather(x, runs[run, 0], members, first + k * LANES)
                store(rows, k * stride + runs[run, 1] * LANES, pixels)
            for i in range(size, side):
                store(rows, k * stride + i * LANES, splat(0.0))
        squares = splat(0.0)
        for at in range(0, side * LANES, QUAD):
            mean = total = repeat(splat(0.0))
            for k in range(count):
                mean += load_quad(rows, k * stride + at)
            mean *= repeat(splat(1.0 / count))
            for k in range(count):
                centred = load_quad(rows, k * stride + at) - mean
                total = fma(centred, centred, total)
                store(rows, k * stride + at, centred)
            squares += fold(total)
        variance = squares * splat(1.0 / (size * count))
        ridge = fma(sqrt(variance), splat(slope), splat(delta))
        ridge = fma(variance, splat(CONDITIONING), ridge) * splat(np.float32(count))

        for i in range(0, side, 4):
            for j in range(0, i + 4, 4):
                block = _product(rows, i * LANES, LANES, stride, rows, j * LANES, stride, count)
                _store_block(matrix, i * stride + j * LANES, stride, block)
        for i in range(size):
            for j in range(min((i | 3) + 1, size)):
                at = i * stride + j * LANES
                store(matrix, at, fma(ridge, splat(prior[i, j]), load(matrix, at)))
        for i in range(size, side):
            store(matrix, i * stride + i * LANES, splat(1.0))
        _negated_inverse(matrix, side, stride, panels)

        weight = repeat(load(weights, batch * LANES) * splat(np.float32(-count)))
        for i in range(size):
            store(panels, i * LANES, load(matrix, i * stride + i * LANES))
        for run in range(len(runs)):
            terms = load_quad(panels, runs[run, 1] * LANES) * weight
            store(panels, stride + run * QUAD, by_lane(terms * load_quad(in_patch, run * QUAD)))
        for k in range(0, count, 4):
            for j in range(0, side * LANES, QUAD):
                block = _product(rows, k * stride, stride, LANES, matrix, j, stride, side)
                _store_block(rows, results + j, stride, block)
            for member in range(k, min(k + 4, count)):
                for run in range(len(runs)):
                    at = results + (member - k) * stride + runs[run, 1] * LANES
                    terms = by_lane(load_quad(rows, at) * weight * load_quad(in_patch, run * QUAD))
                    diagonal = load_quad(panels, stride + run * QUAD)
                    corner = first + member * LANES
                    scatter_add_pairs(sums, runs[run, 0], members, corner, terms, diagonal)
        if len(x) > 1:
            for i in range(size):
                partner = (i + size // len(x)) % size
                store(panels, i * LANES, load(matrix, i * stride + partner * LANES))
            # Member by member, so that overlapping pixels are not written in quick succession.
            for k in range(count):
                for run in range(len(runs)):
                    terms = load_quad(panels, runs[run, 1] * LANES) * weight
                    terms *= load_quad(in_patch, run * QUAD)
                    scatter_add(coupling, runs[run, 0], members, first + k * LANES, terms)


@subroutine
def _product(
    left: Floats,
    left_at: int,
    left_across: int,
    left_along: int,
    right: Floats,
    right_at: int,
    right_along: int,
    depth: int,
) -> tuple[Any, Any, Any, Any]:
    """A 4 x 4 block of a matrix product, as four quads. Half of it fills AVX2's registers."""
    a = b = c = d = repeat(splat(0.0))
    for k in range(depth):
        factor = load_quad(right, right_at + k * right_along)
        at = left_at + k * left_along
        a = fma(repeat(load(left, at)), factor, a)
        b = fma(repeat(load(left, at + left_across)), factor, b)
    for k in range(depth):
        factor = load_quad(right, right_at + k * right_along)
        at = left_at + k * left_along
        c = fma(repeat(load(left, at + 2 * left_across)), factor, c)
        d = fma(repeat(load(left, at + 3 * left_across)), factor, d)
    return a, b, c, d


@subroutine
def _store_block(target: Floats, at: int, stride: int, block: tuple[Any, Any, Any, Any]) -> None:
    store(target, at, block[0])
    store(target, at + stride, block[1])
    store(target, at + 2 * stride, block[2])
    store(target, at + 3 * stride, block[3])


@subroutine
def _negated_inverse(matrix: Floats, side: int, stride: int, panels: Floats) -> None:
    """Symmetric Gauss-Jordan elimination in place, four pivots at a time.

    It reads the 4 x 4 blocks on and below the diagonal, and writes the whole matrix.
    """
    solved = 4 * stride
    zero = splat(0.0)
    for pivot in range(0, side, 4):
        for r in range(4):
            for j in range(side):
                entry = load(matrix, _lower(pivot + r, j, stride))
                store(panels, r * stride + j * LANES, entry)
                store(panels, solved + r * stride + j * LANES, entry)
        for r in range(4):
            own, column = solved + r * stride, (pivot + r) * LANES
            row1, row2 = solved + (r + 1) % 4 * stride, solved + (r + 2) % 4 * stride
            row3 = solved + (r + 3) % 4 * stride
            reciprocal = splat(1.0) / load(panels, own + column)
            factor1 = zero - load(panels, row1 + column)
            factor2 = zero - load(panels, row2 + column)
            factor3 = zero - load(panels, row3 + column)
            for other in range(4):
                store(panels, solved + other * stride + column, zero)
            store(panels, own + column, splat(-1.0))
            for j in range(0, side * LANES, LANES):
                entry = load(panels, own + j) * reciprocal
                store(panels, own + j, entry)
                store(panels, row1 + j, fma(factor1, entry, load(panels, row1 + j)))
                store(panels, row2 + j, fma(factor2, entry, load(panels, row2 + j)))
                store(panels, row3 + j, fma(factor3, entry, load(panels, row3 + j)))
        for i in range(0, side, 4):
            for j in range(0, i + 4, 4):
                if i != pivot and j != pivot:
                    a, b, c, d = _product(
                        panels, i * LANES, LANES, stride, panels, solved + j * LANES, stride, 4
                    )
                    at = i * stride + j * LANES
                    store(matrix, at, load_quad(matrix, at) - a)
                    store(matrix, at + stride, load_quad(matrix, at + stride) - b)
                    store(matrix, at + 2 * stride, load_quad(matrix, at + 2 * stride) - c)
                    store(matrix, at + 3 * stride, load_quad(matrix, at + 3 * stride) - d)
        for r in range(4):
            for j in range(side):
                entry = load(panels, solved + r * stride + j * LANES)
                store(matrix, _lower(pivot + r, j, stride), entry)
    for i in range(side):
        for j in range(i):
            store(matrix, j * stride + i * LANES, load(matrix, i * stride + j * LANES))


@subroutine
def _lower(row: int, column: int, stride: int) -> int:
    """Where a symmetric matrix keeps an entry: in a block on or below the diagonal."""
    return row * stride + column * LANES if column <= row | 3 else column * stride + row * LANES
