"""A mosaic with hot photosites, developed into a photo; and colour images that have no dots."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import cameras, pictures, scenes
from .chance import Chance, Shape, blur
from .frames import CLEAN_SHARE, simulate

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_BOX = np.outer([1, 2, 1], [1, 2, 1]) / 4
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4


class Photo(NamedTuple):
    """Each is (3, y, x), in whole numbers."""

    image: np.ndarray
    clean: np.ndarray
    #: (y, x): where the hot photosites are.
    hot: np.ndarray


def _filled(values: np.ndarray, sites: np.ndarray, colour: int) -> np.ndarray:
    return ndimage.convolve(
        values * (sites == colour), _CROSS if colour == 1 else _BOX, mode="mirror"
    )


def bilinear(raw: np.ndarray, sites: np.ndarray) -> np.ndarray:
    return np.stack([_filled(raw, sites, colour) for colour in range(3)])


def _along(values: np.ndarray, taps: list[float]) -> list[np.ndarray]:
    return [ndimage.convolve1d(values, taps, axis, mode="mirror") for axis in (0, 1)]


def _from_green(raw: np.ndarray, sites: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Red and blue follow the green, by smooth differences from it."""
    green = np.where(sites == 1, raw, estimate)
    red, blue = (green + _filled(raw - green, sites, colour) for colour in (0, 2))
    return np.stack([red, green, blue])


def constant_hue(raw: np.ndarray, sites: np.ndarray) -> np.ndarray:
    return _from_green(raw, sites, _filled(raw, sites, 1))


