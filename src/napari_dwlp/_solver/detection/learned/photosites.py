"""Find the impulses of a raw mosaic: light reaches the other colours, and a fault does not."""

from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats, Index
from ...guided.start import smoothly_filled
from ...sites import merge_sites
from ..noise import Noise
from .features import MIDDLE, describe
from .network import shipped_network
from .scan import Scan, scan_planes
from .search import leniency

#: The log-odds that prove an impulse at a sensitivity of one.
PROOF = 0.5


class MosaicScan(NamedTuple):
    sites: Scan
    #: Of the sites' residuals, put together again: the mosaic without its colours.
    detail: Scan

    def describe(self, pixels: Index) -> Floats:
        """Features of flat `pixels` in the sites: against their own site, then its witnesses."""
        site, y, x = self.sites.places(pixels)
        places = (2 * y + site // 2) * self.detail.unknown.shape[2] + 2 * x + site % 2
        witnesses = describe(self.detail, places).take(MIDDLE, 1)
        return np.hstack([describe(self.sites, pixels), witnesses])


def scan_mosaic(sites: Floats, unknown: Flags, noise: Noise) -> MosaicScan:
    scan = scan_planes(smoothly_filled(sites, unknown), unknown, 4 * [noise])
    _, height, width = sites.shape
    detail = merge_sites(scan.residual[:, :height, :width])
    return MosaicScan(scan, scan_planes(detail[None], merge_sites(unknown)[None], [noise]))


def find_photosites(sites: Floats, unknown: Flags, noise: Noise, sensitivity: float) -> Flags:
    """The impulses in a mosaic's four `sites`."""
    scan, network = scan_mosaic(sites, unknown, noise), shipped_network("mosaic")
    found, pixels = np.zeros(sites.shape, bool), scan.sites.candidates
    log_odds = network.log_odds(network.codes(scan.describe, pixels), sites.size)
    found.put(pixels[log_odds[:, 0] > PROOF - leniency(sensitivity)], True)
    return found
