"""Test images, their noise, and the measure of error."""

from pathlib import Path

import numpy as np
import skimage

from napari_dwlp import InputError

SIDE = 256
_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".tif", ".tiff"}
# Shipped inside scikit-image, and none of them among the paper's ten.
_BUNDLED = ("astronaut", "brick", "camera", "chelsea", "coffee", "rocket")


def read_folder(folder: Path) -> dict[str, np.ndarray]:
    """Every image in `folder` as 8-bit grey, by file name."""
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in _SUFFIXES)
    if not paths:
        raise InputError(f"{folder} holds no image. Give a folder of PNG, TIFF or JPEG files.")
    return {path.name: _read(path) for path in paths}


def bundled() -> dict[str, np.ndarray]:
    """Photographs from scikit-image, at the size of the paper's."""
    images = {}
    for name in _BUNDLED:
        grey = _grey(getattr(skimage.data, name)())
        square = centre(grey, min(grey.shape))
        images[name] = skimage.img_as_ubyte(skimage.transform.resize(square, (SIDE, SIDE)))
    return images


def centre(image: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(0, size - side) // 2 for size in image.shape)
    return image[top : top + side, left : left + side]


def noisy_copy(clean: np.ndarray, density: float) -> np.ndarray:
    """Salt and pepper in equal shares, the same on every call."""
    draw = np.random.default_rng(1).random(clean.shape)
    return np.where(draw < density, np.where(draw < density / 2, 0, 255), clean).astype(np.uint8)


def to_decibels(mean_square_error: float) -> float:
    """PSNR against 255, at most 100 dB."""
    return float(10 * np.log10(255**2 / max(mean_square_error, 255**2 * 1e-10)))


def _read(path: Path) -> np.ndarray:
    try:
        image = _grey(skimage.io.imread(path))
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} cannot be read. Move it out of the folder.") from error
    if image.ndim != 2 or image.dtype != np.uint8 or min(image.shape) < 32:
        raise InputError(
            f"{path} is {image.dtype} {image.shape}. Give 8-bit pictures of at least 32 x 32."
        )
    return image


def _grey(image: np.ndarray) -> np.ndarray:
    if image.ndim == 3 and image.shape[-1] in (3, 4):
        return skimage.img_as_ubyte(skimage.color.rgb2gray(image[..., :3]))
    return image
