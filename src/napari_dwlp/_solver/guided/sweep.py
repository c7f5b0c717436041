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
    scaled = 4 * stride
    for pivot in range(0, side, 4):
        _eliminate(matrix, pivot, side, stride, panels)
        for i in range(0, side, 4):
            for j in range(0, i + 4, 4):
                if i != pivot and j != pivot:
                    a, b, c, d = _product(
                        panels, i * LANES, LANES, stride, panels, scaled + j * LANES, stride, 4
                    )
                    at = i * stride + j * LANES
                    store(matrix, at, load_quad(matrix, at) - a)
                    store(matrix, at + stride, load_quad(matrix, at + stride) - b)
                    store(matrix, at + 2 * stride, load_quad(matrix, at + 2 * stride) - c)
                    store(matrix, at + 3 * stride, load_quad(matrix, at + 3 * stride) - d)
    for i in range(side):
        for j in range(i):
            store(matrix, j * stride + i * LANES, load(matrix, i * stride + j * LANES))


@subroutine
def _eliminate(matrix: Floats, pivot: int, side: int, stride: int, panels: Floats) -> None:
    """Solve four rows for their diagonal block, by way of its factors L D L'.

    `panels` gets the rows over L, and then over D too. The product of those two is what the other
    rows lose. To multiply by the block's inverse instead would lose too many digits.
    """
    # By row and column of the block: `l` is L, `m` is L D, and `r` is one over D.
    one, at = splat(1.0), pivot * (stride + LANES)
    r0, m10 = one / load(matrix, at), load(matrix, at + stride)
    m20, m30 = load(matrix, at + 2 * stride), load(matrix, at + 3 * stride)
    l10, l20, l30 = m10 * r0, m20 * r0, m30 * r0
    at += stride + LANES
    r1 = one / (load(matrix, at) - l10 * m10)
    m21, m31 = load(matrix, at + stride) - l20 * m10, load(matrix, at + 2 * stride) - l30 * m10
    l21, l31 = m21 * r1, m31 * r1
    at += stride + LANES
    r2 = one / (load(matrix, at) - l20 * m20 - l21 * m21)
    m32 = load(matrix, at + stride) - l30 * m20 - l31 * m21
    l32 = m32 * r2
    r3 = one / (load(matrix, at + stride + LANES) - l30 * m30 - l31 * m31 - l32 * m32)
    # Solved like any other columns, minus the identity becomes the block's negated inverse.
    for i in range(pivot, pivot + 4):
        for j in range(pivot, pivot + 4):
            store(matrix, i * stride + j * LANES, splat(-1.0 if i == j else 0.0))
    for j in range(side):
        # Past the diagonal block, the rows are kept as columns.
        at = pivot * stride + j * LANES if j < pivot + 4 else j * stride + pivot * LANES
        step = stride if j < pivot + 4 else LANES
        a = load(matrix, at)
        b = load(matrix, at + step) - l10 * a
        c = load(matrix, at + 2 * step) - l20 * a - l21 * b
        d = load(matrix, at + 3 * step) - l30 * a - l31 * b - l32 * c
        _store_block(panels, j * LANES, stride, (a, b, c, d))
        a, b, c, d = a * r0, b * r1, c * r2, d * r3
        _store_block(panels, 4 * stride + j * LANES, stride, (a, b, c, d))
        c -= l32 * d
        b = b - l31 * d - l21 * c
        _store_block(matrix, at, step, (a - l30 * d - l20 * c - l10 * b, b, c, d))
