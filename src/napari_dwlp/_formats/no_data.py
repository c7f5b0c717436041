"""The value that a file declares to mean no data: it is neither evidence nor to be repaired."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def masked(pixels: NDArray[Any], no_data: float | None) -> NDArray[Any]:
    return pixels if no_data is None else np.ma.masked_array(pixels, _is(pixels, no_data))


def keep_no_data(denoised: NDArray[Any], image: NDArray[Any], no_data: float | None) -> None:
    """Change `denoised` so that it has no data exactly where `image` has none."""
    if no_data is None:
        return
    missing = _is(image, no_data)
    denoised[missing] = image[missing]
    # A repair that lands on the value by chance moves one step towards the pixel's own.
    unlucky = _is(denoised, no_data) & ~missing
    if denoised.dtype.kind == "f":
        denoised[unlucky] = np.nextafter(denoised[unlucky], image[unlucky])
    else:
        denoised[unlucky & (image > no_data)] += 1
        denoised[unlucky & (image < no_data)] -= 1


def _is(pixels: NDArray[Any], no_data: float) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = np.isnan(pixels) if np.isnan(no_data) else pixels == no_data
    return found
