"""Every kind of TIFF gives the library's values, and keeps its metadata."""

import struct
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from speckled import speckled, speckled_colour

from napari_dwlp import denoise
from napari_dwlp._formats import open_image_file
from napari_dwlp._formats.tiff import writer as tiff_writer

GREY = speckled((40, 48))
STACK = speckled((5, 40, 48))
HYPERSTACK = speckled((2, 3, 4, 24, 32))
RGB = speckled_colour((40, 48, 3))
MINISBLACK = {"photometric": "minisblack"}


def results(run, name="a", suffix=".tif"):
    return [run.folder / f"{name}_{role}{suffix}" for role in ("denoised", "sparse")]


def assert_as_library(paths, image, **arguments):
    expected = denoise(image, **arguments)
    assert expected.mask.any()
    for path, wanted in zip(paths, (expected.denoised, expected.sparse), strict=True):
        got = tifffile.imread(path)
        assert got.dtype == wanted.dtype
        assert_array_equal(got, wanted, strict=True)


CASES = {
    "grey": (GREY, {}, None),
    "no description": (STACK, {"metadata": None}, None),
    "big-endian": (STACK, {"byteorder": ">"}, None),
    "big-endian compressed": (
        STACK,
        {"byteorder": ">", "compression": "lzw", "predictor": True},
        None,
    ),
    "bigtiff tiled": (STACK, {"bigtiff": True, "tile": (16, 16), "compression": "zstd"}, None),
    "float": (GREY.astype(np.float32), {"compression": "zlib"}, None),
    "signed": (speckled((40, 48), np.int8), {}, None),
    "projection": (GREY[None], {}, None),
    "trailing axis": (STACK[..., None], {}, None),
    "one page for all": (STACK, {"imagej": True, "truncate": True}, None),
    "white is zero": (GREY, {"photometric": "miniswhite"}, None),
    "rgb": (RGB, {}, -1),
    "rgba": (speckled_colour((2, 40, 48, 4)), {"photometric": "rgb"}, -1),
    "imagej rgb": (speckled_colour((2, 40, 48, 3)), {"imagej": True}, -1),
    "planar": (
        STACK[:3],
        {"photometric": "rgb", "planarconfig": "separate", "compression": "lzw"},
        0,
    ),
    "four channels": (STACK[:4], {**MINISBLACK, "planarconfig": "separate"}, None),
}


@pytest.mark.parametrize("staged", [False, True])
@pytest.mark.parametrize(("image", "tags", "channel_axis"), CASES.values(), ids=CASES)
def test_values_and_axes(command, inputs, request, monkeypatch, staged, image, tags, channel_axis):
    if staged:
        request.getfixturevalue("small_parts")
        monkeypatch.setattr(tiff_writer, "_LARGEST_UNTILED_PAGE", 1000)
        monkeypatch.setattr(tiff_writer, "_TILE", 32)
    tifffile.imwrite(inputs / "a.tif", image, **tags)
    paths = results(command(inputs))
    plane_axes = (1, 2) if image.shape[-1] == 1 else None
    assert_as_library(paths, image, channel_axis=channel_axis, plane_axes=plane_axes)
    with tifffile.TiffFile(inputs / "a.tif") as source, tifffile.TiffFile(paths[0]) as result:
        assert result.series[0].axes == source.series[0].axes
        assert result.pages.first.photometric == source.pages.first.photometric


def test_cmyk_has_no_alpha(command, inputs):
    image = speckled_colour((40, 48, 4))
    tifffile.imwrite(inputs / "a.tif", image, photometric="separated")
    with Image.open(results(command(inputs))[0]) as result:
        assert result.mode == "CMYK"
        expected = denoise(np.moveaxis(image, -1, 0), channel_axis=0)
        assert expected.mask[3].any()
        assert_array_equal(result, np.moveaxis(expected.denoised, 0, -1))


def test_twelve_bits_stay_twelve(command, inputs):
    tifffile.imwrite(inputs / "a.tif", GREY, bitspersample=12)
    paths = results(command(inputs))
    assert_as_library(paths, GREY)
    with tifffile.TiffFile(paths[0]) as file:
        assert file.pages.first.bitspersample == 12


