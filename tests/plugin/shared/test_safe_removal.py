from plugin.driving import canvas_of, open_widget
from qtpy.QtGui import QOpenGLContext


def test_a_layer_is_freed_in_the_canvas_context(viewer, qtbot, noisy):
    viewer.add_image(noisy)
    canvas = canvas_of(open_widget(viewer, "Add noise"))
    viewer.window.remove_dock_widget("all")
    canvas.doneCurrent()
    viewer.layers.pop()
    assert QOpenGLContext.currentContext() is canvas.context()
