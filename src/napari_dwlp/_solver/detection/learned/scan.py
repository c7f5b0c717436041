"""One pass over planes: how rough each is, and which pixels stand out enough to be judged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Flags, Floats, Index, mirrored, unravelled
from ...jit import kernel
from ...vector import (
    LANES,
    absolute,
    below,
    lane_max,
    lane_min,
    lane_sum,
    load,
    lowest_bit,
    maximum,
    minimum,
    rough_log2,
    splat,
    store,
)
from ..noise import Noise
from ..ranks import ranks_at

#: How far a candidate's window reaches, and so how much the plane is padded.
REACH = 5
#: The side of the blocks that are summarised: one vector.
BLOCK = LANES
#: What is kept of each block: its own roughness, that blended with its neighbours', its tallest
#: bright and dark residuals, and its lowest and highest values.
ROUGHNESS, BLENDED, BRIGHTEST, DARKEST, LOWEST, HIGHEST = range(6)
#: A residual counts towards the roughness up to this many times the roughness.
CLIP = 2.5
#: In roughnesses: about 3.7 standard deviations, which one pixel of plain noise in 2,000 passes.
CUT = 4.8
#: Beside a rough block, a calm one is judged by at most this many times its own roughness.
OWN_BOUND = 1.25
#: In grey steps. Rounding and a photon or two stay below it.
LEAST_STEPS = 2.6
#: How fast the cut rises with the share of salt and pepper, whose smooth fill lowers the roughness.
_CUT_PER_LEVEL_RATE = 14.0


class Scan(NamedTuple):
    """Of planes that have no bearing on each other. The arrays have an entry for each."""

    #: The plane, mirrored by `REACH` all round and on to whole blocks.
    padded: Floats
    #: Each pixel less the median of its eight neighbours, on whole blocks.
    residual: Floats
    blocks: Floats
    #: The pixels whose values were filled in. They are never candidates.
    unknown: Flags
    #: The plane's calm and usual roughness, its dark level, its two ends, and its grey step.
    figures: Floats
    #: Flat indices into all the planes.
    candidates: Index

    @property
    def area(self) -> int:
        return self.unknown.size // len(self.unknown)

    def places(self, pixels: Index) -> tuple[Index, Index, Index]:
        """The plane, row and column of each."""
        return unravelled(pixels, self.unknown.shape)


def scan_planes(pictures: Floats, unknown: Flags, noises: Sequence[Noise]) -> Scan:
    """Scan complete, C-contiguous `pictures`."""
    count, down, across = len(pictures), *(-(-n // BLOCK) for n in pictures.shape[1:])
    height, width = down * BLOCK, across * BLOCK
    padded = np.empty((count, height + 2 * REACH, width + 2 * REACH), np.float32)
    residual = np.empty((count, height, width), np.float32)
    blocks = np.empty((count, 6, down, across), np.float32)
    rows, columns = (mirrored(n, REACH + BLOCK, "reflect")[BLOCK:] for n in pictures.shape[1:])
    grain, quantum, level_rate = np.array([(n.grain, n.quantum, n.level_rate) for n in noises]).T
    # Below this, roughness measures only rounding, or a region that is clipped flat.
    least = np.maximum(quantum / 4, grain / 8).astype(np.float32)
    _measure(pictures, rows, columns, least, padded, residual, blocks)
    cuts = CUT * (1 + _CUT_PER_LEVEL_RATE * level_rate)
    found, figures = np.empty(pictures.size, np.intp), np.empty((count, 6), np.float32)
    candidates = found[: _pick(residual, blocks, unknown, cuts, LEAST_STEPS * quantum, found)]
    _take_figures(blocks.reshape(count, 6, -1), figures)
    figures[:, -1] = quantum
    return Scan(padded, residual, blocks, unknown, figures, candidates)


def _take_figures(planes: Floats, figures: Floats) -> None:
    tenth, half = planes.shape[2] // 10, planes.shape[2] // 2
    roughness, low = np.sort(planes[:, BLENDED]), np.sort(planes[:, LOWEST])
    figures[:, 0], figures[:, 1] = roughness[:, tenth], roughness[:, half]
    figures[:, 2], figures[:, 3] = low[:, tenth], low[:, 0]
    figures[:, 4] = planes[:, HIGHEST].max(axis=1)


@kernel
def _measure(
    pictures: Floats,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    leasts: Floats,
    paddeds: Floats,
    residuals: Floats,
    all_blocks: Floats,
) -> None:
    """A row of blocks at a time, while its pixels are in the cache."""
    given, width, stride = pictures.shape[2], residuals.shape[2], paddeds.shape[2]
    whole, share = given // LANES * LANES, np.float32(1 / BLOCK**2)
    for n in range(len(pictures)):
        picture, padded, residual, blocks = pictures[n], paddeds[n], residuals[n], all_blocks[n]
        least, down, across = leasts[n], blocks.shape[1], blocks.shape[2]
        for i in range(-2, down):
            for row in range(max(i * BLOCK + 2 * REACH, 0), (i + 1) * BLOCK + 2 * REACH):
                for column in range(0, whole, LANES):
                    values = load(picture, rows[row] * given + column)
                    store(padded, row * stride + REACH + column, values)
                for margin in range(stride - whole):
                    column = margin if margin < REACH else margin + whole
                    padded[row, column] = picture[rows[row], columns[column]]
            if i < 0:
                continue
            for j in range(across):
                logs = splat(0.0)
                darkest = lowest = splat(np.inf)
                brightest = highest = splat(-np.inf)
                for row in range(i * BLOCK, (i + 1) * BLOCK):
                    at = (row + REACH) * stride + REACH + j * BLOCK
                    value = load(padded, at)
                    excess = value - ranks_at(padded, at)[1]
                    store(residual, row * width + j * BLOCK, excess)
                    logs += rough_log2(absolute(excess) + splat(least))
                    darkest, brightest = minimum(darkest, excess), maximum(brightest, excess)
                    lowest, highest = minimum(lowest, value), maximum(highest, value)
                blocks[ROUGHNESS, i, j] = lane_sum(logs) * share
                blocks[BRIGHTEST, i, j] = lane_max(brightest)
                blocks[DARKEST, i, j] = -lane_min(darkest)
                blocks[LOWEST, i, j], blocks[HIGHEST, i, j] = lane_min(lowest), lane_max(highest)
            # From the geometric mean, which no spike can move far, to a clipped mean.
            for j in range(across):
                blocks[ROUGHNESS, i, j] = np.exp2(blocks[ROUGHNESS, i, j])
            for _ in range(2):
                for j in range(across):
                    total, most = splat(0.0), splat(np.float32(CLIP) * blocks[ROUGHNESS, i, j])
                    for row in range(i * BLOCK, (i + 1) * BLOCK):
                        total += minimum(absolute(load(residual, row * width + j * BLOCK)), most)
                    blocks[ROUGHNESS, i, j] = max(lane_sum(total) * share, least)


@kernel
def _pick(
    residuals: Floats, planes: Floats, unknown: Flags, cuts: Floats, leasts: Floats, found: Index
) -> int:
    """Blend the blocks' roughness, and list the pixels that stand out from it."""
    _, height, width = unknown.shape
    _, _, down, across = planes.shape
    count = 0
    for strip in range(len(planes) * down):
        n, i = divmod(strip, down)
        blocks, residual = planes[n], residuals[n]
        above, own = blocks[ROUGHNESS, max(i - 1, 0)], blocks[ROUGHNESS, i]
        beneath = blocks[ROUGHNESS, min(i + 1, down - 1)]
        for j in range(across):
            left, right = max(j - 1, 0), min(j + 1, across - 1)
            sides = above[j] + beneath[j] + own[left] + own[right]
            blended = blocks[BLENDED, i, j] = own[j] / np.float32(3) + sides / np.float32(6)
            limit = max(cuts[n] * min(blended, np.float32(OWN_BOUND) * own[j]), leasts[n])
            if max(blocks[BRIGHTEST, i, j], blocks[DARKEST, i, j]) <= limit:
                continue
            for row in range(i * BLOCK, min((i + 1) * BLOCK, height)):
                sizes = absolute(load(residual, row * residual.shape[1] + j * BLOCK))
                bits = below(splat(limit), sizes)
                while bits:
                    column = j * BLOCK + lowest_bit(bits)
                    bits &= bits - 1
                    if column < width and not unknown[n, row, column]:
                        found[count] = (n * height + row) * width + column
                        count += 1
    return count
