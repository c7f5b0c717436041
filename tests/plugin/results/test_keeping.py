import dask.array as da
import numpy as np
import pytest
from plugin.driving import (
    IMPULSES,
    click,
    click_row,
    denoise_in,
    hot_channel,
    inspect,
    open_widget,
    press,
    wait_for,
)
from qtpy.QtCore import Qt


@pytest.mark.parametrize("kind", ["colour", "lazy pyramid"])
def test_an_impulse_is_seen_kept_and_removed_again_in_place(viewer, qtbot, kind):
    marked = np.zeros((80, 96), np.uint8)
    marked[[30, 31, 60, 10], [40, 41, 20, 70]] = 1
    image = hot_channel(0, hot=np.argwhere(marked))
    if kind == "colour":
        image = np.dstack([image, hot_channel(1, hot=()), image])
        viewer.add_image(image, rgb=True)
    else:
        viewer.add_image([da.from_array(image), da.from_array(image[::2, ::2])])
    open_widget(viewer, "Denoise").settings.mask.pick(viewer.add_labels(marked))
    denoised, sparse = denoise_in(qtbot, viewer)

    def values(layer):
        return np.array(layer.data[0] if layer.multiscale else layer.data)

    repaired, noise = values(denoised), values(sparse)
    click(qtbot, open_widget(viewer, "Denoise").inspect_button)
    assert len(viewer.window.dock_widgets) == 2
    widget = inspect(qtbot, viewer, IMPULSES)
    tab = widget.impulses
    tab.table.sortByColumn(0, Qt.SortOrder.AscendingOrder)
    click_row(qtbot, tab.table, 1)
    wait_for(qtbot, lambda: tab.close_up)
    before, after = (axes.images[0].get_array() for axes in tab.plot.figure.axes)
    assert before[10, 10].max() == 1 > after[10, 10].max()
    layers = list(viewer.layers)

    assert "Kept the impulse" in press(qtbot, widget, tab.keep_button)
    expected = repaired.copy()
    expected[[30, 31], [40, 41]] = image[[30, 31], [40, 41]]
    np.testing.assert_array_equal(values(denoised), expected)
    assert np.argwhere(values(sparse)).tolist() == [[10, 70], [60, 20]]
    wait_for(qtbot, lambda: tab.model.rowCount() == 2)
    assert "1 impulse kept by hand" in widget.made_with.text()
    assert not tab.keep_button.enabled
    qtbot.keyClick(tab.table, Qt.Key.Key_Down)
    assert tab.table.currentIndex().siblingAtColumn(0).data() == "60"

    click(qtbot, tab.undo_button)
    np.testing.assert_array_equal(values(denoised), repaired)
    np.testing.assert_array_equal(values(sparse), noise)
    wait_for(qtbot, lambda: tab.model.rowCount() == 3)
    assert not tab.undo_button.enabled
    assert list(viewer.layers) == layers

    if kind == "colour":
        click_row(qtbot, tab.table, 0)
        wait_for(qtbot, lambda: tab.keep_button.enabled)
        press(qtbot, widget, tab.keep_button)
        denoise_in(qtbot, viewer)
        assert denoised in viewer.layers