def test_lossy_compression_is_not_repeated(command, inputs):
    tifffile.imwrite(inputs / "a.tif", RGB, compression="jpeg")
    paths = results(command(inputs))
    assert_array_equal(sum(map(tifffile.imread, paths)), tifffile.imread(inputs / "a.tif"))
    with Image.open(paths[0]) as result:
        assert result.mode == "RGB"


def test_imagej_keeps_calibration_and_labels(command, inputs):
    labels = [f"Kanal ü {number}" for number in range(24)]
    kept = {"unit": "um", "spacing": 0.4, "finterval": 2.5, "mode": "composite", "Labels": labels}
    metadata = {"axes": "TZCYX", "min": 5.0, "max": 900.0, **kept}
    tifffile.imwrite(
        inputs / "a.tif", HYPERSTACK, imagej=True, resolution=(8, 4), metadata=metadata
    )
    paths = results(command(inputs))
    assert_as_library(paths, HYPERSTACK)
    for path, display_range in zip(paths, (900.0, None), strict=True):
        with tifffile.TiffFile(path) as file:
            assert file.series[0].axes == "TZCYX"
            assert {key: file.imagej_metadata[key] for key in kept} == kept
            assert file.imagej_metadata.get("max") == display_range
            assert file.pages.first.resolution == (8, 4)


def test_the_noise_of_an_imagej_rgb_stack_is_not_compressed(command, inputs):
    tifffile.imwrite(inputs / "a.tif", np.stack([RGB, RGB]), imagej=True)
    with tifffile.TiffFile(results(command(inputs))[1]) as file:
        assert file.pages.first.compression == tifffile.COMPRESSION.NONE


def test_ome_keeps_every_image_with_its_names_and_sizes(command, inputs):
    names = ["DAPI", "GFP <α>", "c", "d"]  # noqa: RUF001
    metadata = {"axes": "TZCYX", "PhysicalSizeX": 0.25, "Channel": {"Name": names}}
    with tifffile.TiffWriter(inputs / "a.OME.TIFF", ome=True) as file:
        file.write(HYPERSTACK, metadata=metadata, subifds=1, **MINISBLACK)
        file.write(HYPERSTACK[..., ::2, ::2], subfiletype=1, **MINISBLACK)
        file.write(RGB, metadata={"Name": "photo"})
    paths = results(command(inputs), suffix=".ome.tif")
    assert_as_library(paths, HYPERSTACK)
    assert_array_equal(tifffile.imread(paths[0], series=1), denoise(RGB, channel_axis=-1).denoised)
    for path, types in zip(paths, (["uint16", "uint8"], ["int32", "int16"]), strict=True):
        with tifffile.TiffFile(path) as file:
            assert [series.axes for series in file.series] == ["TZCYX", "YXS"]
            pixels = ElementTree.fromstring(file.ome_metadata).findall(".//{*}Pixels")
        assert [one.get("Type") for one in pixels] == types
        assert pixels[0].get("PhysicalSizeX") == "0.25"
        assert [channel.get("Name") for channel in pixels[0].findall("{*}Channel")] == names


def write_ome_set(folder, stored_as, named):
    """Planes of one Z stack, each in the file of its name, without a UUID at the root."""
    locations = "".join(
        f'<TiffData FirstZ="{z}" IFD="{named[:z].count(name)}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for z, name in enumerate(named)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="48"'
        f' SizeY="40" SizeZ="{len(named)}" SizeC="1" SizeT="1">{locations}</Pixels></Image></OME>'
    )
    for plane, name in zip(STACK, stored_as, strict=False):
        tifffile.imwrite(
            folder / name, plane, description=xml, metadata=None, ome=False, append="force"
        )


def test_ome_over_several_files_is_one_input(command, inputs):
    names = ["a.ome.tif", "b.ome.tif", "c.ome.tif"]
    write_ome_set(inputs, names, names)
    run = command(inputs)
    assert list(run.rows) == ["a.ome.tif"]
    (inputs / "c.ome.tif").unlink()
    assert_as_library(results(run, suffix=".ome.tif"), STACK[:3])
    assert "c.ome.tif" in command(inputs, "--overwrite", status=1).err


def test_renamed_ome(command, inputs):
    write_ome_set(inputs, ["a.ome.tif"] * 2, ["old name.ome.tif"] * 2)
    assert_as_library(results(command(inputs), suffix=".ome.tif"), STACK[:2])


