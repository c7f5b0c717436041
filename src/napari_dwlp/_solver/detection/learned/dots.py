"""Find the coloured dots that a camera makes of its hot photosites as it develops a photo."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Flags, Floats, Index
from ...guided.start import smoothly_filled
from ..noise import Noise
from .features import MIDDLE, describe
from .network import shipped_network
from .scan import REACH, Scan, scan_planes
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
    unknown = np.isnan(photo)
    scan = scan_planes(smoothly_filled(photo, unknown), unknown, noises)
    pixels = summits(scan)
    if not len(pixels):
        return None
    network, covered = shipped_network("dots"), np.zeros(photo.shape[1:], bool)
    log_odds = network.log_odds(network.codes(partial(describe_colour, scan), pixels), scan.area)
    proven = log_odds[:, 0] > PROOF - leniency(sensitivity)
    if not proven.any():
        return None
    dot, offset = np.nonzero((log_odds[proven][:, SHELL_OF] > 0) | (SHELL_OF == 0))
    covered[around(pixels[proven][dot], OFFSETS[offset], covered.shape)] = True
    return covered


def summits(scan: Scan) -> Index:
    """Where some channel has a bright candidate that no side neighbour exceeds."""
    n, y, x = scan.places(scan.candidates)
    _, height, stride = scan.padded.shape
    flat, at = scan.padded.ravel(), (n * height + y + REACH) * stride + x + REACH
    sides = np.max([flat[at + step] for step in (-stride, -1, 1, stride)], axis=0)
    are_summits = (scan.residual[n, y, x] > 0) & (flat[at] >= sides)
    return np.unique(scan.candidates[are_summits] % scan.area)


def describe_colour(scan: Scan, pixels: Index) -> Floats:
    channels = pixels[:, None] + scan.area * np.arange(len(scan.unknown))
    return describe(scan, channels.ravel()).take(MIDDLE, 1).reshape(len(pixels), -1)


def around(pixels: Index, offsets: Index, shape: tuple[int, ...]) -> tuple[Index, Index]:
    """The rows and columns at `offsets` from flat `pixels`, held inside the plane."""
    y, x = np.divmod(pixels, shape[1])
    return (y + offsets[..., 0]).clip(0, shape[0] - 1), (x + offsets[..., 1]).clip(0, shape[1] - 1)
