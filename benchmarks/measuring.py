"""Clocks, memory gauges and tables, shared by the sections."""

import math
import multiprocessing
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_dwlp._pipeline.planes.threads import checked_workers

_PROCESS = Path("/proc/self")


@dataclass(frozen=True)
class Choices:
    quick: bool
    images: Path | None
    picture: Path

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def median_seconds(functions: Sequence[Callable[[], Any]], runs: int) -> list[float]:
    """They take turns, so that a busy moment of the machine slows all of them alike."""
    rounds = [[timed(function)[1] for function in functions] for _ in range(runs)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Memory that earlier work has freed would be used again, and hide what a run needs."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def with_peak_memory(function: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the seconds, and how far resident memory rose. Only Linux tells the last."""
    try:
        (_PROCESS / "clear_refs").write_text("5")  # Starts the peak again from here.
    except OSError:
        return *timed(function), math.nan
    before = peak_memory()
    return *timed(function), peak_memory() - before


def peak_memory() -> float:
    """Of this process, in bytes."""
    if not _PROCESS.exists():
        return math.nan
    return 1024 * int((_PROCESS / "status").read_text().split("VmHWM:")[1].split()[0])


def figure(value: float, digits: int = 3) -> str:
    """With `digits` significant digits, and never an exponent."""
    if not math.isfinite(value):
        return "n/a"
    decimals = digits - 1 - math.floor(math.log10(abs(value) or 1))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def machine() -> str:
    processor = platform.processor() or platform.machine()
    if (listing := Path("/proc/cpuinfo")).exists():
        details = listing.read_text()
        processor = "".join(re.findall(r"model name\s*: (.*)", details)[:1]) or processor
        processor += " with AVX-512" if "avx512f" in details else " with AVX2" * ("avx2" in details)
    libraries = (f"{name} {version(name)}" for name in ("numba", "NumPy", "SciPy", "scikit-image"))
    return (
        f"{processor}, {checked_workers(None)} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {', '.join(libraries)}."
    )
