import numpy as np
import tifffile
from plugin.driving import denoise_in, hot_channel, open_widget, tick, wait_for

from napari_dwlp import denoise


def test_a_stack_is_a_series_in_the_preview_in_one_slice_and_in_the_full_run(
    viewer, qtbot, tmp_path
):
    widget = open_widget(viewer, "Denoise")
    wait_for(qtbot, widget.isVisible)
    series = widget.settings.series
    viewer.add_image(np.eye(40))
    assert not series.visible
    channels = hot_channel(0, (2, 40, 48), hot=())
    tifffile.imwrite(tmp_path / "a.tif", channels, imagej=True, metadata={"axes": "CYX"})
    viewer.open(tmp_path / "a.tif")
    assert series.current_choice == "off for channels"
    viewer.layers.clear()

    stack = np.random.default_rng(0).poisson(100, (2, 20, 48, 56)).astype(np.uint16)
    stack[1, :, 20, 30] += 30  # no single plane shows it
    expected = denoise(stack, series_axis=1).denoised
    assert (expected != denoise(stack).denoised).any()
    viewer.add_image(stack, axis_labels=("well", "t", "y", "x"))
    assert (series.visible, series.current_choice) == (True, "on, along t")
    assert series.choices == ("on", -4, "off")
    viewer.dims.set_point(0, 1)
    viewer.reset_view()
    tick(qtbot, widget.preview.switch)
    for time in 0, 7:
        viewer.dims.set_point(1, time)
        wait_for(qtbot, lambda: not widget.preview.busy)
        np.testing.assert_array_equal(widget.preview.layers[0].data[0, 0], expected[1, time])
    tick(qtbot, widget.preview.switch)

    widget.scope.value = "Current slice"
    np.testing.assert_array_equal(denoise_in(qtbot, viewer)[0].data, expected[1:, 7:8])
    widget.scope.value = "All slices"
    denoised, _ = denoise_in(qtbot, viewer)
    np.testing.assert_array_equal(denoised.data, expected)
    assert denoised.metadata["napari-dwlp"]["arguments"]["series_axis"] == 1

    widget.settings.noise.value = "salt-and-pepper"
    assert (series.enabled, widget.settings.read().series) == (False, "off")
