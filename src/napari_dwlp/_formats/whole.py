"""What PNG and JPEG share: one image, which can only be decoded whole."""

import threading
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .base import ImageFile, ImageInfo, Region, Role, Sliceable, check_piece_size, unused_path
from .tiff.writer import Series, extra_samples, write_tiff

_UNASSOCIATED_ALPHA = 2


class WholeImageFile(ImageFile):
    def __init__(self, path: Path, image: ImageInfo, tiff_tags: dict[str, Any]) -> None:
        check_piece_size(image.nbytes)
        self.path = path
        self.images = [image]
        self._tiff_tags = tiff_tags
        self._pixels: NDArray[Any] | None = None
        self._decoding = threading.Lock()

    @abstractmethod
    def decode(self) -> NDArray[Any]:
        """All of the pixels."""

    def _read(self, index: int, region: Region) -> NDArray[Any]:
        with self._decoding:
            if self._pixels is None:
                self._pixels = self.decode()
            return self._pixels[region]

    def write(self, scratch: Path, role: Role, arrays: Sequence[Sliceable]) -> Path:
        (image,) = self.images
        alpha = extra_samples([_UNASSOCIATED_ALPHA] * image.alpha, role)
        tags = {"extrasamples": alpha, **self._tiff_tags}
        series = Series(arrays[0], image.axes, arrays[0].dtype, tags=tags)
        return write_tiff(unused_path(scratch), [series])
