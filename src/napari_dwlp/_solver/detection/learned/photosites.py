"""Find the impulses of a raw mosaic: light reaches the other colours, and a fault does not."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Index
from ...guided.start import smoothly_filled
from ...sites import merge_sites
from ..noise import Noise
from .features import MIDDLE, describe
from .network import shipped_network
from .scan import Scan, scan_plane
from .search import leniency

#: The log-odds that prove an impulse at a sensitivity of one.
PROOF = 0.5


class MosaicScan(NamedTuple):
    sites: Sequence[Scan]
    #: Of the sites' residuals, put together again: the mosaic without its colours.
    detail: Scan

    def describe(self, site: int, pixels: Index) -> Floats:
        """Features of flat `pixels` in one site's plane: against that site, then its witnesses."""
        own = self.sites[site]
        y, x = np.divmod(pixels, own.unknown.shape[1])
        places = (2 * y + site // 2) * self.detail.unknown.shape[1] + 2 * x + site % 2
        return np.hstack([describe(own, pixels), describe(self.detail, places).take(MIDDLE, 1)])


def scan_mosaic(sites: Floats, unknown: Flags, noise: Noise) -> MosaicScan:
    scans = [
        scan_plane(smoothly_filled(*site), site[1], noise)
        for site in zip(sites, unknown, strict=True)
    ]
    _, height, width = sites.shape
    detail = merge_sites(np.stack([scan.residual[:height, :width] for scan in scans]))
    return MosaicScan(scans, scan_plane(detail, merge_sites(unknown), noise))


def find_photosites(sites: Floats, unknown: Flags, noise: Noise, sensitivity: float) -> Flags:
    """The impulses in a mosaic's four `sites`."""
    scan, network = scan_mosaic(sites, unknown, noise), shipped_network("mosaic")
    found = np.zeros(sites.shape, bool)
    codes = [
        network.codes(partial(scan.describe, site), own.candidates)
        for site, own in enumerate(scan.sites)
    ]
    context = network.summarise(np.concatenate(codes), sites.size)
    for flags, own, code in zip(found, scan.sites, codes, strict=True):
        proven = network.log_odds(code, context)[:, 0] > PROOF - leniency(sensitivity)
        flags.flat[own.candidates[proven]] = True
    return found
