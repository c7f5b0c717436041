"""Noisy sample images: simulated, or made from public-domain ones in scikit-image."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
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


def two_colour_cells() -> list[LayerData]:
    """Simulated membranes and nuclei, from a camera with hot pixels and a cosmic ray's track."""
    rng = np.random.default_rng(0)
    shape, cell_width = (480, 512), 80

    def texture(grain: float) -> Any:
        field = ndimage.gaussian_filter(rng.normal(size=shape), grain)
        return field / field.std()

    # Each pixel belongs to the nearest centre, and a membrane lies where two are equally near.
    centres = cell_width * (np.indices((8, 8)).reshape(2, -1).T + rng.uniform(-0.8, -0.2, (64, 2)))
    bent = np.stack([axis + 4 * texture(25) for axis in np.indices(shape)], axis=-1)
    distances, owners = KDTree(centres).query(bent, 2)
    nearest, second = np.moveaxis(distances, -1, 0)
    inside = 1 / (1 + np.exp(nearest - rng.uniform(13, 19, len(centres))[owners[..., 0]]))
    photons = {
        "membranes": 260 * np.exp(-(((second - nearest) / 5) ** 2) + 0.2 * texture(8)) + 25,
        "nuclei": 220 * inside * np.exp(0.2 * texture(2)) + 4,
    }
    hot = rng.random(shape) < 2e-4
    layers = []
    for name, colour in ("membranes", "magenta"), ("nuclei", "green"):
        counts = 100 + rng.poisson(photons[name])
        counts[hot] += rng.integers(300, 1500, hot.sum())
        if name == "nuclei":
            counts[np.arange(203, 209), np.arange(262, 268)] += rng.integers(600, 1500, 6)
        look = {"name": name, "colormap": colour, "blending": "additive"}
        place = {"scale": (0.2, 0.2), "units": ("µm", "µm")}
        layers.append((counts.astype(np.uint16), look | place, "image"))
    return layers


def noisy_photo() -> list[LayerData]:
    """Stefan van der Walt's cat (CC0), with 30 % salt-and-pepper noise."""
    noisy = add_noise(data.chelsea(), 0.3, channel_axis=-1, rng=0)
    return [(noisy, {"name": "cat", "rgb": True}, "image")]
