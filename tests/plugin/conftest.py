"""A real viewer on a real or virtual screen, with widgets opened through the manifest."""

import gc
import os
import shutil
import subprocess
import sys
import threading

import napari
import numpy as np
import pytest
from plugin.driving import PATIENCE_MS
from skimage import data

from napari_dwlp import add_noise
from napari_dwlp._plugin.denoise.remembered import Remembered


@pytest.fixture(scope="session")
def qapp_args():
    """Start a virtual screen before Qt does, if there is none. napari cannot run offscreen."""
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        if not shutil.which("Xvfb"):
            pytest.fail("Viewer tests need a display or Xvfb. Run scripts/test, which sees to it.")
        # With -terminate, the server ends when this process does.
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-terminate"]
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        with server.stdout:
            os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
        os.environ["QT_QPA_PLATFORM"] = "xcb"
    return ["napari"]


@pytest.fixture(scope="package")
def shared_viewer(qapp):
    """One for all tests, because making a viewer takes longer than most of them."""
    viewer = napari.Viewer(show_welcome_screen=False)
    gc.freeze()  # napari collects all garbage at each removal of a layer
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def viewer(shared_viewer, qtbot):
    viewer = shared_viewer
    viewer.window.resize(1366, 768)
    yield viewer
    viewer.window.remove_dock_widget("all")
    Remembered.of(viewer).keep({})
    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(
        lambda: not any("napari-dwlp" in thread.name for thread in threading.enumerate()),
        timeout=PATIENCE_MS,
    )


@pytest.fixture
def clean():
    return data.camera()[100:196, 200:328].clip(5, 250)


@pytest.fixture
def noisy(clean):
    return add_noise(clean, 0.2, rng=0)


@pytest.fixture
def noisy_rgb():
    return add_noise(data.chelsea()[80:144, 140:220].clip(5, 250), 0.2, channel_axis=-1, rng=0)


@pytest.fixture
def noisy_stack(clean):
    return np.stack([add_noise(clean, 0.05 * (plane + 1), rng=plane) for plane in range(3)])
