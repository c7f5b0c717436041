"""From simulated colour images to labelled candidates for the network that finds dots."""

import numpy as np
from scipy import ndimage

from napari_dwlp._solver.detection.learned import dots

from . import colour_camera
from .chance import Chance
from .examples import Examples, heights, sampled, scanned, weight_of
from .frames import random_shape

_SOURCES = {colour_camera.developed: 5.5, colour_camera.published: 2, colour_camera.stains: 2.5}
#: A shell is tinted if it changed by more than the noise, and by this share of the dot's height.
_TINT = 0.1
_SHELL_COST = 0.15


def dot_examples(seed: int, number: int) -> Examples | None:
    rng = Chance(seed, number, 1)
    photo = rng.pick(_SOURCES)(rng, tuple(min(side, 256) for side in random_shape(rng)))
    scan = scanned(photo.image, True, np.zeros(photo.hot.shape, bool))
    if scan is None or not len(pixels := dots.summits(scan)):
        return None
    height = np.max([heights(scan, pixels + channel * scan.area) for channel in range(3)], axis=0)
    kept, count = sampled(rng, height)
    pixels, size = pixels[kept], weight_of(height[kept])

    change = np.abs(photo.image - photo.clean).max(axis=0)
    near = dots.around(pixels[:, None], dots.OFFSETS, change.shape)
    in_shell = dots.SHELL_OF[:, None] == np.arange(len(dots.SHELLS))
    tint = np.sqrt(change[near] ** 2 @ in_shell / in_shell.sum(axis=0))
    grain = np.abs(np.diff(photo.clean[1]))[near[0], near[1].clip(0, change.shape[1] - 2)]
    labels = tint > np.maximum(_TINT * tint[:, :1], np.median(grain, axis=1, keepdims=True) + 2)
    labels[:, 0] = is_dot = photo.hot.take(pixels)

    # A peak on the flank of a dot is no centre, but to remove it would do little harm.
    flank = ndimage.maximum_filter(photo.hot, 5).take(pixels)
    cost = np.outer(is_dot, np.full(len(dots.SHELLS), _SHELL_COST))
    cost[:, 0] = np.where(is_dot, size, np.where(flank, 0.3, 1 + size**2))
    features = dots.describe_colour(scan, pixels)
    return Examples(
        features.astype(np.float16), labels, cost.astype(np.float32), count, change.size
    )
