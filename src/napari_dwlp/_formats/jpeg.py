"""JPEG input. Its results are TIFF, since JPEG would lose them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile
from tifffile import DATATYPE

from .base import ImageInfo, damaged
from .tiff.directories import Tag
from .tiff.metadata import DESCRIPTION
from .whole import WholeImageFile

_XMP = 700
_PHOTOMETRIC = {"L": "minisblack", "RGB": "rgb", "CMYK": "separated"}
# Each 8 x 8 block takes at least one bit. The decoder would make up the missing ones.
_MOST_PIXELS_PER_BYTE = 512


class JpegFile(WholeImageFile):
    suffixes = (".tif", ".tif")

    def __init__(self, path: Path) -> None:
        # Not `Image.open`, whose own limit on size can only be changed for the whole process.
        with JpegImageFile(path) as file:
            samples = len(file.getbands())
            tags: dict[str, Any] = {
                "photometric": _PHOTOMETRIC[file.mode],
                "iccprofile": file.info.get("icc_profile"),
            }
            if min(dots_per_inch := file.info.get("dpi", (0, 0))) > 0:
                tags |= {"resolution": tuple(map(float, dots_per_inch)), "resolutionunit": "inch"}
            self.exif = file.info.get("exif", b"")
            xmp, comment = (file.info.get(key, b"") for key in ("xmp", "comment"))
            self.more_tags = [
                *([Tag(_XMP, DATATYPE.BYTE, len(xmp), xmp)] if xmp else []),
                *([Tag.text(DESCRIPTION, comment)] if comment else []),
            ]
            width, height = file.size
        axes = "YXS" if samples > 1 else "YX"
        shape = (height, width, samples)[: len(axes)]
        super().__init__(path, ImageInfo("0", shape, np.dtype(np.uint8), axes, samples > 1), tags)
        if width * height > _MOST_PIXELS_PER_BYTE * path.stat().st_size:
            raise damaged(f"it is too short for {width} x {height} pixels")

    def decode(self) -> NDArray[Any]:
        with JpegImageFile(self.path) as file:
            return np.asarray(file)
