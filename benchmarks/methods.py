"""Our method and its peers, each at its best: the filters are tuned on the clean image, and the
inpainters are told which pixels are bad."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from napari_dwlp import denoise

Restore = Callable[[np.ndarray, np.ndarray], np.ndarray]

_SIZES = (3, 5, 7)
_THRESHOLDS = (10, 20, 30, 45, 60, 80)
_LARGEST_ADAPTIVE_WINDOW = 39


@dataclass(frozen=True)
class Method:
    name: str
    #: One for each setting to try. Each takes the noisy image and the true mask.
    candidates: Sequence[Restore]
    uses_mask: bool = False

    def tuned(self, clean: np.ndarray, noisy: np.ndarray) -> Restore:
        if len(self.candidates) == 1:
            return self.candidates[0]
        return min(
            self.candidates,
            key=lambda restore: np.mean(
                (restore(noisy, noisy != clean) - clean.astype(float)) ** 2
            ),
        )


def median(size: int, noisy: np.ndarray, _mask: np.ndarray) -> np.ndarray:
    return ndimage.median_filter(noisy, size)


def threshold_median(size: int, threshold: int, noisy: np.ndarray, _mask: np.ndarray) -> np.ndarray:
    """The rule of ImageJ's Remove Outliers, for bright and dark pixels at once."""
    medians = ndimage.median_filter(noisy, size)
    return np.where(np.abs(noisy - medians.astype(int)) > threshold, medians, noisy)


def adaptive_median(noisy: np.ndarray, _mask: np.ndarray) -> np.ndarray:
    """Grow each pixel's window until its median is no extreme, and replace the pixel if it is."""
    restored = noisy.copy()
    rows, columns = np.indices(noisy.shape).reshape(2, -1)
    for size in range(3, _LARGEST_ADAPTIVE_WINDOW + 1, 2):
        padded = np.pad(noisy, size // 2, "symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, (size, size))[rows, columns]
        ordered = np.sort(windows.reshape(len(rows), size * size), kind="stable")
        low, middle, high = ordered[:, [0, size * size // 2, -1]].T
        value = noisy[rows, columns]
        settled = (low < middle) & (middle < high)
        restored[rows, columns] = np.where(settled & (low < value) & (value < high), value, middle)
        rows, columns = rows[~settled], columns[~settled]
    return restored


def biharmonic(noisy: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.rint(inpaint_biharmonic(noisy, mask) * 255).astype(np.uint8)


def frequency_selective(noisy: np.ndarray, mask: np.ndarray) -> np.ndarray:
    import cv2

    restored = np.empty_like(noisy)
    cv2.xphoto.inpaint(
        noisy * ~mask, (~mask).astype(np.uint8), restored, cv2.xphoto.INPAINT_FSR_FAST
    )
    return restored


def guided(quality: str, noisy: np.ndarray, _mask: np.ndarray) -> np.ndarray:
    return denoise(noisy, quality=quality).denoised


def has_fsr() -> bool:
    try:
        import cv2
    except ImportError:
        return False
    return hasattr(cv2, "xphoto")


def all_methods() -> list[Method]:
    thresholded = [partial(threshold_median, *pair) for pair in product(_SIZES, _THRESHOLDS)]
    fsr = Method("OpenCV FSR (fast)", [frequency_selective], uses_mask=True)
    return [
        Method("median", [partial(median, size) for size in _SIZES]),
        Method("threshold median", thresholded),
        Method("adaptive median", [adaptive_median]),
        Method("inpaint_biharmonic", [biharmonic], uses_mask=True),
        *([fsr] if has_fsr() else []),
        Method("napari-dwlp fast", [partial(guided, "fast")]),
        Method("napari-dwlp best", [partial(guided, "best")]),
    ]
