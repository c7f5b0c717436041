"""Kernels that find the right singular vectors of `LANES` matrices at once, one in each lane.

The Gram matrix is reduced by Householder reflections and diagonalised by QL rotations. Both are
recorded and not accumulated, so that only the vectors that survive shrinkage are ever formed.

Every array is (rows, stride, LANES) or (size, LANES), and `size` is a multiple of `BLOCK`.
"""

from typing import Any

from ..arrays import Floats, Indices
from ..jit import kernel, subroutine
from ..vector import (
    LANES,
    QUAD,
    absolute,
    below,
    fma,
    fold,
    load,
    load_quad,
    maximum,
    minimum,
    repeat,
    splat,
    sqrt,
    store,
)

BLOCK = QUAD // LANES
# Wilkinson's shift needs two or three sweeps for an eigenvalue.
MOST_SWEEPS = 12

# Both are shares of the Gram matrix's trace. The first is under its rounding error. The second is
# far smaller still, and keeps reflections and rotations defined where there is nothing to remove.
_NEGLIGIBLE = 3e-8
_TINY = 1e-11


@kernel
def diagonalise(
    matrices: Floats,
    reflections: Floats,
    rotations: Floats,
    sweeps: Indices,
    eigenvalues: Floats,
    scratch: Floats,
) -> None:
    """Fill `eigenvalues` with the squared singular values, in no order, and record the steps."""
    size = len(eigenvalues)
    trace = splat(_TINY)
    _gram(matrices, reflections, size)
    row = reflections.shape[1] * LANES
    for i in range(size):
        trace += load(reflections, i * row + i * LANES)
    scale = splat(1.0) / trace
    for i in range(size):
        for at in range(i * row + i * LANES, i * row + size * LANES, LANES):
            store(reflections, at, load(reflections, at) * scale)
    _tridiagonalise(reflections, eigenvalues, scratch[0], scratch[1])
    _ql(eigenvalues, scratch[0], rotations, sweeps)
    for at in range(0, size * LANES, LANES):
        store(eigenvalues, at, load(eigenvalues, at) * trace)


@kernel
def rescale(
    matrices: Floats,
    reflections: Floats,
    rotations: Floats,
    sweeps: Indices,
    gains: Floats,
    vectors: Floats,
    result: Floats,
) -> None:
    """Add matrices V diag(gains) V' to `result`, where V holds the recorded eigenvectors."""
    size = len(gains)
    for first in range(0, size, BLOCK):
        wanted = 0
        for i in range(first, first + BLOCK):
            wanted |= below(splat(0.0), load(gains, i * LANES))
        if not wanted:
            continue
        _undo_rotations(rotations, sweeps, first, vectors)
        _undo_reflections(reflections, vectors, size)
        gain = load_quad(gains, first * LANES)
        for i in range(len(matrices)):
            source, target = i * matrices.shape[1] * LANES, i * result.shape[1] * LANES
            weight = repeat(splat(0.0))
            for j in range(size):
                entry = repeat(load(matrices, source + j * LANES))
                weight = fma(entry, load_quad(vectors, j * QUAD), weight)
            weight *= gain
            for j in range(result.shape[1]):
                at = target + j * LANES
                store(result, at, load(result, at) + fold(weight * load_quad(vectors, j * QUAD)))


@subroutine
def _gram(matrices: Floats, gram: Floats, size: int) -> None:
    """The upper triangle of M'M, in blocks of four by four."""
    row, gram_row = matrices.shape[1] * LANES, gram.shape[1] * LANES
    for a in range(0, size, BLOCK):
        for b in range(a, size, BLOCK):
            sum0 = sum1 = sum2 = sum3 = repeat(splat(0.0))
            for i in range(len(matrices)):
                right = load_quad(matrices, i * row + b * LANES)
                at = i * row + a * LANES
                sum0 = fma(repeat(load(matrices, at)), right, sum0)
                sum1 = fma(repeat(load(matrices, at + LANES)), right, sum1)
                sum2 = fma(repeat(load(matrices, at + 2 * LANES)), right, sum2)
                sum3 = fma(repeat(load(matrices, at + 3 * LANES)), right, sum3)
            at = a * gram_row + b * LANES
            store(gram, at, sum0)
            store(gram, at + gram_row, sum1)
            store(gram, at + 2 * gram_row, sum2)
            store(gram, at + 3 * gram_row, sum3)


