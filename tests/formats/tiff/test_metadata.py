"""Every tag that is still true reaches the results, on its own page."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image
from speckled import speckled

from napari_dwlp._formats.tiff import writer

IMAGE = speckled((24, 32))


def results(run, suffixes=(".tif", ".tif")):
    for role, suffix in zip(("denoised", "sparse"), suffixes, strict=True):
        if suffix:
            with tifffile.TiffFile(run.folder / f"a_{role}{suffix}") as file:
                yield file


@pytest.mark.parametrize("layout", [{}, {"byteorder": ">"}, {"bigtiff": True}])
def test_each_page_keeps_its_own_tags(command, inputs, monkeypatch, layout):
    if "bigtiff" in layout:
        monkeypatch.setattr(writer, "_LARGEST_CLASSIC_FILE", 0)
    with tifffile.TiffWriter(inputs / "a.tif", **layout) as file:
        for page in range(3):
            own = [(285, "s", 0, f"ch{page}"), (65000, "d", 2, (page, 0.5)), (65001, "h", 1, -page)]
            text = f"time={page} \xb5s".encode("latin-1")
            tags = {"software": "Camera", "resolution": (page + 1, 2), "metadata": None}
            file.write(IMAGE, description=text, extratags=own, **tags)
    for file in results(command(inputs)):
        assert [
            (
                one.description,
                one.software,
                one.resolution,
                *map(one.tags.valueof, (285, 65000, 65001)),
            )
            for one in file.pages
        ] == [(f"time={n} µs", "Camera", (n + 1, 2), f"ch{n}", (n, 0.5), -n) for n in range(3)]


def test_a_description_beside_tifffiles_own(command, inputs):
    tifffile.imwrite(inputs / "a.tif", IMAGE[None], description="mine", metadata={"gain": 2})
    for file in results(command(inputs)):
        assert file.pages.first.description == "mine"
        assert file.shaped_metadata == ({"shape": [1, 24, 32], "gain": 2},)


def test_fei_and_gdal(command, inputs):
    items = [
        '<Item name="SCALE" sample="0" role="scale">0.1</Item>',
        '<Item name="OFFSET" sample="0" role="offset">7</Item>',
        '<Item name="STATISTICS_MAXIMUM" sample="0">4095</Item>',
    ]
    tags = [
        (34682, "s", 0, "[Scan]\r\nPixelWidth=1.2e-009\r\n"),
        (42112, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>"),
        (42113, "s", 0, "0"),
    ]
    tifffile.imwrite(inputs / "a.tif", IMAGE, extratags=tags, metadata=None)
    for file, kept, no_data in zip(results(command(inputs)), (2, 1), ("0", None), strict=True):
        assert file.fei_metadata["Scan"]["PixelWidth"] == 1.2e-9
        assert file.gdal_metadata == f"<GDALMetadata>{''.join(items[:kept])}</GDALMetadata>"
        assert file.pages.first.tags.valueof(42113) == no_data


def write_with_record(path, image, code, count, record, **tags):
    """`record(offset)` gives the bytes of a vendor's tag that lies at `offset`."""
    extra = [(code, "I", 2, (0, 0)), *tags.pop("extratags", ())]
    tifffile.imwrite(path, image, extratags=extra, **{"metadata": None} | tags)
    with tifffile.TiffFile(path, is_stk=False) as file:
        entry = file.pages.first.tags[code].offset
    content = bytearray(path.read_bytes())
    struct.pack_into("<II", content, entry + 4, count, len(content))
    path.write_bytes(content + record(len(content)))


@pytest.mark.parametrize("planes", [1, 3])
def test_metamorph(command, inputs, planes):
    def settings(at):
        entries = struct.pack("<6I", 3, 1, 4, at + 24, 6, at + 32)
        return entries + struct.pack("<3I", 13, 20, 3) + b"um\0"

    stack = speckled((planes, 24, 32))
    times = [(33629, "2I", planes, (0, 0) * planes)]
    path = inputs / "a.stk"
    tags = {"photometric": "minisblack", "description": "Exposure: 5 ms", "extratags": times}
    write_with_record(path, stack, 33628, 3, settings, **tags)
    # The record of each plane is three times as long as its tag admits.
    with tifffile.TiffFile(path, is_stk=False) as file:
        entry = file.pages.first.tags[33629].offset
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, entry + 8, len(content))
    path.write_bytes(content + struct.pack("<6I", 1, 2, 2455482, 5, 2455482, 5) * planes)

    total = 0
    for file in results(command(inputs)):
        found = file.stk_metadata
        assert (found["XCalibration"], found["CalibrationUnits"]) == (0.65, "um")
        assert list(found["ZDistance"]) == [0.5] * planes
        assert file.pages.first.description == "Exposure: 5 ms"
        total = total + file.asarray()
    assert_array_equal(total, np.squeeze(stack))


def test_olympus(command, inputs):
    def header(at):
        start = struct.pack("<4s6x5h6x32sH", b"SIS0", 0, 0, 1, 0, 100, b"grid", 1)
        camera = struct.pack("<10xhdd8xd2x34s32s", -9, 2.0, 2.0, 500.0, b"Veleta", b"")
        return start + struct.pack("<hhI", 1, 1, at + 68) + camera

    write_with_record(inputs / "a.tif", IMAGE, 33560, 1, header)
    for file in results(command(inputs)):
        assert file.sis_metadata["pixelsizex"] == pytest.approx(2e-9)


def test_a_slide_keeps_its_description_and_loses_its_levels(command, inputs):
    text = "Aperio Image Library|MPP = 0.25"
    with tifffile.TiffWriter(inputs / "a.tif") as file:
        for image, tile in ((IMAGE, (16, 16)), (IMAGE[:10], None), (IMAGE[::2, ::2], (16, 16))):
            file.write(image, tile=tile, description=text, metadata=None)
    for file in results(command(inputs)):
        assert [series.shape for series in file.series] == [(24, 32), (10, 32)]
        assert file.shaped_metadata[0]["description"] == text


@pytest.mark.parametrize(
    ("name", "suffixes"),
    [("a.tif", (".tif", ".tif")), ("a.jpg", (".tif", ".tif")), ("a.png", (None, ".tif"))],
)
def test_exif(command, inputs, name, suffixes):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.ExposureTime: 0.25, ExifTags.Base.LensModel: "50 mm"}
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSAltitude: 12.5}
    Image.fromarray(speckled((24, 32), np.uint8)).save(inputs / name, exif=exif.tobytes())
    for file in results(command(inputs), suffixes):
        tags = file.pages.first.tags
        assert tags["Orientation"].value == 6
        assert tags["ExifTag"].value == {"ExposureTime": 0.25, "LensModel": "50 mm"}
        assert tags["GPSTag"].value == {"GPSAltitude": (25, 2)}
        with Image.open(file.filehandle.path) as other_reader:
            assert other_reader.getexif().get_ifd(ExifTags.IFD.Exif)[0x829A] == 0.25
