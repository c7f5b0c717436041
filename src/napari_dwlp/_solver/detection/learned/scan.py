"""One pass over a plane: how rough it is, and which pixels stand out enough to be judged."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Flags, Floats, Index, buffer, mirrored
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
_CUT_PER_LEVEL_RATE = 8.0


class Scan(NamedTuple):
    #: The plane, mirrored by `REACH` all round and on to whole blocks.
    padded: Floats
    #: Each pixel less the median of its eight neighbours, on whole blocks.
    residual: Floats
    blocks: Floats
    #: Flat indices into the plane.
    candidates: Index
    #: The pixels whose values were filled in. They are never candidates.
    unknown: Flags
    #: The plane's calm and usual roughness, its dark level, its two ends, and its grey step.
    figures: Floats


def scan_plane(picture: Floats, unknown: Flags, noise: Noise) -> Scan:
    """Scan a complete, C-contiguous `picture`."""
    down, across = (-(-length // BLOCK) for length in picture.shape)
    height, width = down * BLOCK, across * BLOCK
    padded = buffer((height + 2 * REACH) * (width + 2 * REACH), zeroed=False)
    padded = padded.reshape(height + 2 * REACH, -1)
    residual = buffer(height * width, zeroed=False).reshape(height, width)
    blocks = np.empty((6, down, across), np.float32)
    rows, columns = (mirrored(n, REACH + BLOCK, "reflect")[BLOCK:] for n in picture.shape)
    # Below this, roughness measures only rounding, or a region that is clipped flat.
    least = np.float32(max(noise.quantum / 4, noise.grain / 8))
    _measure(picture, rows, columns, least, padded, residual, blocks)
    cut = np.float32(CUT * (1 + _CUT_PER_LEVEL_RATE * noise.level_rate))
    found = np.empty(picture.size, np.intp)
    count = _pick(residual, blocks, unknown, cut, np.float32(LEAST_STEPS * noise.quantum), found)
    return Scan(padded, residual, blocks, found[:count], unknown, _figures(blocks, noise.quantum))


def _figures(blocks: Floats, quantum: float) -> Floats:
    roughness, low = (np.sort(blocks[part], axis=None) for part in (BLENDED, LOWEST))
    tenth, half = len(low) // 10, len(low) // 2
    figures = roughness[tenth], roughness[half], low[tenth], low[0], blocks[HIGHEST].max(), quantum
    return np.array(figures, np.float32)


@kernel
def _measure(
    picture: Floats,
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    least: np.float32,
    padded: Floats,
    residual: Floats,
    blocks: Floats,
) -> None:
    width, stride = picture.shape[1], padded.shape[1]
    whole = width // LANES * LANES
    for row in range(len(padded)):
        for column in range(0, whole, LANES):
            store(padded, row * stride + REACH + column, load(picture, rows[row] * width + column))
        for column in range(REACH):
            padded[row, column] = picture[rows[row], columns[column]]
        for column in range(REACH + whole, stride):
            padded[row, column] = picture[rows[row], columns[column]]

    width = residual.shape[1]
    share = np.float32(1 / BLOCK**2)
    for i in range(blocks.shape[1]):
        for j in range(blocks.shape[2]):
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
            blocks[BRIGHTEST, i, j], blocks[DARKEST, i, j] = lane_max(brightest), -lane_min(darkest)
            blocks[LOWEST, i, j], blocks[HIGHEST, i, j] = lane_min(lowest), lane_max(highest)
        # From the geometric mean, which no spike can move far, to a clipped mean.
        for j in range(blocks.shape[2]):
            blocks[ROUGHNESS, i, j] = np.exp2(blocks[ROUGHNESS, i, j])
        for _ in range(2):
            for j in range(blocks.shape[2]):
                total, most = splat(0.0), splat(np.float32(CLIP) * blocks[ROUGHNESS, i, j])
                for row in range(i * BLOCK, (i + 1) * BLOCK):
                    total += minimum(absolute(load(residual, row * width + j * BLOCK)), most)
                blocks[ROUGHNESS, i, j] = max(lane_sum(total) * share, least)


@kernel
def _pick(
    residual: Floats,
    blocks: Floats,
    unknown: Flags,
    cut: np.float32,
    least: np.float32,
    found: Index,
) -> int:
    """Blend the blocks' roughness, and list the pixels that stand out from it."""
    height, width = unknown.shape
    _, down, across = blocks.shape
    count = 0
    for i in range(down):
        above, own = blocks[ROUGHNESS, max(i - 1, 0)], blocks[ROUGHNESS, i]
        beneath = blocks[ROUGHNESS, min(i + 1, down - 1)]
        for j in range(across):
            left, right = max(j - 1, 0), min(j + 1, across - 1)
            sides = above[j] + beneath[j] + own[left] + own[right]
            blended = blocks[BLENDED, i, j] = own[j] / np.float32(3) + sides / np.float32(6)
            limit = max(cut * min(blended, np.float32(OWN_BOUND) * own[j]), least)
            if max(blocks[BRIGHTEST, i, j], blocks[DARKEST, i, j]) <= limit:
                continue
            for row in range(i * BLOCK, min((i + 1) * BLOCK, height)):
                sizes = absolute(load(residual, row * residual.shape[1] + j * BLOCK))
                bits = below(splat(limit), sizes)
                while bits:
                    column = j * BLOCK + lowest_bit(bits)
                    bits &= bits - 1
                    if column < width and not unknown[row, column]:
                        found[count] = row * width + column
                        count += 1
    return count
