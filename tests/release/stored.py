"""What the stored samples were made from, for the script that made them and the tests alike."""

import os
from pathlib import Path

import numpy as np
from plugin.driving import denoise_in, open_widget, press
from speckled import speckled

VERSION_1 = Path(__file__).with_name("version_1")
#: Archives do not keep times exactly, and records hold them to the nanosecond.
INPUT_TIME_NS = 1_700_000_000 * 10**9
#: The command's arguments in each run into the one output folder.
RUNS = (
    ["in"],
    ["tuned.tif", "--polarity", "bright", "--group-size", "16", "--plane-axes", "Y", "X"],
    ["masked.tif", "--mask", "mask.png"],
)


def set_input_times(folder):
    for path in folder.rglob("*"):
        if not path.is_relative_to(folder / "out"):
            os.utime(path, ns=(INPUT_TIME_NS, INPUT_TIME_NS))


def layer_metadata(qtbot, viewer):
    """Of each kind of layer that the widgets add. A mask, not the detector, names the impulses."""
    image = speckled((40, 48), np.uint8)
    source = viewer.add_image(image, name="cells")
    labels = viewer.add_labels(np.isin(image, (0, 255)).astype(np.uint8))
    open_widget(viewer, "Denoise").settings.mask.pick(labels)
    layers = denoise_in(qtbot, viewer)
    viewer.layers.selection.active = source
    press(qtbot, open_widget(viewer, "Add noise"))
    entries = [layer.metadata["napari-dwlp"] for layer in (*layers, viewer.layers.selection.active)]
    return {entry["layer"]: entry for entry in entries}
