"""PNG is checked against pypng, which shares no code with the product's reader and writer."""

import struct
import zlib

import numpy as np
import png
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from speckled import speckled, speckled_colour

from napari_dwlp import denoise


def write_png(path, image, **arguments):
    with path.open("wb") as file:
        writer = png.Writer(image.shape[1], image.shape[0], **arguments)
        writer.write(file, image.reshape(len(image), -1).tolist())


def read_png(path):
    width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
    return np.array(list(rows), int).reshape(height, width, -1), info


def expected_of(image, colours):
    expected = image.copy()
    expected[..., :colours] = denoise(image[..., :colours], channel_axis=-1).denoised
    assert (expected != image).any()
    return expected


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize(("colours", "alpha"), [(1, 0), (1, 1), (3, 0), (3, 1)])
def test_depth_alpha_and_pixel_size_are_kept(command, inputs, bits, colours, alpha):
    image = speckled_colour((40, 48, colours + alpha), f"u{bits // 8}", top=2**bits - 1)
    size = {"x_pixels_per_unit": 5000, "y_pixels_per_unit": 2500, "unit_is_meter": True}
    kind = {"greyscale": colours == 1, "alpha": bool(alpha), "bitdepth": bits}
    write_png(inputs / "a.PNG", image, interlace=bool(alpha), **kind, **size)
    run = command(inputs)
    denoised, info = read_png(run.folder / "a_denoised.png")
    assert_array_equal(denoised, expected_of(image, colours))
    assert {key: info[key] for key in kind} == kind
    assert tuple(info["physical"]) == (5000, 2500, True)
    with tifffile.TiffFile(run.folder / "a_sparse.tif") as file:
        assert_array_equal(file.asarray().reshape(image.shape), image - denoised)
        assert file.pages.first.resolution == (50, 25)


@pytest.mark.parametrize("alpha", [(), (200,)])
def test_a_palette_is_expanded(command, inputs, alpha):
    palette = [(value, value // 2, 255 - value, *alpha) for value in range(256)]
    indices = speckled((40, 48), np.uint8)
    write_png(inputs / "a.png", indices, palette=palette)
    denoised, _ = read_png(command(inputs).folder / "a_denoised.png")
    assert_array_equal(denoised, expected_of(np.array(palette, np.uint8)[indices], 3))


@pytest.mark.parametrize(
    ("arguments", "shape"),
    [({"bitdepth": 4}, (40, 48, 1)), ({"bitdepth": 8, "transparent": 15}, (40, 48, 2))],
)
def test_rare_kinds_of_grey(command, inputs, arguments, shape):
    image = speckled((40, 48), np.uint8, top=15)
    write_png(inputs / "a.png", image, greyscale=True, **arguments)
    run = command(inputs)
    denoised, _ = read_png(run.folder / "a_denoised.png")
    total = denoised + tifffile.imread(run.folder / "a_sparse.tif").reshape(shape)
    assert_array_equal(total[..., 0], image * (255 // (2 ** arguments["bitdepth"] - 1)))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_gives_lossless_tiff(command, inputs, mode):
    exif = Image.Exif()
    exif[274] = 3
    photo = Image.fromarray(speckled_colour((40, 48, 3))).convert(mode)
    photo.save(inputs / "a.JPeG", "jpeg", quality=100, dpi=(300, 300), exif=exif)
    folder = command(inputs).folder
    with (
        Image.open(inputs / "a.JPeG") as source,
        tifffile.TiffFile(folder / "a_denoised.tif") as file,
    ):
        assert_array_equal(file.asarray() + tifffile.imread(folder / "a_sparse.tif"), source)
        assert file.pages.first.resolution == (300, 300)
        assert file.pages.first.tags["Orientation"].value == 3
    with Image.open(folder / "a_denoised.tif") as result:
        assert result.mode == mode


def test_the_content_decides_the_format(command, inputs):
    Image.fromarray(speckled((40, 48))).save(inputs / "a.jpg", "png")
    assert command(inputs).names == ["a_denoised.png", "a_sparse.tif"]


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_no_truncation_goes_unnoticed(command, inputs, suffix):
    whole = inputs.parent / f"whole.{suffix}"
    Image.fromarray(speckled_colour((40, 48, 3))).save(whole)
    content = whole.read_bytes()
    for tenth in range(10):
        (inputs / f"{tenth}.{suffix}").write_bytes(content[: 12 + len(content) * tenth // 10])
    run = command(inputs, status=1)
    assert not run.names
    assert run.err.count("truncated or damaged") == 10


def test_headers_that_claim_too_much(command, inputs):
    Image.new("L", (8, 8)).save(inputs / "a.png")
    content = (inputs / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 100_000, 100_000) + content[24:29]
    (inputs / "a.png").write_bytes(
        content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]
    )
    Image.new("L", (17, 17)).save(inputs / "b.jpg")
    content = (inputs / "b.jpg").read_bytes()
    (inputs / "b.jpg").write_bytes(content.replace(b"\0\x11\0\x11", b"\x75\x30\x75\x30"))
    rows = command(inputs, status=1).rows
    assert "claims 10 GB" in rows["a.png"]["message"]
    assert "too short for 30000 x 30000" in rows["b.jpg"]["message"]
