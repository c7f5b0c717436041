"""Find a plane's hot and dead pixels, clumps, tracks and halos."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Index
from ...jit import kernel
from ..noise import Noise, Wanted
from ..scatter import CROWDED
from .features import AXES, background_at, describe, place_of
from .network import shipped_network
from .scan import BLENDED, BLOCK, REACH, Scan, scan_planes

#: Even odds prove an impulse, since they count a false alarm two to three times already. Each
#: doubling of the sensitivity asks for this much less, in log-odds.
_PER_DOUBLING = 1.0
#: The network's outputs: the log-odds of a candidate, and of a pixel if it adjoins an impulse.
_ALONE, _BESIDE = 0, 1
#: In a crowd of impulses, neighbours are strangers, and the patch model judges better. There the
#: network decides only the cases that are this far to either side of the proof.
_PLAIN = 4.0
#: From this share of salt and pepper on, so much is filled in that only those cases count too.
_SALTED = 0.2
#: The share of its height that the sharpest optics leave beside a peak.
_SHOULDER = 0.1
#: In roughnesses. Two opposite neighbours are seldom both this high by chance.
_NOISE = 2.0
#: In roughnesses above the background. A neighbour that is lower has nothing to remove.
RAISED = 3.0
#: One that errs the other way, as after sharpening, is rarer, and must go this many times as far.
SUNK = 1.6


class Findings(NamedTuple):
    """Flat indices into the planes."""

    impulses: Index
    #: The candidates that are plainly part of the picture.
    real: Index


def find_impulses(
    pictures: Floats, unknown: Flags, noises: Sequence[Noise], wanted: Wanted
) -> Findings:
    """Search each of the complete `pictures`, whose `unknown` pixels were filled in."""
    scan = scan_planes(pictures, unknown, noises)
    pixels = scan.candidates
    if not len(pixels):
        return Findings(pixels, pixels)
    network, features = shipped_network("grey"), partial(describe, scan)
    codes, planes = network.codes(features, pixels), pixels // scan.area
    contexts = network.summarise(codes, planes, len(pictures), scan.area)
    salted = np.array([min(noise.level_rate / _SALTED, 1) for noise in noises], np.float32)
    proofs = _PLAIN * salted - leniency(wanted.sensitivity)
    odds = network.head(codes, contexts, planes)[:, _ALONE]
    margin = odds - proofs[planes]
    real = pixels[margin < -_PLAIN]
    if not wanted.levels:  # A user who names the noise as outliers has said that it is not photons.
        real = real[_have_shoulders(scan, real)]
    if any(noise.scatter_rate > CROWDED for noise in noises):
        return Findings(pixels[margin > _PLAIN], real)
    sure, seen = margin > 0, unknown.copy()
    found = [pixels[sure]]
    seen.put(found[0], True)
    while len(found[-1]):
        pixels, source = raised_neighbours(scan, found[-1], seen)
        if not len(pixels):
            break
        planes = pixels // scan.area
        own = network.head(network.codes(features, pixels), contexts, planes)[:, _BESIDE]
        odds = _both(odds[sure][source], own)
        sure = odds > proofs[planes]
        found.append(pixels[sure])
    return Findings(np.concatenate(found), real)


def _both(first: Floats, second: Floats) -> Floats:
    """The log-odds that two things are true."""
    return first - np.logaddexp(0, np.logaddexp(first, 0) - second)


def _have_shoulders(scan: Scan, pixels: Index) -> Flags:
    """Whether both neighbours on some axis are raised too, as those of a spot or a line are."""
    n, y, x = scan.places(pixels)
    excess, roughness = scan.residual[n, y, x], scan.blocks[n, BLENDED, y // BLOCK, x // BLOCK]
    # Beside a faint peak, plain noise would reach that share.
    least, y, x = np.maximum(_SHOULDER, _NOISE * roughness / np.abs(excess)), y + REACH, x + REACH
    falls = [
        [(scan.padded[n, y, x] - scan.padded[n, y + s * i, x + s * j]) / excess for s in (-1, 1)]
        for i, j in AXES
    ]
    return np.asarray(np.max(falls, axis=1).min(axis=0) < 1 - least)


def leniency(sensitivity: float) -> float:
    """How much less proof is asked for, in log-odds."""
    return _PER_DOUBLING * math.log2(sensitivity)


def raised_neighbours(scan: Scan, pixels: Index, seen: Flags) -> tuple[Index, Index]:
    """The neighbours of `pixels` that stand out from the background and are not yet `seen`.

    Also, for each, which of `pixels` it adjoins.
    """
    found = np.empty((2, 8 * len(pixels)), np.intp)
    count = _list_neighbours(scan.padded, scan.blocks, pixels, RAISED, seen, found)
    return found[0, :count], found[1, :count]


@kernel
def _list_neighbours(
    paddeds: Floats, blocks: Floats, pixels: Index, raised: float, seen: Flags, found: Index
) -> int:
    _, height, width = seen.shape
    count = 0
    for n in range(len(pixels)):
        plane, y, x = place_of(pixels[n], height, width)
        padded = paddeds[plane]
        background = background_at(padded, y + REACH, x + REACH)
        least = raised * blocks[plane, BLENDED, y // BLOCK, x // BLOCK]
        sign = np.float32(1.0 if padded[y + REACH, x + REACH] >= background else -1.0)
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                rise = sign * (padded[i + REACH, j + REACH] - background)
                if (rise > least or rise < -SUNK * least) and not seen[plane, i, j]:
                    seen[plane, i, j] = True
                    found[0, count], found[1, count] = (plane * height + i) * width + j, n
                    count += 1
    return count