@subroutine
def _tridiagonalise(gram: Floats, diagonal: Floats, beside: Floats, product: Floats) -> None:
    """Reduce by reflections I - v v'. Row k of `gram` keeps the k-th v, right of the diagonal."""
    size = len(diagonal)
    row, end = gram.shape[1] * LANES, size * LANES
    zero = splat(0.0)
    for k in range(size - 1):
        v, start = k * row, (k + 1) * LANES
        store(diagonal, k * LANES, load(gram, v + k * LANES))
        lead = load(gram, v + start)
        sign = _sign(lead)
        lead = fma(sign, splat(_TINY), lead)
        square = lead * lead
        for j in range(start + LANES, end, LANES):
            square = fma(load(gram, v + j), load(gram, v + j), square)
        norm = sign * sqrt(square)
        store(beside, k * LANES, zero - norm)
        store(gram, v + start, lead + norm)
        scale = splat(1.0) / sqrt(fma(lead, norm, square))
        for j in range(start, end, LANES):
            store(gram, v + j, load(gram, v + j) * scale)
            store(product, j, zero)

        # With w = G v - (v' G v / 2) v, the reflected matrix is G - v w' - w v'.
        overlap = zero
        for i in range(k + 1, size):
            own = load(gram, v + i * LANES)
            total = fma(load(gram, i * row + i * LANES), own, load(product, i * LANES))
            for j in range((i + 1) * LANES, end, LANES):
                entry = load(gram, i * row + j)
                total = fma(entry, load(gram, v + j), total)
                store(product, j, fma(entry, own, load(product, j)))
            store(product, i * LANES, total)
            overlap = fma(total, own, overlap)
        overlap *= splat(0.5)
        for j in range(start, end, LANES):
            store(product, j, overlap * load(gram, v + j) - load(product, j))
        for i in range(k + 1, size):
            own, minus_w = load(gram, v + i * LANES), load(product, i * LANES)
            for j in range(i * LANES, end, LANES):
                entry = fma(own, load(product, j), load(gram, i * row + j))
                store(gram, i * row + j, fma(minus_w, load(gram, v + j), entry))
    store(diagonal, end - LANES, load(gram, (size - 1) * row + end - LANES))


@subroutine
def _ql(diagonal: Floats, beside: Floats, rotations: Floats, sweeps: Indices) -> None:
    """Diagonalise from the top, sweeping all lanes until the slowest has converged.

    The shift is explicit because an implicit one dies at a zero beside the diagonal, and lanes
    cannot each split their matrix in another place.
    """
    last = (len(diagonal) - 1) * LANES
    recorded = 0
    for k in range(len(diagonal)):
        top = k * LANES
        sweeps[k] = 0
        while top < last and sweeps[k] < MOST_SWEEPS:
            coupling = load(beside, top)
            if not below(splat(_NEGLIGIBLE), absolute(coupling)):
                break
            sweeps[k] += 1
            gap = (load(diagonal, top + LANES) - load(diagonal, top)) * splat(0.5)
            root = sqrt(gap * gap + coupling * coupling) + splat(_TINY)
            shift = load(diagonal, top) - coupling * coupling / fma(_sign(gap), root, gap)
            pivot = load(diagonal, last) - shift
            cosine, sine = splat(1.0), splat(0.0)
            for at in range(last - LANES, top - LANES, -LANES):
                coupling = load(beside, at)
                coupling = fma(_sign(coupling), splat(_TINY), coupling)
                entry = load(diagonal, at) - shift
                turned, kept = cosine * coupling, cosine * pivot
                radius = sqrt(fma(pivot, pivot, coupling * coupling))
                store(beside, at + LANES, sine * radius)
                inverse = splat(1.0) / radius
                cosine, sine = pivot * inverse, coupling * inverse
                pivot = (pivot * entry - coupling * turned) * inverse
                store(diagonal, at + LANES, kept + sine * (cosine * turned + sine * entry) + shift)
                store(rotations, recorded, cosine)
                store(rotations, recorded + LANES, sine)
                recorded += 2 * LANES
            store(beside, top, sine * pivot)
            store(diagonal, top, fma(cosine, pivot, shift))


@subroutine
def _undo_rotations(rotations: Floats, sweeps: Indices, first: int, vectors: Floats) -> None:
    """The tridiagonal matrix's eigenvectors `first` to `first + 3`, as a quad for each entry."""
    size = len(sweeps)
    # Not zero, whose products with small sines would decay into slow subnormal numbers.
    for j in range(size):
        store(vectors, j * QUAD, repeat(splat(_TINY)))
    recorded = 0
    for k in range(first + BLOCK):
        recorded += sweeps[k] * (size - 1 - k) * 2 * LANES
    for i in range(BLOCK):
        store(vectors, (first + i) * QUAD + i * LANES, splat(1.0))
    # Later sweeps leave these rows alone.
    for k in range(first + BLOCK - 1, -1, -1):
        for _ in range(sweeps[k]):
            upper = load_quad(vectors, k * QUAD)
            for at in range(k * QUAD, (size - 1) * QUAD, QUAD):
                recorded -= 2 * LANES
                cosine = repeat(load(rotations, recorded))
                sine = repeat(load(rotations, recorded + LANES))
                lower = load_quad(vectors, at + QUAD)
                store(vectors, at, fma(cosine, upper, sine * lower))
                upper = fma(repeat(splat(0.0)) - sine, upper, cosine * lower)
            store(vectors, (size - 1) * QUAD, upper)


@subroutine
def _undo_reflections(reflections: Floats, vectors: Floats, size: int) -> None:
    for k in range(size - 2, -1, -1):
        v = k * reflections.shape[1] * LANES
        overlap = repeat(splat(0.0))
        for j in range(k + 1, size):
            entry = repeat(load(reflections, v + j * LANES))
            overlap = fma(entry, load_quad(vectors, j * QUAD), overlap)
        overlap = repeat(splat(0.0)) - overlap
        for j in range(k + 1, size):
            entry = repeat(load(reflections, v + j * LANES))
            store(vectors, j * QUAD, fma(entry, overlap, load_quad(vectors, j * QUAD)))


@subroutine
def _sign(value: Any) -> Any:
    """1 or -1 in each lane; 1 for zero."""
    huge = splat(1e30)  # twice over, it lifts the smallest float32 far above 1
    return maximum(minimum(fma(value * huge, huge, splat(1.0)), splat(1.0)), splat(-1.0))
