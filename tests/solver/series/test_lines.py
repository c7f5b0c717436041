"""Bad columns and rows go from a single plane, and true lines stay."""

import numpy as np
import pytest
from camera import SIGMA, frames

from napari_dwlp import add_noise, denoise, find_defects
from napari_dwlp._solver.series import lines
from napari_dwlp._solver.series.lines import find_lines

SHAPE = (120, 96)
ROWS, COLUMNS = np.indices(SHAPE)


def found_in(image):
    found = find_lines(image.astype(np.float32), 1.0)
    return np.zeros(image.shape, bool) if found is None else found


@pytest.mark.parametrize("turned", [False, True], ids=["column", "row"])
@pytest.mark.parametrize("span", [np.s_[:], np.s_[70:], np.s_[:45]])
@pytest.mark.parametrize("sigmas", [5.5, -5.5, 100])
def test_a_line_is_found_with_its_ends(turned, span, sigmas):
    bad = np.zeros(SHAPE, bool)
    bad[span, 40] = True
    image = frames(1, SHAPE)[0] + sigmas * SIGMA * bad
    found = found_in(image.T).T if turned else found_in(image)
    assert np.count_nonzero(found != bad) <= 3


def test_a_line_whose_error_changes_sign_is_repaired_across_tiles():
    clean = frames(1, (700, 40), scene=4000 + 3900 * np.sin(np.arange(700) / 50)[:, None])[0]
    image = clean.copy()
    image[:, 17] = 1.6 * image[:, 17] - 2700
    result = denoise(image)
    assert np.std((result.denoised - clean)[:, 17]) < 0.1 * np.std((image - clean)[:, 17])
    assert result.report.found == {"bad columns": 1}


def test_polarity_and_noise_say_whether_a_line_is_wanted():
    image = frames(1, SHAPE)[0] + 8 * SIGMA * (COLUMNS == 40)
    assert denoise(image, polarity="bright").mask[:, 40].all()
    assert not denoise(image, polarity="dark").mask[:, 40].any()
    assert not denoise(image, noise="salt-and-pepper").mask[:, 40].any()


@pytest.mark.parametrize(
    "scene",
    [
        2000 * np.exp(-((COLUMNS - 40) ** 2) / (2 * 0.55**2)),
        2000 * np.exp(-((ROWS - 40 - 0.01 * COLUMNS) ** 2) / (2 * 0.6**2)),
        2000 * (COLUMNS > 40),
        2000 * (COLUMNS > 40) + 300 * (COLUMNS == 41),
        2000 * (COLUMNS == 40) * (abs(ROWS - 60) < 35),
        300 * np.random.default_rng(0).lognormal(0, 1.5, (120, 1)),
    ],
    ids=["sky line", "trace", "edge", "sharpened edge", "line with two ends", "spectra"],
)
def test_true_lines_stay(scene):
    assert not found_in(frames(1, SHAPE, scene)[0]).any()


BANDS = 300 + sum(900 / (1 + ((COLUMNS - at) / half) ** 2) for at, half in ((30, 1.5), (70, 4)))


@pytest.mark.parametrize("factor", [0.4, 1.6, 8])
def test_one_spectrum_that_is_brighter_or_dimmer_than_the_rest_stays(factor):
    assert not found_in(frames(1, SHAPE, BANDS * np.where(ROWS == 50, factor, 1))[0]).any()


@pytest.mark.parametrize(("gain", "offset"), [(1, 300), (0, 0)], ids=["hot", "dead"])
def test_a_bad_row_across_spectra_goes(gain, offset):
    image = frames(1, SHAPE, BANDS)[0]
    image[50] = gain * image[50] + offset
    np.testing.assert_array_equal(found_in(image), ROWS == 50)


def test_a_drawing_s_line_stays_even_under_salt_and_pepper():
    drawing = np.where(COLUMNS == 40, 60, 200).astype(np.uint8)
    assert not found_in(drawing).any()
    assert not found_in(drawing + ROWS / 7).any()
    assert not found_in(add_noise(drawing, 0.09, rng=0)).any()


@pytest.mark.parametrize(("count", "sigmas"), [(2, 8), (3, 8), (24, 1.5)])
def test_a_series_shows_fainter_lines_and_maps_only_those_that_last(count, sigmas):
    series = frames(count, SHAPE) + sigmas * SIGMA * (COLUMNS == 40)
    series[0, 30] += 20 * SIGMA
    np.testing.assert_array_equal(find_defects(series), COLUMNS == 40)


def test_the_screen_counts_as_numpy_does():
    x = frames(1, SHAPE)[0].astype(np.float32)
    x[:, 20] += 4 * SIGMA
    x[:30, 50] += 4 * SIGMA
    x[70, 60:] -= 4 * SIGMA
    x[5] = np.nan
    expected = []
    for axis, plane in enumerate((x, x.T)):
        padded, length = np.pad(plane, ((lines._BESIDE,) * 2, (0, 0))), plane.shape[1]
        look = np.arange(lines._LOOK)
        samples = look, length - lines._LOOK + look, look * (length // lines._LOOK)
        for line in range(2, len(plane) - 2):
            votes = lines._stand_out(padded[line:])
            if any(
                votes[at[:: lines._LOOK // lines._GLANCE]].sum() >= lines._GLANCE_VOTES
                and votes[at].sum() >= lines._LOOK_VOTES
                for at in samples
            ):
                expected.append([axis, line])
    suspects = np.empty((sum(SHAPE), 2), np.intp)
    count = lines._screen(x.ravel(), *SHAPE, suspects)
    assert suspects[:count].tolist() == expected == [[0, 70], [1, 20], [1, 50]]
