"""The everyday job: how fast a camera's frame loses its few hot pixels."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy import ndimage

from napari_dwlp import DenoiseResult, denoise

from .measuring import Choices, figure, median_seconds, table
from .scenes import camera_frame, dotted_photograph


def hot_pixels(choices: Choices) -> str:
    side = choices.pick(2048, 64)
    frame = camera_frame(side)
    calls = {"SciPy's 3 x 3 median": partial(ndimage.median_filter, frame, 3)}
    if find_spec("astroscrappy"):
        from astroscrappy import detect_cosmics

        calls["astroscrappy"] = partial(detect_cosmics, frame)
    calls["napari-dwlp, one thread"] = partial(denoise, frame, workers=1)
    calls["napari-dwlp, all cores"] = partial(denoise, frame)
    if find_spec("cv2"):
        calls["a threshold on OpenCV's median"] = partial(_opencv_rule, frame)
    calls["copying three such outputs: the limit"] = partial(_copies, denoise(frame))
    return (
        f"A 16-bit frame of {side} x {side} with photon noise and {frame.size // 1000:,} hot "
        f"pixels; {denoise(frame).report.impulses:,} pixels are repaired.\n\n"
        + _against_the_first(calls, choices.pick(5, 1))
    )


def small_planes(choices: Choices) -> str:
    across = choices.pick(16, 2)
    stack = camera_frame(64 * across).reshape(across, 64, across, 64).swapaxes(1, 2)
    stack = stack.reshape(-1, 64, 64)
    calls = {
        "SciPy's 3 x 3 median": partial(ndimage.median_filter, stack, (1, 3, 3)),
        "napari-dwlp": partial(denoise, stack),
    }
    return (
        f"Such a frame cut into a stack of {len(stack)} planes of 64 x 64.\n\n"
        + _against_the_first(calls, choices.pick(45, 1))
    )


def colour_photo(choices: Choices) -> str:
    shape, count = choices.pick(((4000, 6000), 300), ((64, 96), 3))
    photo, centres = dotted_photograph(shape, count)
    found = denoise(photo, channel_axis=-1).mask[centres].all(axis=-1).sum()
    calls = {
        "SciPy's 3 x 3 median of one channel": partial(ndimage.median_filter, photo[..., 1], 3),
        "napari-dwlp, all cores": partial(denoise, photo, channel_axis=-1),
    }
    return (
        f"An 8-bit colour photo of {shape[1]} x {shape[0]} with {count} demosaiced hot "
        f"photosites, of which {found} are found.\n\n"
        + _against_the_first(calls, choices.pick(3, 1))
    )


def _against_the_first(calls: dict[str, Callable[[], object]], runs: int) -> str:
    seconds = median_seconds(list(calls.values()), runs)
    rows = [
        [name, figure(t), figure(seconds[0] / t)] for name, t in zip(calls, seconds, strict=True)
    ]
    return table(["method", "seconds", "speed against the median"], rows)


def _opencv_rule(frame: np.ndarray) -> np.ndarray:
    import cv2

    median = cv2.medianBlur(frame, 3)
    return np.where(cv2.absdiff(frame, median) > 500, median, frame)


def _copies(result: DenoiseResult) -> list[np.ndarray]:
    return [array.copy() for array in (result.denoised, result.sparse, result.mask)]
