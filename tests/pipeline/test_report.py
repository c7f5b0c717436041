import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from pictures import photo

from napari_dwlp import Report, add_noise, denoise

FOUND = Report("guided", "salt-and-pepper", (0, 4095), 0.30012, 78643, {}, 0.114)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {},
            "Found salt-and-pepper noise at 0 and 4095: 78,643 pixels (30 %), repaired in 0.11 s.",
        ),
        ({"noise": "outliers", "impulses": 1, "density": 2.5e-7}, "value: 1 pixel (0.000025 %)"),
        ({"noise": "mixed", "levels": (0.5,)}, "noise at 0.5, and impulses of varying value"),
        ({"channels": 3}, "78,643 channel values"),
        ({"noise": "mask"}, "Repaired the mask's 78,643 pixels"),
        ({"noise": "none", "impulses": 0}, "Nothing was found: the image is unchanged"),
        ({"method": "pcp", "impulses": 0}, "found (0.11 s). Method pcp rebuilds every pixel."),
    ],
)
def test_plain_words(changes, words):
    assert words in str(replace(FOUND, **changes))


@pytest.mark.parametrize("method", ["guided", "dwlp"])
def test_a_report_is_plain_data(method):
    noisy = add_noise(photo(48).astype(np.float32), 0.3, values=(0, 255), rng=0)
    stored = json.loads(json.dumps(asdict(denoise(noisy, method).report)))
    assert stored["levels"] == [0, 255]
    assert stored["density"] == pytest.approx(0.3, abs=0.02)
    assert stored["settings"]["method"] == method
