"""Made the files in version_1/, which are never to be made again with later code.

With the first release (commit e985c1c) unpacked in OLD:
PYTHONPATH=OLD/src pytest tests/release/make_version_1.py
"""

import hashlib
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import tifffile
import zarr
from PIL import Image
from plugin.conftest import qapp_args, shared_viewer, viewer  # noqa: F401
from release.stored import RUNS, VERSION_1, layer_metadata, set_input_times
from release.surface import surface
from speckled import speckled, speckled_colour

import napari_dwlp as dwlp
from napari_dwlp._cli import main

IMAGE = speckled((24, 32))


def save_json(name, value):
    (VERSION_1 / name).write_text(json.dumps(value, indent=1) + "\n")


def test_make_surface():
    save_json("surface.json", surface())


def test_make_layer_metadata(qtbot, viewer):  # noqa: F811
    save_json("layer_metadata.json", layer_metadata(qtbot, viewer))


def test_make_pickles():
    matrix = np.outer(np.arange(1.0, 13), np.arange(1.0, 11)) + 50 * np.eye(12, 10)
    guided = dwlp.GuidedOptions(patch=5, smoothing=2.0)
    objects = {
        "result": dwlp.denoise(IMAGE, options=guided),
        "decomposition": dwlp.decompose(matrix),
        "guided options": guided,
        "paper options": dwlp.PaperOptions(patch=6, p=0.5),
        "error": dwlp.InputError("The image is empty."),
    }
    plain = {"image": IMAGE, "matrix": matrix, "report": str(objects["result"].report)}
    (VERSION_1 / "objects.pickle").write_bytes(pickle.dumps(objects | plain))


def test_make_output_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/well 1").mkdir(parents=True)
    tifffile.imwrite("in/well 1/stack.tif", speckled((2, 24, 32)), imagej=True)
    Image.fromarray(speckled_colour((24, 32, 3))).save("in/a.png")
    for name in ("in/a.tif", "tuned.tif", "masked.tif"):
        tifffile.imwrite(name, IMAGE)
    Image.fromarray(IMAGE == 4095).save("mask.png")
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="z{z}.ome.tif">urn:uuid:{z}</UUID>'
        "</TiffData>"
        for z in range(2)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="32"'
        f' SizeY="24" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
    )
    for z in range(2):
        tifffile.imwrite(f"in/z{z}.ome.tif", IMAGE, description=xml, metadata=None, ome=False)
    axes = [{"name": name, "type": "space"} for name in "yx"]
    multiscale = {"version": "0.4", "axes": axes, "datasets": [{"path": "0"}]}
    group = zarr.create_group("in/b.zarr", zarr_format=2, attributes={"multiscales": [multiscale]})
    group.create_array("0", data=IMAGE)
    set_input_times(tmp_path)
    for arguments in RUNS:
        assert main(["denoise", *arguments, "-o", "out"]) == 0

    # The one edit: the summary names inputs by their full path, and is known by its digest.
    summary = Path("out/summary.csv").read_bytes().replace(bytes(tmp_path), b"/study")
    Path("out/summary.csv").write_bytes(summary)
    Path("out/.napari-dwlp/summaries", hashlib.sha256(summary).hexdigest()).touch()
    shutil.make_archive(str(VERSION_1 / "output_folder"), "zip", tmp_path)
