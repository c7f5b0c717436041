"""From simulated raw mosaics to labelled candidates for the network that judges photosites."""

import numpy as np

from napari_dwlp._solver.detection.learned.photosites import scan_mosaic
from napari_dwlp._solver.sites import split_sites

from . import cameras, impulses
from .chance import Chance
from .colour_camera import filtered_light
from .examples import Examples, costs, heights, sampled, surveyed
from .frames import random_shape, struck

_KINDS = {
    impulses.hot_pixels: 8,
    impulses.hot_crowd: 1,
    impulses.flickering_pixels: 1,
    impulses.stuck_pixels: 1.5,
    impulses.specks: 1.5,
    impulses.tracks: 0.7,
}


def mosaic_examples(seed: int, number: int) -> Examples | None:
    rng = Chance(seed, number, 2)
    light, sites = filtered_light(rng, tuple(side // 2 * 2 for side in random_shape(rng)))
    response = np.array([rng.scale(0.3, 1.2), 1, rng.scale(0.3, 1.2)])[sites]
    frame = struck(rng, cameras.expose(rng, light * response, {cameras.ccd: 1}), _KINDS, period=2)
    planes, noise = surveyed(split_sites(frame.image[None]), frame.whole)
    if noise.blank:
        return None
    unknown = rng.random(planes.shape) < rng.scale(0.001, 0.5) * rng.maybe(0.05)
    scan = scan_mosaic(planes, unknown, noise)
    if not len(pixels := scan.sites.candidates):
        return None
    height = heights(scan.sites, pixels)
    kept, count = sampled(rng, height)
    change = split_sites((np.abs(frame.image - frame.clean) / frame.sigma)[None])
    features = scan.describe(pixels[kept])
    labels, cost = costs(change.take(pixels[kept]), height[kept])
    return Examples(features.astype(np.float16), labels, cost, count, frame.image.size)
