import numpy as np
import pytest

from napari_dwlp import GuidedOptions, InputError
from napari_dwlp._pipeline.arguments import Settings
from napari_dwlp._pipeline.inspection.patch_group import group_at, singular_values
from napari_dwlp._pipeline.inspection.repair import Repair

SETTINGS = Settings(options=GuidedOptions(patch=5, radius=12, group_size=9))


def tiled(period=6, side=90):
    """A pattern that repeats, so the patches that are alike are known."""
    after = np.tile(
        np.random.default_rng(0).random((period, period)), (1, side // period, side // period)
    )
    before = after.copy()
    before[0, 40, 50] = 9
    return Repair(before, after, before != after)


@pytest.mark.parametrize(("pixel", "corner"), [((40, 50), (38, 48)), ((0, 89), (0, 85))])
def test_the_group_is_the_reference_and_its_repeats(pixel, corner):
    group = group_at(tiled(), pixel, SETTINGS)
    assert tuple(group.corners[0]) == corner
    assert len(np.unique(group.corners, axis=0)) == 9
    assert not ((group.corners - corner) % 6).any()
    assert np.count_nonzero(singular_values(group.low_rank) > 1e-9) == 1


@pytest.mark.parametrize("density", [0.001, 0.2, 0.9])
def test_the_search_is_that_of_the_runs_density(density):
    group, used = group_at(tiled(), (40, 50), Settings(), density), Settings().solver(density)
    assert len(group.corners) == used.group_size
    assert np.abs(group.corners - group.corners[0]).max() <= used.radius


def test_the_impulse_is_the_sparse_part_and_raises_the_rank():
    group = group_at(tiled(), (40, 50), SETTINGS)
    assert np.argwhere(group.sparse).tolist() == [[0, 0, 2, 2]]
    assert np.count_nonzero(singular_values(group.noisy) > 1e-9) == 2


def test_a_small_image_gives_each_patch_once():
    group = group_at(tiled(side=96).read(slice(None), slice(6), slice(6)), (3, 3), SETTINGS)
    assert sorted(group.corners.tolist()) == [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_missing_data_stays_missing_or_is_refused():
    repair = tiled()
    repair.before[:, :, 50:] = repair.after[:, :, 50:] = np.nan
    group = group_at(repair, (10, 49), SETTINGS)
    assert np.isnan(group.noisy[0, 0, :, 3:]).all()
    assert np.isfinite(singular_values(group.noisy)).all()
    with pytest.raises(InputError, match="no data"):
        group_at(repair, (10, 89), SETTINGS)
