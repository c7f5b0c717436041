"""Use the widgets as a person would."""

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QOpenGLWidget

PATIENCE_MS = 90_000  # a first run compiles, on a machine that may be busy

TURNED = {
    "scale": (0.5, 2.0),
    "rotate": 30,
    "translate": (40, -25),
    "affine": np.array([[1, 0.1, 7], [0, 1, -3], [0, 0, 1]]),
    "units": ("µm", "µm"),
    "axis_labels": ("north", "east"),
}
TURNED_STACK = {"scale": (5, 0.5, 2.0), "rotate": 30, "translate": (100, 40, -25)}


def open_widget(viewer, name):
    return viewer.window.add_plugin_dock_widget("napari-dwlp", name)[1]


def click(qtbot, button):
    qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)


def wait_for(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def press(qtbot, widget, button=None):
    """Click, wait for the job to end, and return the status line."""
    click(qtbot, widget.button if button is None else button)
    wait_for(qtbot, lambda: not widget.activity.busy)
    return widget.activity.status.text()


def denoise_in(qtbot, viewer):
    """Denoise the active layer with the defaults, and return the two new layers."""
    count = len(viewer.layers)
    status = press(qtbot, open_widget(viewer, "Denoise"))
    assert len(viewer.layers) == count + 2, status
    return viewer.layers[-2], viewer.layers[-1]


def show_slice(viewer, layer, index):
    viewer.dims.set_point(0, layer.data_to_world((index, 0, 0))[0])


def look_at(viewer, layer, pixel, zoom):
    viewer.scene.camera.center = tuple(layer.data_to_world(pixel))[-2:]
    viewer.scene.camera.zoom = zoom


def canvas_of(widget):
    return widget.window().findChild(QOpenGLWidget)


def drag(qtbot, canvas, *offsets):
    """Press in the middle of the canvas, move through `offsets` from there, and let go."""
    path = [canvas.rect().center() + QPoint(*offset) for offset in [(0, 0), *offsets]]
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=path[0])
    for point in path[1:]:
        qtbot.wait(30)  # vispy drops moves that come too fast
        qtbot.mouseMove(canvas, point)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=path[-1])


def assert_lies_over(layer, source, origin=0):
    for pixel in [np.zeros(layer.ndim), *(10 * np.eye(layer.ndim))]:
        np.testing.assert_allclose(
            layer.data_to_world(pixel), source.data_to_world(pixel + origin), atol=1e-6
        )
    assert layer.units == source.units
    assert layer.axis_labels == source.axis_labels


def picture(viewer):
    return viewer.screenshot(flash=False)[..., :3].astype(int)


def coloured(viewer):
    """How many pixels of the canvas are orange, and how many blue."""
    red, _, blue = np.moveaxis(picture(viewer), -1, 0)
    return int((red - blue > 100).sum()), int((blue - red > 100).sum())
