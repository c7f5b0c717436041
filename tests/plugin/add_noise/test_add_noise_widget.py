import json
import re

import numpy as np
import pytest
from plugin.driving import TURNED, assert_lies_over, open_widget, press
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from napari_dwlp import add_noise


def test_it_adds_a_noisy_copy_and_denoise_scores_against_the_original(viewer, qtbot, clean):
    source = viewer.add_image(clean.copy(), colormap="green", **TURNED)
    widget = open_widget(viewer, "Add noise")
    assert widget.button.text == "Add noise"
    press(qtbot, widget)

    noisy = viewer.layers[-1]
    np.testing.assert_array_equal(noisy.data, add_noise(clean, 0.3, rng=0))
    np.testing.assert_array_equal(source.data, clean)
    assert_lies_over(noisy, source)
    assert noisy.colormap.name == "green"
    assert json.loads(json.dumps(noisy.metadata))["napari-dwlp"]["settings"]["density"] == 0.3

    status = press(qtbot, open_widget(viewer, "Denoise"))
    shown = re.search(r"PSNR (\S+) → (\S+) dB, SSIM (\S+) → (\S+)\.", status).groups()
    images = noisy.data, viewer.layers[-2].data
    psnr = [peak_signal_noise_ratio(clean, image) for image in images]
    ssim = [structural_similarity(clean, image) for image in images]
    assert [float(text) for text in shown[:2]] == pytest.approx(psnr, abs=0.051)
    assert [float(text) for text in shown[2:]] == pytest.approx(ssim, abs=0.001)

    viewer.window.remove_dock_widget("all")
    assert open_widget(viewer, "Add noise").picker.layer is source

    noisy.data = noisy.data[::-1]
    assert "PSNR" not in press(qtbot, open_widget(viewer, "Denoise"))


def test_its_controls_reach_the_noise(viewer, qtbot, clean):
    rgba = np.dstack([clean] * 4)
    source = viewer.add_image(rgba)
    widget = open_widget(viewer, "Add noise")
    widget.density.value, widget.salt_share.value, widget.seed.value = 0.5, 80, 7
    press(qtbot, widget)
    expected = add_noise(rgba, 0.005, salt_share=0.8, channel_axis=-1, rng=7)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)

    assert widget.picker.layer is source
    widget.kind.value = "random-valued"
    assert not widget.salt_share.enabled
    press(qtbot, widget)
    expected = add_noise(rgba, 0.005, kind="random-valued", channel_axis=-1, rng=7)
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)


def test_bad_input_gets_a_plain_message(viewer, qtbot):
    widget = open_widget(viewer, "Add noise")
    assert "no image layer" in press(qtbot, widget)
    viewer.add_image(np.eye(40, dtype=bool))
    assert "boolean" in press(qtbot, widget)
    assert len(viewer.layers) == 1
    assert widget.button.enabled
