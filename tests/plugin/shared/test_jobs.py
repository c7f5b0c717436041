"""However a run ends, the window stays usable and no half-made layer is left."""

import threading
import time

import napari
import numpy as np
import pytest
from plugin.driving import click, open_widget, press, wait_for
from qtpy.QtCore import QEvent

from napari_dwlp import denoise
from napari_dwlp._plugin.denoise import widget as denoise_widget
from napari_dwlp._plugin.results import denoise_job


class EndlessSolver:
    """Reports a third of the work done, for ever, until that raises."""

    def __init__(self):
        self.started, self.stopped = threading.Event(), threading.Event()

    def __call__(self, *_, progress, **__):
        assert threading.current_thread() is not threading.main_thread()
        self.started.set()
        try:
            while True:
                progress(1, 3)
                time.sleep(0.005)
        finally:
            self.stopped.set()


@pytest.fixture
def running(viewer, qtbot, noisy, monkeypatch):
    return start_endless_run(viewer, qtbot, noisy, monkeypatch)


def start_endless_run(viewer, qtbot, noisy, monkeypatch):
    solver = EndlessSolver()
    monkeypatch.setattr(denoise_job, "denoise", solver)
    viewer.add_image(noisy, name="cells")
    widget = open_widget(viewer, "Denoise")
    click(qtbot, widget.button)
    wait_for(qtbot, solver.started.is_set)
    return widget, solver


def test_cancel_frees_the_widget_at_once_and_stops_the_solver(viewer, qtbot, running, monkeypatch):
    widget, solver = running
    activity = widget.activity
    wait_for(qtbot, lambda: activity.progress_bar.native.value() == 33)
    assert activity.cancel_button.visible
    assert not widget.button.enabled

    click(qtbot, activity.cancel_button)
    assert widget.button.enabled
    assert not activity.progress_bar.visible
    assert activity.status.text() == "Cancelled."
    wait_for(qtbot, solver.stopped.is_set)
    assert len(viewer.layers) == 1

    monkeypatch.setattr(denoise_job, "denoise", denoise)
    assert "Found" in press(qtbot, widget)


def test_cancel_stops_the_real_solver_early(viewer, qtbot, noisy):
    viewer.add_image(np.broadcast_to(noisy, (2000, *noisy.shape)))
    widget = open_widget(viewer, "Denoise")
    widget.settings.quality.value = "best"  # far longer than the fixture waits for the thread
    click(qtbot, widget.button)
    wait_for(qtbot, lambda: widget.activity.progress_bar.native.maximum() == 100)
    click(qtbot, widget.activity.cancel_button)
    wait_for(qtbot, lambda: not any("napari-dwlp" in t.name for t in threading.enumerate()))
    assert len(viewer.layers) == 1


def test_deleting_the_layer_stops_the_run(viewer, qtbot, running):
    widget, solver = running
    viewer.layers.remove("cells")
    wait_for(qtbot, solver.stopped.is_set)
    assert "“cells” was deleted" in widget.activity.status.text()
    assert widget.button.enabled
    assert len(viewer.layers) == 0


def test_closing_the_dock_stops_the_run(viewer, qtbot, running):
    _, solver = running
    viewer.window.remove_dock_widget("all")
    wait_for(qtbot, solver.stopped.is_set)
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("closed", ["window", "viewer"])
def test_closing_the_viewer_stops_the_run(qtbot, qapp, noisy, monkeypatch, closed):
    viewer = napari.Viewer(show_welcome_screen=False)
    widget, solver = start_endless_run(viewer, qtbot, noisy, monkeypatch)
    widget.preview.switch.value = True
    inspect = open_widget(viewer, "Inspect noise")
    inspect.tabs.setCurrentIndex(2)
    # The window's own close button leaves the layers in the viewer.
    (widget.window() if closed == "window" else viewer).close()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    wait_for(qtbot, solver.stopped.is_set)
    qtbot.wait(100)
    assert len(viewer.layers) == (closed == "window")


@pytest.mark.parametrize(
    ("error", "message"),
    [(RuntimeError("no convergence"), "no convergence"), (MemoryError(), "not enough memory")],
)
def test_a_solver_error_is_a_message(viewer, qtbot, noisy, monkeypatch, error, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(denoise_job, "denoise", fail)
    viewer.add_image(noisy)
    widget = open_widget(viewer, "Denoise")
    assert message in press(qtbot, widget)
    assert widget.button.enabled
    assert len(viewer.layers) == 1


def test_the_widget_warms_up_in_the_background_and_says_so(viewer, qtbot, monkeypatch):
    compiled, warmed = threading.Event(), []

    def warm_up(method):
        compiled.wait(60)
        warmed.append(method)

    monkeypatch.setattr(denoise_widget, "is_warm", warmed.__contains__)
    monkeypatch.setattr(denoise_widget, "warm_up", warm_up)
    widget = open_widget(viewer, "Denoise")
    wait_for(qtbot, widget.warm_up_note.isVisible)
    assert "compiled" in widget.warm_up_note.text()
    assert widget.button.enabled
    compiled.set()
    wait_for(qtbot, widget.warm_up_note.isHidden)
    widget.settings.method.value = "dwlp"
    wait_for(qtbot, lambda: warmed == ["guided", "dwlp"])
