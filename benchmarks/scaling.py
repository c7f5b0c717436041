"""How time and memory depend on the noise, the threads, the size, and the compiler's cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from napari_dwlp import denoise
from napari_dwlp._pipeline.warmup import warm_up

from .kernels import one_sweep
from .measuring import Choices, figure, in_fresh_process, median_seconds, table, with_peak_memory
from .scenes import camera_frame, noisy_photograph

_FIRST_CALL = """
import sys, time, numpy
image = numpy.load(sys.argv[1])
started = time.perf_counter()
from napari_dwlp import denoise
imported = time.perf_counter()
denoise(image)
first = time.perf_counter()
denoise(image)
print(imported - started, first - imported, time.perf_counter() - first)
"""


def threads(choices: Choices) -> str:
    images = {
        f"{side} x {side}, 30% salt-and-pepper": noisy_photograph(side, 0.3)
        for side in choices.pick((512, 2048), (48,))
    }
    side = choices.pick(2048, 64)
    images[f"{side} x {side}, 0.1% hot pixels"] = camera_frame(side)
    warm_up()
    jobs = {name: partial(denoise, image) for name, image in images.items()}
    sweep, _ = one_sweep(choices.pick(512, 32))
    jobs["bare sweeps: what the machine allows"] = partial(_on_threads, [sweep] * 40)
    calls = [partial(job, workers=workers) for job in jobs.values() for workers in (1, 2)]
    seconds = np.reshape(median_seconds(calls, choices.pick(15, 1)), (-1, 2))
    rows = [
        [name, *map(figure, (one, two, one / two))]
        for name, (one, two) in zip(jobs, seconds, strict=True)
    ]
    return table(["job", "seconds, 1 thread", "seconds, 2 threads", "speed-up"], rows)


def growth(choices: Choices) -> str:
    rows, first = [], None
    for side, runs in choices.pick(((1024, 15), (2048, 5), (4096, 3)), ((48, 1),)):
        seconds, extra = in_fresh_process(_time_and_extra_memory, side, runs)
        per_pixel = seconds / side**2
        first = first or per_pixel
        figures = seconds, per_pixel * 1e9, per_pixel / first
        rows.append([f"{side} x {side}", *map(figure, figures), f"{extra / 1e6:.0f}"])
    header = ["size", "seconds", "ns per pixel", "against the first", "MB beyond input and outputs"]
    return f"8-bit, 30% salt-and-pepper, all cores.\n\n{table(header, rows)}"


def first_call(choices: Choices) -> str:
    side = choices.pick(256, 32)
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "image.npy")
        np.save(image, noisy_photograph(side, 0.3))
        own_cache = {**os.environ, "NUMBA_CACHE_DIR": folder}
        processes = choices.pick(
            {"first ever, which compiles": own_cache, "later, with the cache": own_cache},
            {"with the usual cache": None},
        )
        rows = []
        for name, environment in processes.items():
            command = [sys.executable, "-c", _FIRST_CALL, image]
            printed = subprocess.check_output(command, env=environment, text=True)
            rows.append([name, *(figure(float(seconds)) for seconds in printed.split())])
    header = ["process", "import", "first call", "second call"]
    return f"Seconds, for {side} x {side} at 30% salt-and-pepper.\n\n{table(header, rows)}"


def _on_threads(calls: list[Callable[[], object]], workers: int) -> None:
    with ThreadPoolExecutor(workers) as pool:
        for _ in pool.map(lambda call: call(), calls):
            pass


def _time_and_extra_memory(side: int, runs: int) -> tuple[float, float]:
    image = noisy_photograph(side, 0.3)
    warm_up()
    result, seconds, rise = with_peak_memory(partial(denoise, image))
    if runs > 1:
        (seconds,) = median_seconds([partial(denoise, image)], runs)
    outputs = sum(array.nbytes for array in (result.denoised, result.sparse, result.mask))
    return seconds, max(rise - outputs, 0)
