"""Test pictures, made here or bundled with scikit-image, and how results are scored."""

import numpy as np
import skimage.data
from scipy import ndimage


def photo(size=128):
    """A crop with hard edges, texture and flat sky."""
    return skimage.data.camera()[90 : 90 + size, 200 : 200 + size].clip(2, 253)


def colour_photo(size=96):
    return skimage.data.astronaut()[80 : 80 + size, 180 : 180 + size].clip(2, 253)


def cells(size=160, seed=0):
    """A smooth 16-bit micrograph under photon noise."""
    rng = np.random.default_rng(seed)
    blobs = ndimage.gaussian_filter(rng.normal(size=(size, size)), 6)
    return rng.poisson(200 + 800 * (blobs / blobs.std()).clip(0)).astype(np.uint16)


def beads(sigma, size=192, seed=0):
    """Gaussian spots at fractional positions under photon noise, and their brightest pixels."""
    rng = np.random.default_rng(seed)
    grid = np.arange(12, size - 8, 16)
    centres = np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)
    rows, columns = np.ogrid[:size, :size]
    photons = np.full((size, size), 100.0)
    for y, x in centres + rng.uniform(-0.5, 0.5, centres.shape):
        spot = np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * sigma**2))
        photons += rng.uniform(200, 5000) * spot
    return rng.poisson(photons).astype(np.uint16), tuple(centres.T)


def hits(shape, density, seed=0):
    return np.random.default_rng(seed).random(shape) < density


def psnr(clean, result):
    peak = 255 if clean.dtype == np.uint8 else np.ptp(clean.astype(float))
    return 10 * np.log10(peak**2 / np.mean((clean.astype(float) - result) ** 2))
