"""How near the sweep comes to the processor's peak, with and without its widest vectors."""

import os
import platform
import tempfile
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numba
import numpy as np
import skimage

from napari_dwlp import denoise
from napari_dwlp._solver.arrays import buffer, buffered
from napari_dwlp._solver.guided.estimate import patch_prior
from napari_dwlp._solver.guided.groups import Groups, Room
from napari_dwlp._solver.guided.settings import guided_settings
from napari_dwlp._solver.vector import QUAD, fma, load_quad, store

from .measuring import Choices, figure, in_fresh_process, table, timed
from .scenes import noisy_photograph

_ROUNDS = 1_000_000
_CHAINS = 3


def sweep(choices: Choices) -> str:
    targets = {"this processor": {}}
    if platform.machine() in ("x86_64", "AMD64") and not choices.quick:
        for name, model in {"AVX2 only": "x86-64-v3", "SSE2 only": "generic"}.items():
            targets[name] = {"NUMBA_CPU_NAME": model, "NUMBA_CPU_FEATURES": ""}
    rows = []
    for name, variables in targets.items():
        with (
            tempfile.TemporaryDirectory() as cache,
            patch.dict(os.environ, variables, NUMBA_CACHE_DIR=cache),
        ):
            seconds, rate, peak = _rates(32, 1) if choices.quick else in_fresh_process(_rates)
        rows.append([name, *map(figure, (seconds, rate / 1e9, peak / 1e9)), f"{rate / peak:.0%}"])
    header = ["compiled for", "seconds, whole call", "GFLOP/s, sweep", "GFLOP/s, peak", "share"]
    return table(header, rows)


def one_sweep(side: int) -> tuple[Callable[[], object], float]:
    """A fast sweep over every group of a photo, and the operations that it cannot do without."""
    settings = guided_settings("fast", 0.3, {"flatness": 0.0})
    x = buffered(skimage.data.camera()[None, :side, :side])
    groups = Groups(x, np.ones(x.shape[1:], bool), settings, 0)
    prior = patch_prior(settings, np.ones((1, 1), np.float32))
    n, k = settings.patch**2, settings.group_size
    covariance, inverse, product = k * n * (n + 1), n**3, 2 * k * n * n
    operations = len(groups.members) * (covariance + inverse + product)

    def call() -> None:
        groups.sweep(x, prior, settings.delta, settings.slope, Room.of(x.shape, settings))

    return call, operations


def _rates(side: int = 512, runs: int = 30) -> tuple[float, float, float]:
    """The best of the runs, since a peak is what the processor does undisturbed."""
    call, operations = one_sweep(side)
    calls = (
        partial(denoise, noisy_photograph(side, 0.3), workers=1),
        call,
        partial(_multiply_add, buffer((_CHAINS + 1) * QUAD), _ROUNDS),
    )
    whole, swept, peak = np.min([[timed(c)[1] for c in calls] for _ in range(runs)], axis=0)
    return whole, operations / swept, 2 * _CHAINS * QUAD * _ROUNDS / peak


@numba.njit
def _multiply_add(values: np.ndarray, rounds: int) -> None:
    """Independent chains that touch no memory."""
    a, b, c = load_quad(values, 0), load_quad(values, QUAD), load_quad(values, 2 * QUAD)
    term = load_quad(values, 3 * QUAD)
    for _ in range(rounds):
        a, b, c = fma(a, term, term), fma(b, term, term), fma(c, term, term)
    store(values, 0, a + b + c)