def gradient_corrected(raw: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Green is corrected by the curvature of the site's own colour."""
    return _from_green(raw, sites, sum(_along(raw, [-0.125, 0.25, 0.25, 0.25, -0.125])))


def edge_directed(raw: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The same, but only along the axis on which the picture changes less."""
    change = np.abs(_along(raw, [1, 0, -1])) + np.abs(_along(raw, [-1, 0, 2, 0, -1]))
    estimates = _along(raw, [-0.25, 0.5, 0.5, 0.5, -0.25])
    return _from_green(raw, sites, np.where(change[0] < change[1], *estimates))


def _tint(rng: Chance, vividness: float) -> np.ndarray:
    colour = rng.lognormal(0, vividness, (3, 1, 1))
    return colour / colour.max()


def _light(rng: Chance, shape: Shape) -> np.ndarray:
    """Linear, from zero to about one."""
    if rng.maybe(0.65):
        light = np.moveaxis(pictures.photo_crop(rng, shape, colour=True), -1, 0) ** 2.2
        light = rng.permutation(light) if rng.maybe(0.4) else light
    else:
        kinds = {
            scenes.stars: 4,
            scenes.specimen: 3,
            scenes.glow: 1,
            pictures.drawing: 1,
            pictures.depth_map: 1,
        }
        light = sum(_tint(rng, 1) * rng.pick(kinds)(rng, shape) for _ in range(rng.integers(1, 4)))
        light = light + rng.scale(0.001, 0.1) * _tint(rng, 0.5)
    for _ in range(rng.pick({0: 5, 1: 3, 3: 2})):
        light = light + _tint(rng, rng.scale(0.05, 1.5)) * pictures.glints(rng, shape)
    return light


def _developer(rng: Chance, sites: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    demosaic = rng.pick({bilinear: 3, constant_hue: 2, gradient_corrected: 2, edge_directed: 3})
    in_camera = rng.maybe(0.7)
    saturation = rng.uniform(1, 1.7) if in_camera and rng.maybe(0.7) else 1
    gamma = rng.uniform(1.8, 2.6) if rng.maybe(0.85) else 1
    chroma_blur = rng.scale(0.5, 3) * (in_camera and rng.maybe(0.6))
    luma_blur = rng.uniform(0.3, 0.6) * (in_camera and rng.maybe(0.25))
    sharpening, radius = rng.scale(0.2, 2) * (in_camera and rng.maybe(0.7)), rng.uniform(0.6, 1.5)
    jpeg = (rng.integers(75, 99), int(rng.integers(3))) if in_camera and rng.maybe(0.8) else None

    def develop(raw: np.ndarray) -> np.ndarray:
        rgb = demosaic(raw.clip(0, 1).astype(np.float32), sites)
        grey = rgb.mean(axis=0)
        rgb = 255 * (grey + saturation * (rgb - grey)).clip(0, 1) ** np.float32(1 / gamma)
        luma = np.tensordot(_LUMA, rgb, 1)
        chroma, luma = blur(rgb - luma, (0, chroma_blur, chroma_blur)), blur(luma, luma_blur)
        rgb = chroma + luma + (sharpening and sharpening * (luma - blur(luma, radius)))
        if jpeg:
            return np.moveaxis(cameras.through_jpeg(np.moveaxis(rgb, 0, -1), *jpeg), -1, 0)
        return np.rint(rgb).clip(0, 255)

    return develop


def filtered_light(rng: Chance, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """What reaches each photosite through the lens and its filter, and each one's colour."""
    y, x = np.indices(shape)
    sites = (y + rng.integers(2)) % 2 + (x + rng.integers(2)) % 2
    optics = rng.scale(0.4, 1.3) if rng.maybe(0.7) else rng.scale(1, 3)
    light = blur(_light(rng, shape), (0, optics, optics)).clip(0)
    # Each filter lets some of the other colours through.
    return np.choose(sites, light) + rng.scale(0.01, 0.4) * light.mean(axis=0), sites


def developed(rng: Chance, shape: Shape) -> Photo:
    light, sites = filtered_light(rng, shape)
    balance = np.array([rng.scale(1, 2.5), 1, rng.scale(1, 2.5)])[sites] / rng.scale(300, 60_000)
    photons = light * rng.scale(0.05, 1.5) / balance + rng.scale(1, 50)
    noise = np.sqrt(photons + rng.scale(1, 50))
    raw = balance * (photons + noise * rng.standard_normal(shape))
    develop = _developer(rng, sites)
    clean, hot = develop(raw), np.zeros(shape, bool)
    if rng.maybe(CLEAN_SHARE):
        return Photo(clean, clean, hot)
    hot.flat[rng.integers(hot.size, size=rng.count(1, hot.size / 400))] = True
    least = min(8 * np.median(balance * noise) * rng.scale(1, 30), 0.5)
    raw[hot] += rng.scale(least, min(least * rng.scale(2, 100), 2), hot.sum())
    return Photo(develop(raw), clean, hot)


def published(rng: Chance, shape: Shape) -> Photo:
    """A photo or a graphic that was made smaller, so that its glints are sharper than any lens."""
    if rng.maybe(0.8):
        rgb = np.moveaxis(pictures.photo_crop(rng, shape, colour=True), -1, 0)
        rgb = rng.permutation(rgb) if rng.maybe(0.4) else rgb
    else:
        rgb = sum(_tint(rng, 1) * pictures.drawing(rng, shape) for _ in range(2)) / 1.5
    for _ in range(rng.integers(3)):
        details = rng.pick({pictures.glints: 3, scenes.tissue: 1, scenes.stars: 1})(rng, shape)
        rgb = rgb + _tint(rng, rng.scale(0.05, 0.7)) * details * rng.scale(0.2, 1)
    rgb = np.rint(255 * rgb + rng.normal(0, rng.scale(0.1, 5), rgb.shape)).clip(0, 255)
    if rng.maybe(
        0.3
    ):  # Specks are no dots: the grey network removes them, and nothing around them.
        hit = rng.random((rng.choice([1, 3]), *shape)) < rng.scale(1e-4, 0.03)
        rgb = np.where(hit, rng.integers(256, size=hit.shape), rgb)
    if rng.maybe(0.3):
        rgb = np.moveaxis(
            cameras.through_jpeg(np.moveaxis(rgb, 0, -1), rng.integers(70, 99), 2), -1, 0
        )
    return Photo(rgb, rgb, np.zeros(shape, bool))


def _stain(rng: Chance, shared: np.ndarray) -> np.ndarray:
    own = rng.pick({scenes.puncta: 3, scenes.stars: 2, scenes.specimen: 3})(rng, shared.shape)
    exposure = cameras.expose(rng, own + rng.scale(0.01, 1) * shared)
    exposure = cameras.process(rng, exposure) if rng.maybe(0.5) else exposure
    return exposure.stored(exposure.values)


def stains(rng: Chance, shape: Shape) -> Photo:
    """Three channels from a grey camera. A punctum in one of them is as coloured as any dot."""
    shared = scenes.cells(rng, shape) * rng.maybe(0.5)
    channels = np.stack(
        [_stain(rng, shared) if rng.maybe(0.8) else simulate(rng, shape).image for _ in range(3)]
    )
    if rng.maybe(0.3):  # They bleed into each other, or one is a copy.
        channels = channels / channels.std(axis=(1, 2), keepdims=True).clip(1e-9)
        channels = np.tensordot(rng.dirichlet([0.4] * 3, 3), channels, 1) * rng.scale(10, 1000)
    channels = np.rint(channels)
    return Photo(channels, channels, np.zeros(shape, bool))
