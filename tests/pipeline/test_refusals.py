"""Bad input gets an error that names the cause and the way out."""

import numpy as np
import pytest
from pictures import photo

from napari_dwlp import GuidedOptions, InputError, PaperOptions, add_noise, denoise

IMAGE = photo(16)
MASK = np.eye(16, dtype=bool)


@pytest.mark.parametrize(
    ("image", "arguments", "message"),
    [
        (IMAGE > 9, {}, "boolean"),
        (IMAGE * 1j, {}, "complex.*magnitude"),
        ("picture.tif", {}, "integers or floats"),
        ([IMAGE, IMAGE[::2, ::2]], {}, "pyramid"),
        (IMAGE[0], {}, "two axes"),
        (IMAGE, {"channel_axis": 0}, "two axes beside channel_axis"),
        (np.zeros((0, 16, 16)), {}, "empty"),
        (IMAGE[:3], {}, "too small.*3 x 16"),
        (IMAGE[:7], {"method": "dwlp"}, "too small.*8 x 8"),
        (np.zeros((16, 16, 3)), {}, "channel_axis=-1"),
        (np.zeros((16, 16, 3)), {"channel_axis": 3}, "channel_axis must be"),
        (np.zeros((16, 16, 3)), {"channel_axis": 2, "plane_axes": (0, 2)}, "plane_axes"),
        (IMAGE, {"plane_axes": (0, -2)}, "two different axes"),
        (IMAGE, {"plane_axes": 1}, "two different axes"),
        (IMAGE, {"method": "median"}, "method must be one of 'guided'"),
        (IMAGE, {"quality": "good"}, "quality must be"),
        (IMAGE, {"noise": "gaussian"}, "noise must be"),
        (IMAGE, {"polarity": None}, "polarity must be"),
        (IMAGE, {"sensitivity": np.nan}, "sensitivity must be"),
        (IMAGE, {"workers": 0}, "workers must be"),
        (IMAGE, {"progress": True}, "progress must be"),
        (IMAGE, {"method": "dwlp", "quality": "best"}, "no use for quality"),
        (IMAGE, {"method": "pcp", "polarity": "dark"}, "no use for polarity"),
        (IMAGE, {"method": "dwlp", "mask": MASK}, "no use for mask"),
        (IMAGE, {"method": "dwlp", "options": GuidedOptions()}, "must be a PaperOptions"),
        (IMAGE, {"options": PaperOptions()}, "must be a GuidedOptions"),
        (IMAGE, {"options": GuidedOptions(step=9)}, "gaps"),
        (IMAGE, {"mask": MASK, "sensitivity": 2}, "no use for sensitivity"),
        (IMAGE, {"mask": MASK * 1}, "mask != 0"),
        (IMAGE, {"mask": MASK[:8]}, r"shape \(16, 16\)"),
        (IMAGE, {"mask": MASK | True}, "no good pixel"),
    ],
)
def test_denoise_refuses(image, arguments, message):
    with pytest.raises(InputError, match=message):
        denoise(image, **arguments)


@pytest.mark.parametrize("option", [{"patch": 2}, {"sweeps": 2.5}, {"smoothing": True}])
def test_options_refuse(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        GuidedOptions(**option)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"density": 30}, "density must be a number from 0 to 1"),
        ({"kind": "pepper"}, "kind must be"),
        ({"salt_share": -1}, "salt_share must be"),
        ({"kind": "random-valued", "salt_share": 1}, "no use for salt_share"),
        ({"values": (0, 256)}, "uint8 can hold"),
        ({"values": (0, 0.5)}, "uint8 can hold"),
        ({"values": (9, 1)}, "lower first"),
        ({"values": 9}, "two numbers"),
        ({"rng": -1}, "rng must be"),
    ],
)
def test_add_noise_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        add_noise(IMAGE, **{"density": 0.1} | arguments)
