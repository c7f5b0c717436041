"""Image files in and out, for the command and the plugin alike."""

from collections.abc import Callable
from pathlib import Path

from .._errors import InputError
from .base import ImageFile, blaming_the_file
from .jpeg import JpegFile
from .ome_zarr import OmeZarr, is_zarr
from .png import PNG_SIGNATURE, PngFile
from .tiff.file import TiffFile
from .tiff.ome_sets import COMPANION_SUFFIX, missing_planes_of

SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".tf8",
    ".stk",
    ".lsm",
    ".png",
    ".jpg",
    ".jpeg",
    ".zarr",
    COMPANION_SUFFIX,
)

# The content decides, because files are often saved under another format's suffix.
_READERS: dict[tuple[bytes, ...], Callable[[Path], ImageFile]] = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): TiffFile,
    (PNG_SIGNATURE,): PngFile,
    (b"\xff\xd8\xff",): JpegFile,
}


@blaming_the_file()
def open_image_file(path: Path) -> ImageFile:
    """Read the file's header, and none of its pixels."""
    if is_zarr(path):
        return OmeZarr(path)
    with path.open("rb") as file:
        start = file.read(8)
    for signatures, reader in _READERS.items():
        if start.startswith(signatures):
            return reader(path)
    if not start:
        raise InputError("The file is empty. Copy it again from its source.")
    if path.suffix.lower() == COMPANION_SUFFIX:
        raise missing_planes_of(path)
    raise InputError("The file is not a TIFF, PNG, JPEG or OME-Zarr image. Convert it to one.")