def test_frames_appended_one_by_one(command, inputs):
    for plane in STACK:
        tifffile.imwrite(inputs / "a.tif", plane, append=True)
    run = command(inputs)
    assert run.rows["a.tif"]["images"] == "5"
    assert_array_equal(tifffile.imread(results(run)[0], key=slice(None)), denoise(STACK).denoised)


@pytest.mark.parametrize("imagej", [False, True])
def test_a_palette_is_expanded(command, inputs, imagej):
    order = np.random.default_rng(0).permutation(256)
    grey = speckled((40, 48), np.uint8)
    colours = np.stack([order, order, 255 - order]).astype(np.uint16)
    indices = np.argsort(order).astype(np.uint8)[grey]
    tifffile.imwrite(inputs / "a.tif", indices, colormap=colours * 257, imagej=imagej)
    expanded = np.dstack([grey, grey, 255 - grey])
    assert_as_library(results(command(inputs)), expanded, channel_axis=-1)


def test_an_imagej_display_table_is_not_a_palette(command, inputs):
    grey = speckled((40, 48), np.uint8)
    green = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite(inputs / "a.tif", grey, colormap=green, imagej=True)
    paths = results(command(inputs))
    assert_as_library(paths, grey)
    with tifffile.TiffFile(paths[0]) as file:
        assert_array_equal(file.pages.first.colormap, green)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("kind", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}])
def test_no_truncation_goes_unnoticed(command, inputs, kind, compression):
    whole = inputs.parent / "whole.tif"
    tifffile.imwrite(whole, STACK, compression=compression, **kind)
    content = whole.read_bytes()
    for tenth in range(10):
        (inputs / f"{tenth}.tif").write_bytes(content[: 6 + len(content) * tenth // 10])
    run = command(inputs, status=1)
    assert not run.names
    assert [row["message"][:33] for row in run.rows.values()] == [
        "The file is truncated or damaged "
    ] * 10


def test_corrupt_compressed_data(command, inputs):
    tifffile.imwrite(inputs / "a.tif", STACK, compression="zlib")
    with tifffile.TiffFile(inputs / "a.tif") as file:
        offset = file.pages[3].dataoffsets[0]
    with (inputs / "a.tif").open("r+b") as file:
        file.seek(offset)
        file.write(bytes(100))
    assert "truncated or damaged" in command(inputs, status=1).err


@pytest.mark.parametrize(
    ("compression", "message"), [(None, "end at byte 180,000,000,"), ("zlib", "claims 180 GB")]
)
def test_a_header_that_claims_too_much(command, inputs, compression, message):
    tifffile.imwrite(inputs / "a.tif", GREY, compression=compression, metadata=None)
    with tifffile.TiffFile(inputs / "a.tif") as file:
        tags = file.pages.first.tags
        offsets = [tags[name].valueoffset for name in ("ImageWidth", "ImageLength", "RowsPerStrip")]
    with (inputs / "a.tif").open("r+b") as file:
        for offset in offsets:
            file.seek(offset)
            file.write(struct.pack("<I", 300_000))
    assert message in command(inputs, status=1).err


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("kind", "true", "claimed"),
    [
        ({}, "[5,", "[50000000000,"),
        ({"imagej": True}, "=5", "=50000000000"),
        ({"ome": True}, 'SizeC="5"', 'SizeC="50000000000"'),
        ({"ome": True}, 'PlaneCount="5"', 'PlaneCount="50000000000"'),
    ],
)
def test_a_description_that_claims_too_much(command, inputs, kind, true, claimed, compression):
    tifffile.imwrite(inputs / "a.tif", STACK, compression=compression, **kind)
    description = tifffile.tiffcomment(inputs / "a.tif")
    assert true in description
    tifffile.tiffcomment(inputs / "a.tif", description.replace(true, claimed))
    assert "truncated or damaged" in command(inputs, status=1).err


def test_many_threads_can_read_one_compressed_file(inputs):
    stack = speckled((200, 16, 16))
    for number, metadata in enumerate([None, {}]):
        tifffile.imwrite(inputs / f"{number}.tif", stack, compression="lzw", metadata=metadata)
        with open_image_file(inputs / f"{number}.tif") as file, ThreadPoolExecutor(8) as pool:
            regions = [np.s_[start : start + 5, :, :] for start in range(0, 200, 5)]
            assert_array_equal(
                np.concatenate(list(pool.map(partial(file.read, 0), regions))), stack
            )
