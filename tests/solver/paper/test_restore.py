import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from napari_dwlp._solver.paper.groups import reference_corners
from napari_dwlp._solver.paper.image_defaults import image_settings
from napari_dwlp._solver.paper.iteration import Iteration
from napari_dwlp._solver.paper.restore import restore_plane


def with_noise(clean, density):
    draw = np.random.default_rng(0).random(clean.shape)
    return np.where(draw < density, 255 * (draw < density / 2), clean).astype(np.float32)


def plain_restore(plane, settings):
    """Section 4.1 with loops and LAPACK, for a plane that one search window covers."""
    patch = settings.patch
    corners = list(np.ndindex(plane.shape[0] - patch + 1, plane.shape[1] - patch + 1))
    windows = {(y, x): np.s_[y : y + patch, x : x + patch] for y, x in corners}
    guide = ndimage.median_filter(plane, settings.prefilter)
    total, count = np.zeros(plane.shape), np.zeros(plane.shape)
    for y, x in reference_corners(plane.shape, patch, settings.step):
        own = guide[windows[y, x]]
        members = sorted(windows.values(), key=lambda at: np.sum((guide[at] - own) ** 2))
        members = members[: settings.group_size]
        group = np.stack([plane[at].ravel() for at in members], axis=1).astype(float)
        iteration = Iteration(group[None], settings)
        for _ in range(settings.iterations):
            iteration.step()
        for column, at in enumerate(members[: 1 if settings.aggregation == "first" else None]):
            total[at] += iteration.low_rank[0, :, column].reshape(patch, patch)
            count[at] += 1
    return total / count


@pytest.mark.parametrize("chosen", [{}, {"step": 4, "aggregation": "first"}])
def test_restore_matches_its_plain_twin(chosen):
    clean = skimage.data.camera()[180:250:3, 200:275:3]
    noisy = with_noise(clean + np.random.default_rng(1).random(clean.shape), 0.2)
    settings = image_settings("dwlp", 0.2, chosen | {"tolerance": 0})
    difference = restore_plane(noisy, settings, map) - plain_restore(noisy, settings)
    assert np.sqrt(np.mean(difference**2)) < 0.5


@pytest.mark.parametrize("shape", [(8, 8), (8, 9), (8, 40), (11, 10), (15, 15)])
def test_a_plane_with_few_candidates_is_still_improved(shape):
    clean = np.full(shape, 120.0)
    noisy = with_noise(clean, 0.1)
    restored = restore_plane(noisy, image_settings("dwlp", 0.1, {}), map)
    assert restored.dtype == np.float32
    assert np.mean((restored - clean) ** 2) < np.mean((noisy - clean) ** 2) / 4


@pytest.mark.parametrize("level", [0, 3, 100, 255])
def test_a_flat_plane_comes_back(level):
    plane = np.full((20, 30), level, np.float32)
    restored = restore_plane(plane, image_settings("dwlp", 0.1, {}), map)
    np.testing.assert_allclose(restored, level, atol=0.4)


def test_batches_may_be_solved_in_any_order():
    def backwards(function, items):
        assert len(items) > 1
        return reversed([function(item) for item in reversed(items)])

    noisy = with_noise(skimage.data.camera()[100:148, 200:248], 0.3)
    settings = image_settings("dwlp", 0.3, {})
    np.testing.assert_array_equal(
        restore_plane(noisy, settings, backwards), restore_plane(noisy, settings, map)
    )


def test_reference_patches_reach_the_far_edges_once():
    assert reference_corners((16, 19), 8, 8).tolist() == [
        [y, x] for y in (0, 8) for x in (0, 8, 11)
    ]
