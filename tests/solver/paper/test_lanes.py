import os
import subprocess
import sys

import numpy as np
import pytest

from napari_dwlp._solver.paper.iteration import map_by_svd
from napari_dwlp._solver.paper.lanes import LaneSpectrum, interleave
from napari_dwlp._solver.vector import LANES


def assert_matches_svd(matrices, cut):
    def shrink(values):
        return np.maximum(values - cut, 0)

    matrices = matrices.astype(np.float32)
    found = LaneSpectrum(*matrices.shape[1:])(interleave(matrices), shrink)
    np.testing.assert_allclose(found, map_by_svd(matrices.astype(float), shrink), atol=0.05)


@pytest.mark.parametrize("shape", [(LANES, 64, 64), (3, 64, 22), (5, 9, 70), (1, 64, 1), (2, 4, 2)])
@pytest.mark.parametrize("cut", [20, 700, 1e6])
def test_lanes_match_the_svd(shape, cut):
    assert_matches_svd(np.random.default_rng(0).uniform(0, 255, shape), cut)


def test_lanes_match_the_svd_on_repeated_and_zero_singular_values():
    rows, columns = np.indices((64, 64))
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(64, 64)))[0]
    patterns = [
        np.zeros((64, 64)),
        np.ones((64, 64)),
        rows == columns,
        rotation,
        (rows + columns) % 2,
        rows // 8 == columns // 8,
        abs(rows - columns) == 1,
        (rows == 63) & (columns == 63),
        np.diag(np.arange(64) / 64),
        rows > columns,
    ]
    for first in range(0, len(patterns), LANES):
        assert_matches_svd(255 * np.array(patterns[first : first + LANES], float), 30)


def test_the_function_sees_descending_singular_values_on_every_call():
    spectrum = LaneSpectrum(20, 10)
    seen = []
    for count in (LANES, 3):
        matrices = np.random.default_rng(count).normal(size=(count, 20, 10)).astype(np.float32)
        kept = spectrum(matrices, lambda values: seen.append(values) or values)
        np.testing.assert_allclose(seen[-1], np.linalg.svdvals(matrices), rtol=1e-4)
        np.testing.assert_allclose(kept, matrices, atol=1e-4)


def test_kernels_are_right_on_a_processor_without_wide_vectors(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    script = (
        "import runpy, sys; tests = runpy.run_path(sys.argv[1]);"
        "tests['test_lanes_match_the_svd']((tests['LANES'], 64, 64), 20);"
        "tests['test_lanes_match_the_svd_on_repeated_and_zero_singular_values']()"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, __file__], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
