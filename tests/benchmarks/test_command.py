"""The benchmark command runs, its peers are what they claim to be, and its gauges measure."""

import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from speckled import speckled

from benchmarks import measuring, methods
from benchmarks.__main__ import SECTIONS, main


def test_quick_mode_prints_every_section_and_updates_a_page(tmp_path, capsys):
    page, picture = tmp_path / "page.md", tmp_path / "crops.png"
    page.write_text("before\n<!-- threads -->\nstale\n<!-- /threads -->\nafter")
    main(["--quick", "--picture", str(picture), "--update", str(page)])
    printed = dict(part.split("\n", 1) for part in capsys.readouterr().out.split("## ")[1:])
    assert list(printed) == ["machine", *SECTIONS]
    threads = printed["threads"].strip()
    assert page.read_text() == f"before\n<!-- threads -->\n{threads}\n<!-- /threads -->\nafter"
    with Image.open(picture) as image:
        assert image.width > 5 * image.height
    rows = [line.split(" | ") for line in printed["quality"].splitlines() if line[:1] == "|"][2:]
    decibels = {row[0][2:]: float(row[1].split()[0]) for row in rows}
    assert list(decibels) == [method.name for method in methods.all_methods()]
    assert 15 < decibels["median"] < decibels["inpaint_biharmonic"]


def test_a_folder_of_any_images(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["quality", "--images", str(tmp_path)])
    assert "holds no image" in capsys.readouterr().err
    tifffile.imwrite(tmp_path / "stack.tif", speckled((2, 40, 40), density=0))
    main(["quality", "--quick", "--images", str(tmp_path)])
    assert "| napari-dwlp best |" in capsys.readouterr().out


def test_adaptive_median_against_a_loop():
    noisy = speckled((20, 20), np.uint8, density=0.6)
    expected, padded = noisy.copy(), np.pad(noisy, 19, "symmetric")
    for (row, column), value in np.ndenumerate(noisy):
        for reach in range(1, 20):
            window = padded[row + 19 - reach :, column + 19 - reach :][
                : 2 * reach + 1, : 2 * reach + 1
            ]
            if window.min() < np.median(window) < window.max():
                break
        if not window.min() < value < window.max():
            expected[row, column] = np.median(window)
    assert_array_equal(methods.adaptive_median(noisy, None), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can restart its peak.")
def test_the_memory_gauge_sees_an_array_that_is_freed_again():
    np.ones(200_000_000, np.uint8).sum()
    _, _, rise = measuring.with_peak_memory(lambda: np.ones(80_000_000, np.uint8).sum())
    assert rise == pytest.approx(80e6, rel=0.2)
