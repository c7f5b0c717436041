"""FITS gives FITS, with the same headers and extensions."""

import gzip

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from speckled import speckled

from napari_dwlp import denoise
from napari_dwlp._formats import open_image_file
from napari_dwlp._formats.instruments import fits as reader

IMAGE = speckled((40, 48))


def results(run):
    for role in ("denoised", "sparse"):
        with fits.open(run.folder / f"a_{role}.fits", memmap=False, checksum=True) as hdus:
            hdus.verify("exception")
            for hdu in hdus:
                hdu.data  # noqa: B018  (read before the file closes)
        yield hdus


@pytest.mark.parametrize(
    ("dtype", "name"),
    [
        (np.uint16, "a.FITS"),
        (np.int16, "a.fits.gz"),
        (np.int8, "a.fit"),
        (np.uint8, "a.fts"),
        (np.uint32, "a.fits"),
        (np.float32, "a.fits"),
    ],
)
def test_values_and_headers(command, inputs, small_parts, dtype, name):
    image = speckled((3, 40, 48), dtype)
    hdu = fits.PrimaryHDU(image.copy(), fits.Header({"EXPTIME": 30.0, "DATAMAX": 4095}))
    hdu.header["HISTORY"] = "flat-fielded"
    hdu.writeto(inputs / name, checksum=True)
    expected = denoise(image)
    assert expected.mask.any()
    wanted = expected.denoised, expected.sparse
    for (result,), values in zip(results(command(inputs)), wanted, strict=True):
        assert_array_equal(result.data, values)
        assert result.data.dtype.name == values.dtype.name
        assert (result.header["EXPTIME"], *result.header["HISTORY"]) == (30, "flat-fielded")
        assert not {"DATAMAX", "CHECKSUM"} & set(result.header)


@pytest.mark.parametrize(
    ("kind", "scale"), [(fits.ImageHDU, 0.25), (fits.ImageHDU, -2), (fits.CompImageHDU, 0.25)]
)
def test_scaled_values_with_blanks(command, inputs, kind, scale):
    stored = IMAGE.astype(np.int16)
    stored[3, 4] = -999
    hdu = kind(stored)
    hdu.header.update(BSCALE=scale, BZERO=100, BLANK=-999)
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(inputs / "a.fits")
    denoised, sparse = (hdus[1].data for hdus in results(command(inputs, "--polarity", "bright")))
    assert_array_equal(denoised + sparse, np.where(stored == -999, np.nan, 100.0 + scale * stored))
    assert sparse.min() == 0 < sparse.max()


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_compressed_images_lose_nothing_more(command, inputs, monkeypatch, dtype, is_large):
    if is_large:
        monkeypatch.setattr(reader, "_LARGEST_TO_COMPRESS", 0)
    # As fpack leaves a primary array.
    header = fits.PrimaryHDU(IMAGE.astype(dtype), fits.Header({"GAIN": 2.0})).header
    fits.CompImageHDU(IMAGE.astype(dtype), header).writeto(inputs / "a.fits.fz")
    expected = denoise(fits.getdata(inputs / "a.fits.fz"))
    wanted = expected.denoised, expected.sparse
    for hdus, values in zip(results(command(inputs)), wanted, strict=True):
        assert_array_equal(hdus[1].data, values)
        assert hdus[1].header["GAIN"] == 2
        assert isinstance(hdus[1], fits.CompImageHDU) != is_large


@pytest.mark.parametrize("names", [("SCI", "TIME"), ("CCD1", "CCD1.MASK")])
def test_flags_and_tables_are_copied(command, inputs, names):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])])
    pictures = [fits.ImageHDU(IMAGE.copy(), name=name) for name in (*names, names[0], "WCSDVARR")]
    fits.HDUList([fits.PrimaryHDU(), table, *pictures]).writeto(inputs / "a.fits")
    denoised, sparse = results(command(inputs))
    clean = denoise(IMAGE)
    assert_array_equal([hdu.data for hdu in denoised[2:]], [clean.denoised, IMAGE] * 2)
    assert_array_equal(
        [hdu.data for hdu in sparse[2:]], [clean.sparse, 0 * IMAGE, clean.sparse, IMAGE]
    )
    for hdus in (denoised, sparse):
        assert_allclose(hdus[1].data["flux"], [1.5, 2.5])


def test_a_card_that_breaks_the_standard_stays_as_it_is(command, inputs):
    fits.writeto(inputs / "a.fits", IMAGE, fits.Header({"FOCUS": 1, "BAYERPAT": "RGGB"}))
    content = (inputs / "a.fits").read_bytes()
    at, card = content.index(b"FOCUS"), b"FOCUS   = not measured".ljust(80)
    (inputs / "a.fits").write_bytes(content[:at] + card + content[at + 80 :])
    assert card in (command(inputs).folder / "a_denoised.fits").read_bytes()
    with open_image_file(inputs / "a.fits") as file:
        assert file.images[0].mosaic == (2, 2)


def test_unusable_files(command, inputs):
    fits.HDUList([fits.PrimaryHDU(IMAGE), fits.ImageHDU(IMAGE)]).writeto(inputs.parent / "a.fits")
    whole = (inputs.parent / "a.fits").read_bytes()
    for length in (1000, 5000, 9000, 13000):
        (inputs / f"{length}.fits").write_bytes(whole[:length])
    (inputs / "zipped.fits.gz").write_bytes(gzip.compress(whole)[:-100])
    fits.writeto(inputs / "spectrum.fits", IMAGE[0])
    messages = {name: row["message"] for name, row in command(inputs, status=1).rows.items()}
    assert "no image of two or more axes" in messages.pop("spectrum.fits")
    assert ["truncated or damaged" in message for message in messages.values()] == [True] * 5
