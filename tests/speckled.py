"""Smooth test images with a few impulses, which are quick to solve."""

import numpy as np


def speckled(shape, dtype=np.uint16, *, density=0.02, seed=0, top=None):
    """Waves along the last two axes, with salt at `top` and pepper at 0."""
    rng = np.random.default_rng(seed)
    top = top or (4095 if np.dtype(dtype).itemsize > 1 else np.iinfo(dtype).max)
    rows, columns = np.ogrid[: shape[-2], : shape[-1]]
    phase = rng.uniform(0, 6, (*shape[:-2], 1, 1))
    waves = 0.5 + 0.25 * np.sin(rows / 17 + phase) * np.cos(columns / 23)
    image = (top * (waves + rng.normal(0, 0.004, shape))).astype(dtype)
    draw = rng.random(shape)
    image[draw < density] = top
    image[draw < density / 2] = 0
    return image


def speckled_colour(shape, dtype=np.uint8, **arguments):
    """The same, with the samples on the last axis."""
    planar = speckled((*shape[:-3], shape[-1], *shape[-3:-1]), dtype, **arguments)
    return np.ascontiguousarray(np.moveaxis(planar, -3, -1))
