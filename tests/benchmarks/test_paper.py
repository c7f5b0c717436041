import json
from dataclasses import replace

import numpy as np
import pytest
import skimage

from benchmarks.paper import experiments, tables, tune
from benchmarks.paper.plan import METHODS, QUICK
from benchmarks.paper.reproduce import main
from benchmarks.paper.sample import Sample
from napari_dwlp._solver.paper.image_defaults import image_settings, tuned


@pytest.fixture
def images(tmp_path):
    folder = tmp_path / "images"
    folder.mkdir()
    skimage.io.imsave(folder / "house.PNG", skimage.data.chelsea()[100:164, 100:164])
    return folder


def test_an_interrupted_quick_run_goes_on_and_writes_everything(images, tmp_path, monkeypatch):
    output = tmp_path / "out"
    arguments = [str(images), str(output), "--quick"]
    real_score, calls = experiments.score, []

    def interrupted_once(*args, **kwargs):
        calls.append(args)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return real_score(*args, **kwargs)

    monkeypatch.setattr(experiments, "score", interrupted_once)
    assert main(arguments) == 130
    assert main(arguments) == 0

    results = json.loads((output / "results.json").read_text())["results"]
    assert len(calls) == 1 + sum(name.endswith("house.PNG") for name in results)
    psnr = [results[f"default/dwlp/{percent}/house.PNG"]["psnr"] for percent in (10, 30)]
    assert psnr[0] > psnr[1] > 25
    assert f"| dwlp | {psnr[0]:.2f} | {psnr[1]:.2f} |" in (output / "tables.md").read_text()
    assert len(list(output.glob("*.png"))) == 5

    uncropped = tables.markdown(results, ["house.PNG"], replace(QUICK, crop=None))
    assert f"| dwlp | {psnr[0]:.2f} (41.24) | {psnr[1]:.2f} (33.89) |" in uncropped

    skimage.io.imsave(images / "more.png", skimage.data.camera())
    assert main(arguments) == 1


def test_a_folder_of_other_files_is_left_alone(images, capsys):
    assert main([str(images), str(images), "--quick"]) == 1
    assert "empty folder" in capsys.readouterr().err
    assert [path.name for path in images.iterdir()] == ["house.PNG"]


def test_a_folder_without_images_is_named(tmp_path, capsys):
    assert main([str(tmp_path / "nothing"), str(tmp_path / "out")]) == 1
    assert "nothing holds no image" in capsys.readouterr().err


def test_the_published_tables_give_the_gains_in_the_papers_abstract():
    def mean(percent, method):
        wanted = ("psnr", percent, method)
        return np.mean(
            [v for (m, _, *rest), v in tables.published().items() if (m, *rest) == wanted]
        )

    gains = [mean(percent, "dwlp") - mean(percent, "wsnm-rpca") for percent in (10, 20, 30, 40, 50)]
    assert gains == pytest.approx([7.188, 5.078, 3.854, 2.536, 0.158], abs=0.002)


def test_the_sweep_of_powers_passes_through_the_default():
    base = experiments.defaults("dwlp", 30)
    back = experiments.with_powers(experiments.with_powers(base, 0.2, 1.0), base.p, base.q)
    assert (back.mu, back.lambda_ratio) == pytest.approx((base.mu, base.lambda_ratio))


@pytest.mark.parametrize("method", METHODS)
def test_the_shipped_table_holds_what_the_tuner_searches(method):
    centre = np.full(len(tune.coordinates(method)), 0.5)
    assert tune.numbers_at(method, 0.3, centre).keys() == tuned(method, 0.3).keys()


def test_tuning_improves_on_a_poor_start():
    image, start = skimage.data.camera()[100:164, 200:264], np.array([0.5, 0.9, 0.5])
    settings = image_settings("pcp", 0.3, tune.numbers_at("pcp", 0.3, start))
    before = Sample.draw(image, 0.3, settings, groups=8).psnr(settings)
    _, after = tune.search("pcp", 0.3, [image], start, tune.Effort(groups=8, local=20))
    assert after > before + 1
