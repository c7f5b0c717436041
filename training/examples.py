"""From simulated frames to labelled candidates, by the detector's own scan and features."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_dwlp._pipeline.arrays.dtypes import Scale
from napari_dwlp._solver.detection.decide import unsmeared
from napari_dwlp._solver.detection.learned.features import describe
from napari_dwlp._solver.detection.learned.scan import BLENDED, BLOCK, Scan, scan_planes
from napari_dwlp._solver.detection.learned.search import raised_neighbours
from napari_dwlp._solver.detection.noise import Level, Noise
from napari_dwlp._solver.detection.survey import survey_channel
from napari_dwlp._solver.guided.start import smoothly_filled

from .chance import Chance
from .frames import Frame, random_shape, simulate

#: In sigmas. A pixel that was changed by less is good, by more is an impulse, and between is moot.
_GOOD, _IMPULSE = 1.0, 2.5
_MOST_CANDIDATES, _MOST_NEIGHBOURS = 130, 60
#: The share of the real candidates that a search is taken to spread from.
_MISTAKEN = 0.06


class Examples(NamedTuple):
    """Of one frame, a row for each pixel."""

    features: np.ndarray
    #: A column for each of the network's outputs: the right verdict, and what a wrong one costs.
    labels: np.ndarray
    cost: np.ndarray
    #: How many candidates the row stands for in the context.
    count: np.ndarray
    area: int


def grey_examples(seed: int, number: int) -> Examples | None:
    rng = Chance(seed, number)
    frame = simulate(rng, random_shape(rng))
    scan = scanned([frame.image], frame.whole, *_holes(rng, frame))
    if scan is None or not len(scan.candidates):
        return None
    pixels, *labels = labelled(rng, scan, frame)
    features = describe(scan, pixels)
    return Examples(features.astype(np.float16), *labels, frame.image.size)


def _holes(rng: Chance, frame: Frame) -> tuple[np.ndarray, float]:
    """Now and then salt and pepper, which seldom come with other impulses, or missing data."""
    shape = frame.image.shape
    if rng.maybe(0.2 if frame.is_quiet else 0.06):
        rate = rng.scale(0.003, 0.9) if rng.maybe(0.5) else rng.uniform(0.05, 0.6)
        return rng.random(shape) < rate, rate
    if rng.maybe(0.03):
        return rng.field(shape, rng.scale(2, 50)) > rng.uniform(0, 2), 0.0
    return np.zeros(shape, bool), 0.0


def scanned(
    images: Sequence[np.ndarray], whole: bool, unknown: np.ndarray, salted: float = 0.0
) -> Scan | None:
    """As the detector meets them, with the `unknown` pixels of each filled in.

    If those were salt and pepper, `salted` is their share.
    """
    pictures, noises = zip(*(surveyed(image[None], whole) for image in images), strict=True)
    if any(noise.blank for noise in noises):
        return None
    unknown = np.stack(len(images) * [unknown])
    filled = smoothly_filled(np.concatenate(pictures), unknown)
    if salted:
        noises = [replace(one, levels=(Level(one.high, salted, bright=True),)) for one in noises]
        filled = np.stack(list(map(unsmeared, filled, unknown, noises)))
    return scan_planes(filled, unknown, noises)


def surveyed(planes: np.ndarray, whole: bool) -> tuple[np.ndarray, Noise]:
    scale = Scale.of(planes)
    pictures = scale.to_solver(planes)
    return pictures, survey_channel(pictures, whole / (scale.unit or 1), None)


def labelled(rng: Chance, scan: Scan, frame: Frame) -> tuple[np.ndarray, ...]:
    """A sample of the pixels that a search would judge, and the last three of `Examples` for it."""
    change = np.abs(frame.image - frame.clean) / frame.sigma
    candidates = scan.candidates
    kept, count = sampled(rng, heights(scan, candidates))

    beside = _reached(rng, scan, change, candidates[kept])
    beside = rng.permutation(beside)[:_MOST_NEIGHBOURS]

    pixels = np.r_[candidates[kept], beside]
    labels, cost = costs(change.take(pixels), heights(scan, pixels))
    cost[len(count) :, 0] = _cost_beside(frame, beside, change.take(beside))
    asked = np.eye(2, dtype=bool).repeat([len(count), len(beside)], axis=0)
    return pixels, labels & asked, cost * asked, np.pad(count, (0, len(beside)))


def _cost_beside(frame: Frame, pixels: np.ndarray, change: np.ndarray) -> np.ndarray:
    """What is left of a halo spoils the repair, whereas plain noise beside it is little loss."""
    windows = sliding_window_view(np.pad(frame.clean, 3, "reflect"), (7, 7))
    around = np.median(windows[np.unravel_index(pixels, frame.clean.shape)].reshape(-1, 49), axis=1)
    real = np.abs(frame.clean.take(pixels) - around) / frame.sigma.take(pixels)
    return weight_of(change) * (change > _IMPULSE) + weight_of(real) ** 2 * (change < _GOOD)


def _reached(rng: Chance, scan: Scan, change: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The pixels that a search meets as it spreads from the cores of impulses, and by mistake."""
    own = change.take(candidates)
    is_core = own >= ndimage.maximum_filter(change, 3).take(candidates)
    by_chance = rng.random(len(own)) < np.where(own > _IMPULSE, 0.3, _MISTAKEN)
    sources, rings = candidates[(is_core & (own > _IMPULSE)) | by_chance], []
    seen = scan.unknown.copy()
    seen.flat[sources] = True
    while len(sources):
        rings.append(raised_neighbours(scan, sources, seen)[0])
        sources = rings[-1][change.take(rings[-1]) > _IMPULSE]
    return np.concatenate([sources, *rings])


def costs(change: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `labels` and `cost` of pixels that impulses changed by so many sigmas."""
    size = weight_of(height)
    cost = size * (change > _IMPULSE) + (1 + size**2) * (change < _GOOD)
    return change[:, None] > _IMPULSE, cost[:, None].astype(np.float32)


def weight_of(height: np.ndarray) -> np.ndarray:
    """What it costs to leave an impulse. To erase something real costs one more than its square."""
    return np.log2(2 + height / 4).clip(0, 6) / 2


def sampled(rng: Chance, height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which candidates to keep, and how many each stands for. The tall are few, and go last."""
    chance = np.sqrt(height.clip(0, 100))
    chance = (chance * _MOST_CANDIDATES / chance.sum()).clip(0, 1)
    kept = rng.random(len(height)) < chance
    return kept, (1 / chance[kept]).astype(np.float32)


def heights(scan: Scan, pixels: np.ndarray) -> np.ndarray:
    n, y, x = scan.places(pixels)
    return np.abs(scan.residual[n, y, x]) / scan.blocks[n, BLENDED, y // BLOCK, x // BLOCK]
