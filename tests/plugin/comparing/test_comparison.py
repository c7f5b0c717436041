import numpy as np
from plugin.driving import add_two_channels, on_show, open_widget, press, tick, wait_for
from qtpy.QtCore import Qt


def test_the_flip_and_the_rings_serve_previews_and_results_and_leave_nothing_behind(viewer, qtbot):
    actin, _ = add_two_channels(viewer)
    widget = open_widget(viewer, "Denoise")
    bar, rings = widget.compare, widget.compare.comparison.rings
    assert not bar.before.enabled

    def ringed():
        wait_for(qtbot, lambda: not (widget.preview.busy or rings.busy))
        (layer,) = rings.layers
        return {tuple(np.rint(layer.data_to_world(pixel)).tolist()) for pixel in layer.data}

    def press_the_key():
        qtbot.keyClick(widget.button.native, Qt.Key.Key_B, Qt.KeyboardModifier.ShiftModifier)

    widget.window().activateWindow()
    wait_for(qtbot, widget.isActiveWindow)
    tick(qtbot, widget.preview.switch)
    wait_for(qtbot, lambda: bar.rings.enabled)
    tick(qtbot, bar.rings)
    assert ringed() == {(30, 40), (50, 20), (10, 70)}
    press_the_key()
    assert bar.before.value
    assert on_show(viewer) == ["actin", "nuclei", "rings"]
    assert actin.contrast_limits[1] < 1000
    press_the_key()
    assert on_show(viewer) == ["actin preview", "nuclei preview", "rings"]
    assert actin.contrast_limits[1] == 60_000
    assert widget.preview.layers[0].contrast_limits[1] < 1000

    press_the_key()
    press(qtbot, widget)
    assert not bar.before.value
    assert len(ringed()) == 3
    viewer.layers["nuclei denoised"].visible = False
    assert ringed() == {(30, 40)}
    tick(qtbot, bar.before)
    assert on_show(viewer) == ["actin", "rings"]
    assert actin.contrast_limits == viewer.layers["actin denoised"].contrast_limits

    viewer.window.remove_dock_widget("all")
    press_the_key()
    assert on_show(viewer) == ["actin denoised"]
    assert actin.contrast_limits[1] == 60_000
