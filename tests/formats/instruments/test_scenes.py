"""CZI, ND2 and LIF give OME-TIFF, with every scene, its pixel sizes and its channel names."""

import sys

import numpy as np
import ome_types
import pytest
import tifffile
from formats.instruments.makers import write_lif, write_nd2
from numpy.testing import assert_array_equal
from pylibCZIrw import czi
from speckled import speckled, speckled_colour

from napari_dwlp import denoise

STACK = speckled((2, 3, 2, 24, 32))
RGB = speckled_colour((24, 32, 3))


def assert_scenes(run, expected):
    """`expected` has each scene's axes and pixels. Gives the scenes' metadata."""
    for role in ("sparse", "denoised"):
        with tifffile.TiffFile(run.folder / f"a_{role}.ome.tif") as file:
            for series, (axes, image) in zip(file.series, expected, strict=True):
                result = denoise(image, channel_axis=-1 if "S" in axes else None)
                assert result.mask.any()
                assert series.axes == axes
                assert_array_equal(series.asarray(), getattr(result, role), strict=True)
            xml = file.ome_metadata
    return ome_types.from_xml(xml).images


def steps(image):
    pixels = image.pixels
    return pixels.physical_size_x, pixels.physical_size_y, pixels.physical_size_z


def names(image):
    return [channel.name for channel in image.pixels.channels]


def write_czi(path, planes, **metadata):
    with czi.create_czi(str(path), compression_options="zstd0:") as file:
        for image, arguments in planes:
            file.write(np.atleast_3d(image), **arguments)
        file.write_metadata(**metadata)


@pytest.mark.parametrize("staged", [False, True])
def test_czi_scenes(command, inputs, request, staged):
    if staged:
        request.getfixturevalue("small_parts")
    scenes = [STACK[0], STACK[1, :, :, :20]]
    planes = [
        (scene[z, c], {"plane": {"Z": z, "C": c}, "scene": at, "location": (-9, 10 * at)})
        for at, scene in enumerate(scenes)
        for z, c in np.ndindex(3, 2)
    ]
    sizes = {"scale_x": 2e-7, "scale_y": 3e-7, "scale_z": 1e-6}
    write_czi(inputs / "a.czi", planes, channel_names={0: "DAPI", 1: "GFP <ü>"}, **sizes)
    for image in assert_scenes(command(inputs), [("ZCYX", scene) for scene in scenes]):
        assert (steps(image), names(image)) == ((0.2, 0.3, 1), ["DAPI", "GFP <ü>"])


def test_czi_tiles_of_a_large_plane_in_colour(command, inputs, small_parts):
    image = speckled_colour((130, 300, 3))
    tiles = [(image[:, at : at + 160, ::-1], {"location": (at, 0)}) for at in (0, 140)]
    write_czi(inputs / "a.czi", tiles)
    run = command(inputs)
    assert_scenes(run, [("YXS", image)])
    assert "tiles are joined" in run.out


def test_czi_planes_that_were_not_taken_are_not_made_up(command, inputs):
    taken = [(0, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, 1)]
    planes = [(STACK[at], {"plane": dict(zip("TZC", at, strict=True))}) for at in taken]
    write_czi(inputs / "a.czi", planes, channel_names={0: "GFP", 1: "light"})
    expected = [("ZYX", STACK[0, :2, 0]), ("YX", STACK[1, 0, 0]), ("YX", STACK[0, 0, 1])]
    images = assert_scenes(command(inputs), expected)
    assert list(map(names, images)) == [["GFP"], ["GFP"], ["light"]]


def test_nd2_positions(command, inputs, small_parts):
    image = speckled((2, 2, 3, 2, 24, 32))
    write_nd2(inputs / "a.nd2", np.moveaxis(image, 3, -1), "TPZ", ["DAPI", "FITC"])
    images = assert_scenes(command(inputs), [("TZCYX", image[:, at]) for at in range(2)])
    assert [one.name for one in images] == ["well 0 P=0", "well 1 P=1"]
    assert (steps(images[1]), names(images[1])) == ((0.25, 0.25, 0.4), ["DAPI", "FITC"])
    assert images[1].pixels.time_increment == 1.5


def test_nd2_in_colour(command, inputs):
    write_nd2(inputs / "a.nd2", RGB[..., ::-1], "", ["light"])
    assert_scenes(command(inputs), [("YXS", RGB)])


def test_nd2_that_was_stopped_early(command, inputs):
    write_nd2(inputs / "a.nd2", STACK[:, :, 0, ..., None], "TZ", ["GFP"], taken=5)
    assert_scenes(command(inputs), [("ZYX", STACK[0, :, 0]), ("ZYX", STACK[1, :2, 0])])


def test_lif_images_of_one_name_tiles_and_sections(command, inputs, small_parts):
    stored = [
        ("Series", STACK.transpose(0, 2, 1, 3, 4).copy(), "TCZYX"),
        ("Series", STACK[0, :2, 0], "MYX"),
        ("Side", STACK[1, 0, 0], "ZX"),
        ("Line", STACK[0, 0, 0, 0], "X"),
    ]
    write_lif(inputs / "a.lif", stored)
    run = command(inputs)
    planes = STACK[0, 0, 0], STACK[0, 1, 0], STACK[1, 0, 0]
    images = assert_scenes(run, [("TZCYX", STACK), *(("YX", plane) for plane in planes)])
    assert [one.name for one in images] == ["Series", "Series M=0", "Series M=1", "Side (Z by X)"]
    assert (steps(images[0]), names(images[0])) == ((0.5, 0.5, 0.5), ["Green", "Red"])
    assert images[0].pixels.time_increment == 2
    assert "left out: Line." in run.out


def write_one_of_each(folder):
    write_czi(folder / "a.czi", [(STACK[0, 0, 0], {})])
    write_nd2(folder / "b.nd2", RGB, "", ["light"])
    write_lif(folder / "c.lif", [(name, STACK[0, 0], "CYX") for name in "ab"])


@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_truncated_files(command, inputs, share):
    write_one_of_each(inputs)
    for path in inputs.iterdir():
        path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    rows = command(inputs, status=1).rows
    assert ["truncated or damaged" in row["message"] for row in rows.values()] == [True] * 3


def test_without_the_extra_each_file_gets_the_line_to_install(command, inputs, monkeypatch):
    write_one_of_each(inputs)
    (inputs / "d.fits").write_bytes(b"SIMPLE  =")
    (inputs / "e.mrc").write_bytes(bytes(208) + b"MAP ")
    for library in ("astropy.io", "liffile", "mrcfile", "nd2", "pylibCZIrw"):
        monkeypatch.setitem(sys.modules, library, None)
    for name in [name for name in sys.modules if name.startswith("napari_dwlp._formats.instr")]:
        monkeypatch.delitem(sys.modules, name)
    messages = [row["message"] for row in command(inputs, status=1).rows.values()]
    assert [one.endswith("pip install 'napari-dwlp[formats]'") for one in messages] == [True] * 5
