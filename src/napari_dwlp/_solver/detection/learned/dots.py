"""Find the coloured dots that a camera makes of its hot photosites as it develops a photo."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Flags, Floats, Index
from ...guided.start import smoothly_filled
from ..noise import Noise
from .features import MIDDLE, describe
from .network import shipped_network
from .scan import REACH, Scan, scan_plane
from .search import leniency

#: The log-odds that prove a dot at a sensitivity of one.
PROOF = 1.0
#: A dot's shells: the pixels at each squared distance from its centre. The network's first output
#: judges the centre, and each further one says whether the dot has tinted a shell.
SHELLS = np.array([0, 1, 2, 4, 5, 8, 9, 10, 13, 16, 17, 18, 20])
OFFSETS = np.array([(y, x) for y in range(-4, 5) for x in range(-4, 5) if y * y + x * x in SHELLS])
SHELL_OF = np.searchsorted(SHELLS, (OFFSETS**2).sum(axis=1))


def find_dots(photo: Floats, noises: Sequence[Noise], sensitivity: float) -> Flags | None:
    """The pixels that dots cover, if any, in a (C, Y, X) tile in which NaN means no data."""
    scans = [
        scan_plane(smoothly_filled(channel, unknown), unknown, noise)
        for channel, unknown, noise in zip(photo, np.isnan(photo), noises, strict=True)
    ]
    pixels = summits(scans)
    if not len(pixels):
        return None
    network, covered = shipped_network("dots"), np.zeros(scans[0].unknown.shape, bool)
    codes = network.codes(partial(describe_colour, scans), pixels)
    log_odds = network.log_odds(codes, network.summarise(codes, covered.size))
    proven = log_odds[:, 0] > PROOF - leniency(sensitivity)
    if not proven.any():
        return None
    dot, offset = np.nonzero((log_odds[proven][:, SHELL_OF] > 0) | (SHELL_OF == 0))
    covered[around(pixels[proven][dot], OFFSETS[offset], covered.shape)] = True
    return covered


def summits(scans: Sequence[Scan]) -> Index:
    """The bright candidates that no side neighbour exceeds, in any channel."""
    found = []
    for scan in scans:
        y, x = np.divmod(scan.candidates, scan.unknown.shape[1])
        stride, flat = scan.padded.shape[1], scan.padded.ravel()
        at = (y + REACH) * stride + x + REACH
        sides = np.max([flat[at + step] for step in (-stride, -1, 1, stride)], axis=0)
        found.append(scan.candidates[(scan.residual[y, x] > 0) & (flat[at] >= sides)])
    return np.unique(np.concatenate(found))


def describe_colour(scans: Sequence[Scan], pixels: Index) -> Floats:
    return np.hstack([describe(scan, pixels).take(MIDDLE, 1) for scan in scans])


def around(pixels: Index, offsets: Index, shape: tuple[int, ...]) -> tuple[Index, Index]:
    """The rows and columns at `offsets` from flat `pixels`, held inside the plane."""
    y, x = np.divmod(pixels, shape[1])
    return (y + offsets[..., 0]).clip(0, shape[0] - 1), (x + offsets[..., 1]).clip(0, shape[1] - 1)
