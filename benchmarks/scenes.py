"""The benchmarks' inputs. Those from scikit-image are CC0 or in the public domain."""

from pathlib import Path

import numpy as np
import skimage
from scipy import ndimage

from napari_dwlp import InputError, add_noise
from napari_dwlp._batch.inputs import find_inputs
from napari_dwlp._formats import open_image_file
from training.colour_camera import bilinear

from .paper.images import SIDE, centre


def planes_in(folder: Path) -> dict[str, np.ndarray]:
    """As 8-bit grey, which all the peers accept."""
    return {name: _eight_bits(plane) for name, plane in first_planes(folder, SIDE).items()}


def _eight_bits(plane: np.ndarray) -> np.ndarray:
    if plane.dtype != np.uint8:
        plane = skimage.exposure.rescale_intensity(plane, out_range=(0, 255))
    return plane.round().astype(np.uint8)


def first_planes(folder: Path, side: int) -> dict[str, np.ndarray]:
    """The middle of each image's first plane, in grey."""
    inputs = find_inputs([folder], output=folder, results=())
    planes = {}
    for path, name in inputs.found.items():
        try:
            planes[str(name)] = centre(_first_plane(path), side)
        except (InputError, OSError) as error:
            inputs.unusable[path] = str(error)
    for path, cause in inputs.unusable.items():
        raise InputError(f"{path}: {cause}")
    return planes


def _first_plane(path: Path) -> np.ndarray:
    with open_image_file(path) as file:
        image = file.images[0]
        spans = {"Y": slice(None), "X": slice(None), "S": slice(3 if image.is_colour else 1)}
        pixels = file.read(0, tuple(spans.get(axis, slice(1)) for axis in image.axes))
    others = tuple(index for index, axis in enumerate(image.axes) if axis not in "YX")
    plane = np.nan_to_num(pixels.mean(axis=others))
    return plane.round().astype(np.uint8) if image.dtype == np.uint8 else plane


def noisy_photograph(side: int, density: float) -> np.ndarray:
    """scikit-image's `camera`, mirrored or cut to size, with salt-and-pepper noise."""
    mirrored = np.pad(skimage.data.camera(), (0, max(0, side - 512)), "symmetric")
    return add_noise(centre(mirrored, side), density, rng=0)


def camera_frame(side: int, seed: int = 0) -> np.ndarray:
    """A 16-bit frame of scikit-image's `cell`, with photon noise and 0.1 % hot pixels."""
    rng = np.random.default_rng(seed)
    light = ndimage.zoom(skimage.data.cell()[:550].astype(float), side / 550, order=1)
    frame = rng.poisson(10 * light + 100).astype(np.uint16)
    hot = rng.choice(frame.size, frame.size // 1000, replace=False)
    frame.flat[hot] += rng.integers(1000, 10_000, hot.size, np.uint16)
    return frame


def dotted_photograph(
    shape: tuple[int, int], count: int
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """scikit-image's `coffee`, mirrored to size, through a mosaic; and its hot photosites."""
    rng = np.random.default_rng(0)
    light = ndimage.gaussian_filter((skimage.data.coffee() / np.float32(255)) ** 2.2, (0.8, 0.8, 0))
    light = np.pad(light, [*((0, length) for length in shape), (0, 0)], "symmetric")[
        : shape[0], : shape[1]
    ]
    sites = np.add.outer(*(np.arange(length, dtype=np.uint8) % 2 for length in shape))
    raw = rng.poisson(3000 * np.choose(sites, np.moveaxis(light, -1, 0)) + 20).astype("f4") / 8000
    centres = tuple(rng.integers(4, length - 4, count) for length in shape)
    raw[centres] = rng.uniform(0.6, 1, count)
    photo = 255 * bilinear(raw, sites).clip(0, 1) ** (1 / 2.2) + 0.5
    return np.ascontiguousarray(np.moveaxis(photo, 0, -1), np.uint8), centres
