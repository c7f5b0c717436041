"""Find a plane's hot and dead pixels, clumps, tracks and halos."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Index
from ...jit import kernel
from ..noise import Noise, Wanted
from ..scatter import CROWDED
from .features import RING, background_at, describe
from .network import shipped_network
from .scan import BLENDED, BLOCK, REACH, Scan, scan_plane

#: The log-odds that prove an impulse at a sensitivity of one. The network's odds already count a
#: false alarm two to three times.
PROOF = -0.25
#: Each doubling of the sensitivity asks for this much less.
_PER_DOUBLING = 1.0
#: The neighbours of an impulse need this much less, since what is left of a hit spoils its repair.
#: The search goes on only from those that did not need it.
_BESIDE = 0.7
#: A neighbour whose height is `_ALIKE` that of a proven candidate is likely the same hit's core.
_WITHIN, _ALIKE = 1.5, 0.7
#: In a crowd of impulses, neighbours are strangers, and the patch model judges better. There the
#: network decides only the cases that are this far to either side of the proof.
_PLAIN = 4.0
#: From this share of salt and pepper on, so much is filled in that only those cases count too.
_SALTED = 0.2
#: The share of its height that the sharpest optics leave beside a peak.
_SHOULDER = 0.1
#: In roughnesses above the background. A neighbour that is lower has nothing to remove.
RAISED = 2.5


class Findings(NamedTuple):
    """Flat indices into the plane."""

    impulses: Index
    #: The candidates that are plainly part of the picture.
    real: Index


def find_impulses(picture: Floats, unknown: Flags, noise: Noise, wanted: Wanted) -> Findings:
    """Search a complete `picture`, whose `unknown` pixels were filled in."""
    scan = scan_plane(picture, unknown, noise)
    if not len(scan.candidates):
        return Findings(scan.candidates, scan.candidates)
    network, features = shipped_network("grey"), partial(describe, scan)
    codes = network.codes(features, scan.candidates)
    context = network.summarise(codes, picture.size)
    proof = PROOF - leniency(wanted.sensitivity) + _PLAIN * min(noise.level_rate / _SALTED, 1)
    pixels, margin = scan.candidates, network.log_odds(codes, context)[:, 0] - proof
    real = pixels[margin < -_PLAIN]
    if not wanted.levels:  # A user who names the noise as outliers has said that it is not photons.
        real = real[_have_shoulders(scan, real)]
    if noise.scatter_rate > CROWDED:
        return Findings(pixels[margin > _PLAIN], real)
    found, seen = [pixels[margin > 0]], unknown.copy()
    seen.ravel()[found[0]] = True
    while len(sure := pixels[margin > 0]):
        pixels, share = raised_neighbours(scan, sure, seen)
        if not len(pixels):
            break
        margin = network.log_odds(network.codes(features, pixels), context)[:, 0] - proof
        if len(found) == 1:
            margin += _WITHIN * (share > _ALIKE)
        found.append(pixels[margin > -_BESIDE])
    return Findings(np.concatenate(found), real)


def _have_shoulders(scan: Scan, pixels: Index) -> Flags:
    """Whether both neighbours on some axis are raised too, as those of a spot or a line are."""
    y, x = np.divmod(pixels, scan.unknown.shape[1])
    excess, y, x = scan.residual[y, x], y + REACH, x + REACH
    falls = [
        [(scan.padded[y, x] - scan.padded[y + s * i, x + s * j]) / excess for s in (-1, 1)]
        for i, j in ((0, 1), (1, 0), (1, 1), (1, -1))
    ]
    return np.asarray(np.max(falls, axis=1).min(axis=0) < 1 - _SHOULDER)


def leniency(sensitivity: float) -> float:
    """How much less proof is asked for, in log-odds."""
    return _PER_DOUBLING * math.log2(sensitivity)


def raised_neighbours(scan: Scan, pixels: Index, seen: Flags) -> tuple[Index, Floats]:
    """The neighbours of `pixels` that stand out from the background and are not yet `seen`.

    Also each one's height above that background, as a share of the pixel that it adjoins.
    """
    found, shares = np.empty(8 * len(pixels), np.intp), np.empty(8 * len(pixels), np.float32)
    count = _list_neighbours(scan.padded, scan.blocks, pixels, seen, found, shares)
    return found[:count], shares[:count]


@kernel
def _list_neighbours(
    padded: Floats, blocks: Floats, pixels: Index, seen: Flags, found: Index, shares: Floats
) -> int:
    height, width = seen.shape
    ring = np.empty(len(RING), np.float32)
    count = 0
    for pixel in pixels:
        y, x = divmod(pixel, width)
        background = background_at(padded, y + REACH, x + REACH, ring)
        least = np.float32(RAISED) * blocks[BLENDED, y // BLOCK, x // BLOCK]
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                rise = padded[i + REACH, j + REACH] - background
                if not seen[i, j] and abs(rise) > least:
                    seen[i, j] = True
                    found[count] = i * width + j
                    shares[count] = rise / (padded[y + REACH, x + REACH] - background)
                    count += 1
    return count
