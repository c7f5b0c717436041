import threading

import dask
import dask.array as da
import numpy as np
from plugin.driving import denoise_in, hot_channel, open_widget, press, wait_for

from napari_dwlp import denoise
from napari_dwlp._plugin.results import deep_views


def test_views_of_many_lazy_planes_are_solved_off_the_qt_thread(viewer, qtbot, monkeypatch):
    stack, reads_on_qt = hot_channel(0, (2, 4, 40, 48)), []

    def read(block):
        if threading.current_thread() is threading.main_thread():
            reads_on_qt.append(block.shape)
        return block

    lazy = da.from_array(stack, (1, 1, -1, -1)).map_blocks(read, meta=stack[:0])
    source = viewer.add_image(lazy)
    denoised, _ = denoise_in(qtbot, viewer)
    assert denoised.contrast_limits[1] < 1000
    expected = denoise(stack, series_axis=1).denoised

    with dask.config.set(scheduler="sync"):
        reads_on_qt.clear()
        viewer.dims.ndisplay = 3
        assert not denoised.visible
        wait_for(qtbot, lambda: denoised.visible)
        viewer.dims.set_point(0, 1 - viewer.dims.point[0])
        assert not denoised.visible
        wait_for(qtbot, lambda: denoised.visible)
        assert reads_on_qt == []
    np.testing.assert_array_equal(denoised.data, expected)

    told = []
    monkeypatch.setattr(deep_views, "available_memory", lambda: 1000)
    monkeypatch.setattr(deep_views, "show_info", told.append)
    assert "hidden" in press(qtbot, open_widget(viewer, "Denoise"))
    wait_for(qtbot, lambda: told)
    denoised = viewer.layers[1]
    assert not denoised.visible
    viewer.dims.ndisplay = 2
    wait_for(qtbot, lambda: denoised.visible)
    assert not source.visible
    viewer.dims.order = (0, 2, 1, 3)
    assert not denoised.visible
