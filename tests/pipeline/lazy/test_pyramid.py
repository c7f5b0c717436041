"""Coarse levels keep every impulse, and a huge plane does not keep its reader waiting."""

import threading

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from speckled import speckled, speckled_colour

from napari_dwlp import denoise
from napari_dwlp._pipeline.lazy import overview, pyramid
from napari_dwlp._pipeline.lazy.coarsen import block_means, block_peaks
from napari_dwlp._pipeline.lazy.pyramid import pyramid_of
from napari_dwlp._pipeline.planes import solve_planes as run


def test_means_and_peaks_cover_the_ragged_edge():
    image = np.array([[1, 3, -128], [-9, 5, 100], [2, 4, 7]], np.int8)
    assert_array_equal(block_means(image, (2, 2)), [[0, -14], [3, 7]])
    assert_array_equal(block_peaks(image, (2, 2)), [[-9, -128], [4, 7]])
    assert_array_equal(block_peaks(image, (1, 8)), [[-128], [100], [7]])


def test_levels_of_an_ordinary_plane_are_exact():
    image = speckled_colour((2, 301, 203, 3))
    sources = [image, image[:, ::2, ::2], image[::2, ::2, ::2], image[::2, ::8, ::8]]
    eager = denoise(image, channel_axis=-1)
    levels = pyramid_of(denoise(da.from_array(image), channel_axis=-1), sources, channel_axis=-1)
    assert levels.overview is None
    assert eager.sparse.any()
    for factor, denoised, sparse in zip((1, 2, 8), levels.denoised, levels.sparse, strict=True):
        assert denoised.shape == sparse.shape == image[:, ::factor, ::factor].shape
        assert_array_equal(denoised, block_means(eager.denoised, (1, factor, factor, 1)))
        assert_array_equal(sparse, block_peaks(eager.sparse, (1, factor, factor, 1)))


@pytest.fixture
def huge(monkeypatch):
    """Two planes that count as huge, whose solver waits for a gate to open."""
    monkeypatch.setattr(pyramid, "_LARGEST_PLANE_WORTH_WAITING_FOR", 100**2)
    monkeypatch.setattr(pyramid, "_LARGEST_LEVEL_KEPT_IN_MEMORY", 200**2)
    monkeypatch.setattr(overview, "_BLOCK_SIDE", 250)
    image = speckled((2, 601, 500))
    eager = denoise(image)
    assert eager.sparse.any()
    gate, solve_tile = threading.Event(), run.solve_tile

    def gated(*arguments, **keywords):
        assert gate.wait(20)
        return solve_tile(*arguments, **keywords)

    monkeypatch.setattr(run, "solve_tile", gated)
    sources = [image[:, ::factor, ::factor] for factor in (1, 2, 4, 8)]
    updates = []
    levels = pyramid_of(
        denoise(da.from_array(image)), sources, on_update=lambda *counts: updates.append(counts)
    )
    yield levels, sources, eager, gate, updates
    levels.close()
    gate.set()
    levels.overview.wait()


def test_a_huge_plane_shows_its_source_at_once_and_then_becomes_exact(huge):
    levels, sources, eager, gate, updates = huge
    stand_in = np.asarray(levels.denoised[3][1])
    assert np.median(np.abs(stand_in - sources[3][1].astype(int))) == 0
    assert not np.asarray(levels.sparse[3][1]).any()

    gate.set()
    levels.overview.wait()
    assert updates[-1] == (6, 6)
    for level in (1, 2, 3):
        factors = (2**level,) * 2
        assert_array_equal(levels.denoised[level][1], block_means(eager.denoised[1], factors))
        assert_array_equal(levels.sparse[level][1], block_peaks(eager.sparse[1], factors))
    assert len(updates) == 6


def test_closing_stops_the_background_work(huge):
    levels, _, _, gate, updates = huge
    np.asarray(levels.sparse[3][0])
    levels.close()
    gate.set()
    levels.overview.wait()
    assert len(updates) <= 1


def test_an_error_in_the_background_is_kept_and_announced(huge, monkeypatch):
    levels, _, _, _, updates = huge
    monkeypatch.setattr(run, "solve_tile", lambda *_, **__: 1 / 0)
    np.asarray(levels.sparse[3][0])
    levels.overview.wait()
    assert isinstance(levels.overview.error, ZeroDivisionError)
    assert len(updates) == 1
