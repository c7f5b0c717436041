"""The tags and descriptions that a TIFF hands on to its results."""

from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from ..base import Role
from .writer import extra_samples

_KEPT_TAGS = (
    *("Orientation", "XPosition", "YPosition", "DocumentName", "PageName", "DateTime"),
    *("Make", "Model", "Artist", "Copyright"),
    *("ModelPixelScaleTag", "ModelTiepointTag", "ModelTransformationTag"),
    *("GeoKeyDirectoryTag", "GeoDoubleParamsTag", "GeoAsciiParamsTag"),
)
# ImageJ's display range and its calibration of values, neither of which suits differences.
_ABOUT_INTENSITY = {"min", "max", "Ranges", "cf", "vunit", *(f"c{index}" for index in range(8))}
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)


def page_tags(page: tifffile.TiffPage, role: Role, *, expanded: bool) -> dict[str, Any]:
    """Arguments of `TiffWriter.write` that describe pixels like those of `page`."""
    tags: dict[str, Any] = {
        "photometric": page.photometric,
        "extrasamples": extra_samples(page.extrasamples, role),
        "extratags": [page.tags[name].astuple() for name in _KEPT_TAGS if name in page.tags],
    }
    if expanded or (page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG):
        tags["photometric"] = PHOTOMETRIC.RGB
    elif role == "sparse" and page.photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE):
        tags["photometric"] = PHOTOMETRIC.MINISBLACK
    elif page.photometric == PHOTOMETRIC.PALETTE:
        tags["colormap"] = page.colormap
    if role == "denoised":
        tags["iccprofile"] = page.iccprofile
    resolution = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    if all(isinstance(ratio, tuple) and all(ratio) for ratio in resolution):
        tags |= {"resolution": tuple(resolution), "resolutionunit": page.resolutionunit}
    return tags


def imagej_tags(file: tifffile.TiffFile, role: Role) -> tuple[bytes, list[Any]]:
    """The description, and the tags with labels, look-up tables and overlays.

    They are copied, not made anew, because tifffile's ImageJ mode refuses int32, which ImageJ
    itself opens.
    """
    dropped = _ABOUT_INTENSITY if role == "sparse" else set()
    lines = description_of(file.pages.first).splitlines(keepends=True)
    description = b"".join(
        line for line in lines if line.partition(b"=")[0].decode("latin-1") not in dropped
    )
    stored = file.pages.first.tags.valueof("IJMetadata", {})
    kept = {key: value for key, value in stored.items() if key not in dropped}
    return description, list(tifffile.imagej_metadata_tag(kept, file.byteorder))


def description_of(page: tifffile.TiffPage) -> bytes:
    """As stored, since descriptions come in any encoding."""
    tag = page.tags.get("ImageDescription")
    return b"" if tag is None else bytes(tag.astuple()[3]).rstrip(b"\0")
