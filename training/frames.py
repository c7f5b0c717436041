"""A whole simulated frame: a scene, a camera, and perhaps impulses."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from . import cameras, impulses, pictures, scenes
from .chance import Chance, Shape

_SCENES = {
    scenes.specimen: 7,
    scenes.stars: 4.5,
    scenes.filaments: 1.8,
    scenes.tissue: 1.7,
    scenes.spectra: 1.2,
    scenes.slit: 1.4,
    scenes.diffraction: 1,
    scenes.shadow: 2,
    scenes.glow: 1.8,
    pictures.photo: 1,
}
_PICTURES = {
    pictures.photo: 7,
    pictures.drawing: 2.5,
    pictures.depth_map: 0.7,
    pictures.blank: 0.8,
    scenes.specimen: 1,
    scenes.tissue: 0.3,
}
#: Kinds that are drawn more often for the scene in which they are hardest to judge.
_HARD_PAIRS = {
    scenes.spectra: {impulses.spikes: 12},
    scenes.stars: {impulses.hot_crowd: 8, impulses.worms: 2.5},
    scenes.filaments: {impulses.tracks: 10, impulses.clumps: 2},
    scenes.slit: {impulses.tracks: 7},
    scenes.glow: {impulses.worms: 10, impulses.zingers: 6},
    scenes.shadow: {impulses.worms: 7, impulses.zingers: 6},
}
#: The same for cameras that show single photons.
_AMONG_PHOTONS = {impulses.hot_crowd: 4}
CLEAN_SHARE = 0.35


@dataclass(frozen=True)
class Frame:
    image: np.ndarray
    #: The same exposure without its impulses.
    clean: np.ndarray
    #: The noise at each pixel, and at least a grey step or a photon.
    sigma: np.ndarray
    whole: bool

    @property
    def is_quiet(self) -> bool:
        """Whether it has a few impulses at most."""
        return np.count_nonzero(self.image != self.clean) < 4


def random_shape(rng: Chance) -> Shape:
    side = rng.pick({48: 0.5, 64: 1, 96: 2, 128: 3, 176: 2, 256: 1, 360: 0.1})
    return tuple(int(side * rng.scale(0.8, 1.25)) for _ in range(2))


def simulate(rng: Chance, shape: Shape) -> Frame:
    if rng.maybe(0.2):
        scene = rng.pick(_PICTURES)
        exposure = cameras.publish(rng, scene(rng, shape))
    else:
        scene = rng.pick(_SCENES)
        light = scene(rng, shape)
        if rng.maybe(0.03):
            light = light * scenes.filters(rng, shape)
        blooming = {cameras.overexposed: 2 * (scene is scenes.stars)}
        exposure = cameras.expose(rng, light, cameras.CAMERAS | blooming)
    if rng.maybe(0.27):
        exposure = cameras.process(rng, exposure)
    blind = np.zeros(shape, bool)
    if rng.maybe(0.5 if scene is scenes.diffraction else 0.06):
        exposure, blind = cameras.with_gaps(rng, exposure)
    kinds = impulses.KINDS | (_AMONG_PHOTONS if exposure.pulse else {}) | _HARD_PAIRS.get(scene, {})
    frame = struck(rng, exposure, kinds, blind)
    return _with_giants(rng, frame) if rng.maybe(0.14 if frame.is_quiet else 0.02) else frame


def _with_giants(rng: Chance, frame: Frame) -> Frame:
    """A pixel or two of any size at all. They must go even where nothing else hints at a fault."""
    image = frame.image.astype(float)
    for y, x in rng.integers(image.shape, size=(rng.count(1, 2), 2)):
        around = frame.clean[max(y - 4, 0) : y + 5, max(x - 4, 0) : x + 5]
        height = rng.scale(12, 1e3) if rng.maybe(0.6) else rng.scale(1e3, 1e8)
        height *= max(frame.sigma[y, x], around.std()) * rng.pick({1: 3, -1: 1})
        image[y, x] += np.rint(height) if frame.whole else height
    return replace(frame, image=image)


def struck(
    rng: Chance,
    exposure: cameras.Exposure,
    kinds: Mapping[Callable[..., np.ndarray], float],
    blind: np.ndarray = np.False_,
    period: int = 1,
) -> Frame:
    """With impulses of up to three `kinds`, or none. A mosaic's colours have a `period` of two."""
    clean = exposure.stored(exposure.values)
    if rng.maybe(0.03):  # A caption or a scale bar, burnt in.
        ink = pictures.lettering(rng, clean.shape, 1)
        clean = exposure.stored(clean + ink * (clean.max() - clean))
    errors = (exposure.stored(exposure.values) - exposure.stored(exposure.expected)) ** 2
    least = max(exposure.pulse, 0.6 * exposure.whole, 1e-5 * np.ptp(clean), 1e-3)
    sigma = _local_root(errors, least)
    if not errors.any():
        sigma = np.maximum(sigma, 0.003 * np.ptp(clean))
    image = clean
    if not rng.maybe(CLEAN_SHARE):
        target = _target(rng, clean, sigma, exposure, period)
        added = sum(rng.pick(kinds)(rng, target) for _ in range(rng.pick({1: 5, 2: 3, 3: 2})))
        image = exposure.stored(clean + added * ~blind)
        if exposure.limits[1] == 255 and rng.maybe(0.08):
            quality = rng.integers(80, 99)
            image, clean = (cameras.through_jpeg(x, quality) for x in (image, clean))
            sigma = np.maximum(sigma, (100 - quality) / 3)
    return Frame(image, clean, sigma, exposure.whole)


def _local_root(squares: np.ndarray, least: float) -> np.ndarray:
    return np.sqrt(ndimage.uniform_filter(squares, 9).clip(least**2))


def _target(
    rng: Chance, clean: np.ndarray, sigma: np.ndarray, exposure: cameras.Exposure, period: int
) -> impulses.Target:
    """Heights follow the noise of the whole frame, or else the local texture."""
    taps, smooth = (np.arange(2 * period + 1) % period == 0) / 3, clean
    for axis in (0, 1):
        smooth = ndimage.convolve1d(smooth, taps, axis, mode="mirror")
    texture = _local_root((clean - smooth) ** 2, sigma.min())
    usual = max(np.median(sigma[::3, ::3]), np.median(texture[::3, ::3]))
    unit = np.maximum(texture, usual) if rng.maybe(0.3) else np.full(clean.shape, usual)
    black, white = exposure.limits
    black = black if np.isfinite(black) else min(clean.min(), 0)
    if not np.isfinite(white):  # Some detectors mark a bad pixel with an enormous number.
        white = (clean.max() + 20 * usual) * rng.scale(1, 20 if rng.maybe(0.8) else 1e7)
    return impulses.Target(clean, unit, black, white)
