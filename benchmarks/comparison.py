"""Quality, time and memory beside the filters and inpainters that people use."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count

import numpy as np
import skimage
from matplotlib.figure import Figure
from skimage.metrics import structural_similarity

from napari_dwlp import add_noise
from napari_dwlp._pipeline.planes.threads import checked_workers

from .measuring import (
    Choices,
    figure,
    in_fresh_process,
    median_seconds,
    table,
    timed,
    with_peak_memory,
)
from .methods import Method, Restore, all_methods, has_fsr
from .paper.images import bundled, centre, noisy_copy, to_decibels
from .scenes import planes_in

_FIXED, _RANDOM = "salt-and-pepper", "random-valued"
_NO_FSR = "\n\nOpenCV's FSR is left out. To include it: `pip install 'napari-dwlp[benchmark]'`."
_SLOW_SECONDS = 5.0
_PEER = "inpaint_biharmonic"
# Each is an image of `skimage.data`, the corner of the part that is solved, and the density.
_CROPS = (("camera", (110, 220), 0.3), ("astronaut", (50, 160), 0.5), ("chelsea", (60, 115), 0.7))


def quality(choices: Choices) -> str:
    images = planes_in(choices.images) if choices.images else bundled()
    cleans = choices.pick(list(images.values()), [centre(next(iter(images.values())), 32)])
    trials = choices.pick(
        [*((_FIXED, density) for density in (0.1, 0.3, 0.5, 0.7, 0.9)), (_RANDOM, 0.2)],
        [(_FIXED, 0.3), (_RANDOM, 0.2)],
    )
    rows = []
    for method in all_methods():
        cells = [method.name]
        for kind, density in trials:
            if kind == _RANDOM and method.uses_mask:
                cells.append("needs a mask")
                continue
            # Nothing is timed here, and FSR takes seconds on one core.
            with ThreadPoolExecutor(checked_workers(None)) as pool:
                scores = list(pool.map(partial(_scores, method, kind, density), cleans, count()))
            cells.append("{:.2f} / {:.3f}".format(*np.mean(scores, axis=0)))
        rows.append(cells)
    header = [f"{density:.0%}{' of any value' * (kind == _RANDOM)}" for kind, density in trials]
    return (
        f"Mean PSNR in dB / SSIM under salt-and-pepper noise, on {len(cleans)} grey images of up "
        f"to {max(max(clean.shape) for clean in cleans)} pixels a side.\n\n"
        + table(["method", *header], rows)
        + _NO_FSR * (not has_fsr())
    )


def cost(choices: Choices) -> str:
    side, densities = choices.pick((512, (0.1, 0.3, 0.5)), (32, (0.3,)))
    clean = centre(skimage.data.camera(), side)
    methods = all_methods()
    rows = [[method.name] for method in methods]
    for density in densities:
        noisy = noisy_copy(clean, density)
        calls = {}
        for method in methods:
            restore = method.tuned(clean, noisy)
            _warm_up(restore, clean, noisy)
            calls[method.name] = partial(restore, noisy, noisy != clean)
        seconds = {name: timed(call)[1] for name, call in calls.items()}
        brief = [name for name in calls if seconds[name] < _SLOW_SECONDS]
        again = median_seconds([calls[name] for name in brief], choices.pick(9, 1))
        seconds.update(zip(brief, again, strict=True))
        for row, taken in zip(rows, seconds.values(), strict=True):
            row.append(f"{figure(taken, 2)} ({figure(seconds[_PEER] / taken, 2)}x)")
    noisy = noisy_copy(clean, 0.3)
    for method, row in zip(methods, rows, strict=True):
        arguments = _memory_of, method.tuned(clean, noisy), clean, noisy
        rise = _memory_of(*arguments[1:]) if choices.quick else in_fresh_process(*arguments)
        row.append(f"{rise / 1e6:.0f}")
    header = ["method", *(f"seconds at {density:.0%}" for density in densities), "MB at 30%"]
    return (
        f"scikit-image's `camera`, {side} x {side}, warm. In brackets, the speed against "
        f"`{_PEER}`. Memory is the rise of a fresh process's peak.\n\n{table(header, rows)}"
    )


def crops(choices: Choices) -> str:
    """Always of the bundled images, whose licences let the picture be published."""
    methods, side = all_methods(), choices.pick(112, 32)
    scenes = choices.pick(_CROPS, _CROPS[:1])
    columns = len(methods) + 2
    picture = Figure(figsize=(1.7 * columns, 1.95 * len(scenes) + 0.2), layout="constrained")
    grid = picture.subplots(len(scenes), columns, squeeze=False)
    for axes, (name, (top, left), density) in zip(grid, scenes, strict=True):
        photo = getattr(skimage.data, name)()[top : top + side, left : left + side]
        clean = photo if photo.ndim == 2 else skimage.img_as_ubyte(skimage.color.rgb2gray(photo))
        noisy = noisy_copy(clean, density)
        panels = {"clean": (clean, name), "noisy": (noisy, f"{density:.0%}")}
        for method in methods:
            restored = method.tuned(clean, noisy)(noisy, noisy != clean)
            shown_psnr = _psnr(centre(clean, 64), centre(restored, 64))
            panels[method.name] = restored, f"{shown_psnr:.1f} dB"
        for axis, (title, (image, caption)) in zip(axes, panels.items(), strict=True):
            axis.imshow(centre(image, 64), "gray", vmin=0, vmax=255, interpolation="nearest")
            axis.set(xticks=[], yticks=[], xlabel=caption)
            if axis in grid[0]:
                axis.set_title(title, fontsize=10)
    choices.picture.parent.mkdir(parents=True, exist_ok=True)
    picture.savefig(choices.picture, dpi=120)
    return (
        "Enlarged crops of scikit-image's `camera` (Lav Varshney, CC0), `astronaut` (NASA, public "
        "domain) and `chelsea` (Stefan van der Walt, CC0), each with its own PSNR."
    )


def _scores(
    method: Method, kind: str, density: float, clean: np.ndarray, seed: int
) -> tuple[float, float]:
    noisy = add_noise(clean, density, kind=kind, values=(0, 255), rng=seed)
    restored = method.tuned(clean, noisy)(noisy, noisy != clean)
    return _psnr(clean, restored), structural_similarity(clean, restored)


def _psnr(clean: np.ndarray, restored: np.ndarray) -> float:
    return to_decibels(skimage.metrics.mean_squared_error(clean, restored))


def _warm_up(restore: Restore, clean: np.ndarray, noisy: np.ndarray) -> None:
    restore(centre(noisy, 32).copy(), centre(noisy != clean, 32).copy())


def _memory_of(restore: Restore, clean: np.ndarray, noisy: np.ndarray) -> float:
    _warm_up(restore, clean, noisy)
    return with_peak_memory(partial(restore, noisy, noisy != clean))[2]
