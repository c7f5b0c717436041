from dataclasses import fields

import numpy as np
import pytest
import skimage.data
from scipy import ndimage
from skimage.metrics import peak_signal_noise_ratio as psnr

from napari_dwlp import InputError, PaperOptions, add_noise, denoise
from napari_dwlp._pipeline.paper_options import PAPER_METHODS

CLEAN = skimage.data.coins()[90:154, 70:134]
NOISY = add_noise(CLEAN, 0.3, rng=0)
OVERRIDES = {
    "p": 0.5,
    "q": 0.7,
    "lambda_ratio": 20.0,
    "mu": 1e-5,
    "rho": 1.6,
    "epsilon_rank": 50.0,
    "epsilon_sparse": 20.0,
    "shrinkage": "gst",
    "iterations": 5,
    "tolerance": 0.1,
    "patch": 6,
    "step": 4,
    "group_size": 30,
    "radius": 5,
    "prefilter": 1,
    "aggregation": "first",
}


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_every_method_beats_the_best_median_filter(method):
    median = max(psnr(CLEAN, ndimage.median_filter(NOISY, size)) for size in (3, 5, 7))
    assert psnr(CLEAN, denoise(NOISY, method=method).denoised) > median


def test_the_result_does_not_depend_on_workers():
    alone, together = (denoise(NOISY / 255, method="dwlp", workers=n).denoised for n in (1, 3))
    np.testing.assert_array_equal(alone, together)


@pytest.mark.parametrize("name", [option.name for option in fields(PaperOptions)])
def test_every_setting_can_be_overridden_and_has_an_effect(name):
    options = PaperOptions(**{name: OVERRIDES[name]})
    assert getattr(options.resolve("dwlp", 0.3), name) == OVERRIDES[name]
    crop = NOISY[:32, :32]
    changed = denoise(crop, method="dwlp", options=options).denoised
    assert not np.array_equal(changed, denoise(crop, method="dwlp").denoised)


@pytest.mark.parametrize(
    ("density", "expected"),
    [
        (0.0, (0.65, 0.34, 6.358)),
        (0.3, (0.8, 0.419, 10.003)),
        (0.45, (0.9105, 0.5825, 12.329)),
        (1.0, (0.916, 0.595, 13.866)),
    ],
)
def test_dwlp_follows_table_4(density, expected):
    settings = PaperOptions().resolve("dwlp", density)
    assert (settings.p, settings.q, settings.lambda_ratio) == pytest.approx(expected)


def test_the_rivals_are_the_special_cases_of_section_3_2():
    def traits(method):
        s = PaperOptions().resolve(method, 0.3)
        return s.epsilon_rank is not None, s.epsilon_sparse is not None, s.p < 1, s.q < 1

    assert traits("pcp") == (False, False, False, False)
    assert traits("wnnm-rpca") == (True, False, False, False)
    assert traits("wsnm-rpca") == traits("wsnm-l1") == (True, False, True, False)
    assert traits("dwlp-11") == (True, True, False, False)
    assert traits("dwlp") == (True, True, True, True)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("pcp", "epsilon_rank"),
        ("wnnm-rpca", "shrinkage"),
        ("wsnm-rpca", "q"),
        ("wsnm-l1", "epsilon_sparse"),
        ("dwlp-11", "p"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(method, name):
    with pytest.raises(InputError, match=f"no use for {name}"):
        denoise(NOISY, method=method, options=PaperOptions(**{name: OVERRIDES[name]}))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("p", 0),
        ("q", 1.5),
        ("mu", float("nan")),
        ("rho", "fast"),
        ("patch", 8.0),
        ("iterations", True),
        ("step", 9),
        ("aggregation", "last"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name}"):
        PaperOptions(**{name: value})
