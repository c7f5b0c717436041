"""The command from file to file: its throughput for each core, and its memory on long stacks."""

import os
import tempfile
import time
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tifffile

from napari_dwlp import _cli
from napari_dwlp._batch.solving import tasks
from napari_dwlp._pipeline.warmup import warm_up

from .measuring import Choices, figure, in_fresh_process, peak_memory, table, timed
from .scenes import camera_frame, noisy_photograph

_TERABYTE = 1e12
_CLUSTERS = {
    "0.1% hot pixels, on a cluster of 2 processes": {
        "MALLOC_MMAP_THRESHOLD_": "32000000",
        "MALLOC_TRIM_THRESHOLD_": "128000000",
    },
    "the same without the `MALLOC` settings": {},
}


def throughput(choices: Choices) -> str:
    side, frames, photographs = choices.pick((1024, 48, 6), (48, 2, 1))
    dense = noisy_photograph(side, 0.3).astype(np.uint16) * 16
    warm_up()
    rows, writing = [], []
    write = tasks._write

    def timed_write(*arguments: object) -> object:
        written, seconds = timed(partial(write, *arguments))
        writing.append(seconds)
        return written

    def add_row(name: str, size_bytes: int, core_seconds: float) -> None:
        rate = size_bytes / core_seconds
        rows.append([name, figure(rate / 1e6, 2), figure(_TERABYTE / rate / 3600, 2)])

    with tempfile.TemporaryDirectory() as folder:
        hot, salted, crop = (Path(folder, f"{name}.tif") for name in ("hot", "salted", "crop"))
        size = _write_stack(hot, [camera_frame(side, seed) for seed in range(4)], frames)
        with patch.object(tasks, "_write", timed_write):
            add_row("0.1% hot pixels", size, _run(hot, "--workers", "1"))
        add_row("of which writing the slower output", size, max(writing))
        for name, variables in choices.pick(_CLUSTERS, {}).items():
            # This also undoes what dask writes into our environment, which later runs inherit.
            with patch.dict(os.environ, variables):
                if seconds := _run_on_cluster(hot, workers=2):
                    add_row(name, size, 2 * seconds)
        size = _write_stack(salted, [dense], photographs)
        add_row("30% salt-and-pepper", size, _run(salted, "--workers", "1"))
        size = _write_stack(crop, [dense[:512, :512]], 1)
        add_row(
            "the same, `--quality best`", size, _run(crop, "--workers", "1", "--quality", "best")
        )
    return table(["16-bit TIFF", "MB/s per core", "core-hours per TB"], rows)


def streaming(choices: Choices) -> str:
    side, lengths = choices.pick((1024, (40, 400)), (48, (3,)))
    frames = [camera_frame(side, seed) for seed in range(4)]
    rows = []
    for length in lengths:
        with tempfile.TemporaryDirectory() as folder:
            stack = Path(folder, "stack.tif")
            size = _write_stack(stack, frames, length)
            seconds, peak = in_fresh_process(_time_and_peak, stack)
        rows.append(
            [f"{length} x {side} x {side}", *map(figure, (size / 1e6, seconds, peak / 1e6))]
        )
    return table(["16-bit TIFF, all cores", "MB", "seconds", "peak MB of the process"], rows)


def _write_stack(path: Path, planes: list[np.ndarray], length: int) -> int:
    """Returns the bytes of its pixels."""
    shape = (length, *planes[0].shape)
    pages = islice(cycle(planes), length)
    tifffile.imwrite(path, pages, shape=shape, dtype=np.uint16, photometric="minisblack")
    return length * planes[0].nbytes


def _run(path: Path, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as output:
        started = time.perf_counter()
        if _cli.main(["denoise", str(path), "-o", output, "--quiet", *flags]):
            raise RuntimeError(f"The command failed on {path}.")
        return time.perf_counter() - started


def _run_on_cluster(path: Path, workers: int) -> float | None:
    """None without the `cluster` extra."""
    try:
        import distributed
    except ImportError:
        return None
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        cluster.get_client() as client,
    ):
        client.run(_load_everything)
        return _run(path, "--scheduler", cluster.scheduler_address)


def _load_everything() -> None:
    """A worker imports this module, and with it the readers, to call this."""
    warm_up()


def _time_and_peak(stack: Path) -> tuple[float, float]:
    return _run(stack), peak_memory()
