"""Noisy sample images, made from public-domain ones that come with scikit-image."""

from typing import Any

import numpy as np
from skimage import data

from .._pipeline.add_noise import add_noise

LayerData = tuple[Any, dict[str, Any], str]


def noisy_cell() -> list[LayerData]:
    """A phase image of a cell as a 12-bit camera with hot and dead pixels would record it.

    The image is by Müller, Schürmann, Girardo, Cojoc and Guck (CC0).
    """
    rng = np.random.default_rng(0)
    counts = (100 + rng.poisson(12.0 * data.cell())).astype(np.uint16)
    chance = rng.random(counts.shape)
    hot, dead = chance < 0.004, chance > 0.999
    counts[hot] = np.minimum(counts[hot] + rng.integers(600, 3000, hot.sum()), 4095)
    counts[dead] = 0
    return [(counts, {"name": "cell", "scale": (0.107, 0.107), "units": ("µm", "µm")}, "image")]


def noisy_photo() -> list[LayerData]:
    """Stefan van der Walt's cat (CC0), with 30 % salt-and-pepper noise."""
    noisy = add_noise(data.chelsea(), 0.3, channel_axis=-1, rng=0)
    return [(noisy, {"name": "cat", "rgb": True}, "image")]
