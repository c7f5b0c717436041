import numpy as np
import pytest
from scipy import ndimage

from napari_dwlp._pipeline.kinds import Sorter


def sorted_in_pieces(planes, side):
    """`planes` are 1 where too bright and -1 where too dark."""
    sorter = Sorter(planes.shape[1:])
    for plane in planes:
        rows, columns = np.nonzero(plane)
        pieces = rows // side * 100 + columns // side
        for piece in np.unique(pieces):
            at = rows[pieces == piece], columns[pieces == piece]
            sorter.add(*at, plane[at] > 0)
        sorter.end_plane()
    return sorter.counts()


@pytest.mark.parametrize("side", [7, 64])
def test_each_kind_is_counted_whatever_the_pieces(side):
    planes = np.zeros((2, 64, 64), int)
    planes[:, [0, 63, 5, 6], [9, 9, 63, 0]] = 1  # Apart, though next to each other in memory.
    planes[0, 50, 50] = -1
    planes[0, 12:15, 12:15] = planes[0, 55, 20:22] = 1
    planes[0, np.arange(20, 28), np.arange(18, 10, -1)] = 1
    planes[1, :, 40] = planes[1, 10:, 44] = planes[1, 30] = planes[1, 20, 41] = 1
    assert sorted_in_pieces(planes, side) == {
        "hot pixels": 9,
        "dead pixels": 1,
        "clumps": 2,
        "tracks": 1,
        "bad columns": 2,
        "bad rows": 1,
    }


def test_things_are_the_connected_groups():
    planes = np.random.default_rng(0).random((40, 90, 70)) < 0.3
    groups = sum(ndimage.label(plane, np.ones((3, 3)))[1] for plane in planes)
    assert sorted_in_pieces(planes, 50).total() == groups
