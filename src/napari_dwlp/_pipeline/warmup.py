"""Compile or load the kernels before the user needs them."""

import numpy as np

from .add_noise import add_noise
from .denoise import denoise

# All of the paper's methods share their kernels, so only "is it guided" matters.
_warm: set[bool] = set()


def warm_up(method: str = "guided") -> None:
    """Run `method` on a small image that reaches each of its kernels."""
    if is_warm(method):
        return
    ramp = np.add.outer(np.arange(40), np.arange(40)).astype(np.uint8) + 80
    if method == "guided":
        speckled = add_noise(ramp, 0.1, kind="random-valued", rng=0)
        hot = ramp.copy()
        hot[20, 20] = 255
        denoise(np.stack([add_noise(ramp, 0.3, rng=0), speckled, hot]), channel_axis=0, workers=1)
        denoise(hot, workers=1)
    else:
        denoise(add_noise(ramp, 0.3, rng=0), method, workers=1)
    _warm.add(method == "guided")


def is_warm(method: str = "guided") -> bool:
    """Whether `warm_up` has finished for `method` in this process."""
    return (method == "guided") in _warm
