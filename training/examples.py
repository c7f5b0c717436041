"""From simulated frames to labelled candidates, by the detector's own scan and features."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_dwlp._pipeline.arrays.dtypes import Scale
from napari_dwlp._solver.detection.learned.features import describe
from napari_dwlp._solver.detection.learned.scan import BLENDED, BLOCK, Scan, scan_plane
from napari_dwlp._solver.detection.learned.search import raised_neighbours
from napari_dwlp._solver.detection.noise import Level, Noise
from napari_dwlp._solver.detection.survey import survey_channel
from napari_dwlp._solver.guided.start import smoothly_filled

from .chance import Chance
from .frames import Frame, random_shape, simulate

#: In sigmas. A pixel that was changed by less is good, by more is an impulse, and between is moot.
_GOOD, _IMPULSE = 1.0, 2.5
_MOST_CANDIDATES, _MOST_NEIGHBOURS = 130, 50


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
    scan = scanned(frame.image, frame.whole, *_holes(rng, frame))
    if scan is None or not len(scan.candidates):
        return None
    pixels, *labels = labelled(rng, scan, frame)
    features = describe(scan, pixels)
    return Examples(features.astype(np.float16), *labels, frame.image.size)


def _holes(rng: Chance, frame: Frame) -> tuple[np.ndarray, tuple[Level, ...]]:
    """Now and then salt and pepper, which seldom come with other impulses, or missing data."""
    shape = frame.image.shape
    if rng.maybe(0.2 if frame.image is frame.clean else 0.03):
        rate = rng.scale(0.003, 0.9) if rng.maybe(0.5) else rng.uniform(0.05, 0.6)
        return rng.random(shape) < rate, (Level(0, rate, bright=True),)
    if rng.maybe(0.03):
        return rng.field(shape, rng.scale(2, 50)) > rng.uniform(0, 2), ()
    return np.zeros(shape, bool), ()


def scanned(
    image: np.ndarray, whole: bool, unknown: np.ndarray, levels: tuple[Level, ...] = ()
) -> Scan | None:
    """As the detector meets it, with its `unknown` pixels filled in."""
    (picture,), noise = surveyed(image[None], whole)
    noise = replace(noise, levels=levels)
    return None if noise.blank else scan_plane(smoothly_filled(picture, unknown), unknown, noise)


def surveyed(planes: np.ndarray, whole: bool) -> tuple[np.ndarray, Noise]:
    scale = Scale.of(planes)
    pictures = scale.to_solver(planes)
    return pictures, survey_channel(pictures, whole / (scale.unit or 1), None)


def labelled(rng: Chance, scan: Scan, frame: Frame) -> tuple[np.ndarray, ...]:
    """A sample of the pixels that a search would judge, and the last three of `Examples` for it."""
    change = np.abs(frame.image - frame.clean) / frame.sigma
    candidates = scan.candidates
    kept, count = sampled(rng, heights(scan, candidates))

    # A search spreads from impulses, and now and then from a mistake.
    mistakes = candidates[kept & (rng.random(len(candidates)) < 0.15)]
    seen = scan.unknown.copy()
    seen.flat[candidates] = True
    sources, rings = np.union1d(candidates[change.take(candidates) > _IMPULSE], mistakes), []
    while len(sources):
        rings.append(raised_neighbours(scan, sources, seen)[0])
        sources = rings[-1][change.take(rings[-1]) > _IMPULSE]
    beside = np.concatenate([sources, *rings])
    beside = rng.permutation(beside)[: min(int(len(beside) * kept.mean()), _MOST_NEIGHBOURS)]

    pixels = np.r_[candidates[kept], beside]
    return (
        pixels,
        *costs(change.take(pixels), heights(scan, pixels)),
        np.pad(count, (0, len(beside))),
    )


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
    y, x = np.divmod(pixels, scan.unknown.shape[1])
    return np.abs(scan.residual[y, x]) / scan.blocks[BLENDED, y // BLOCK, x // BLOCK]
