"""Decide which pixels of one channel are impulses: by the network, and by the patch model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Flags, Floats, Index
from ..guided.estimate import Checkpoint, Estimate
from ..guided.settings import GuidedSettings, for_detection
from ..guided.start import smoothly_filled
from .clipping import Clipping, Undecided, find_clipping, find_strokes, find_undecided
from .learned.dots import find_dots
from .learned.photosites import find_photosites
from .learned.search import find_impulses
from .noise import Noise, Wanted
from .ranks import neighbour_ranks
from .scatter import CROWDED, Guess, first_guess, impulse_probability

#: Times the salt, the pepper and nearly all of the picture.
_HUGE = 8.0


@dataclass
class Verdict:
    """Each pixel's probability of being an impulse or missing, and the picture without those."""

    doubt: Floats
    picture: Floats


@dataclass
class _Questions:
    """The pixels that are left to the patch model."""

    outliers: Flags
    #: For those, the (dark, bright) probability per unit of value that an impulse has their value.
    density: Floats | None
    at_levels: list[Undecided]

    @property
    def pixels(self) -> Flags:
        flags = self.outliers.copy()
        for undecided in self.at_levels:
            flags.flat[undecided.pixels] = True
        return flags


def detect_across_channels(x: Floats, noises: Sequence[Noise], wanted: Wanted) -> Flags | None:
    """The impulses that only the channels together show: a mosaic's faults, or a photo's dots."""
    if len(x) == 1 or not wanted.outliers:
        return None
    if any(noise.blank or noise.scatter_rate > CROWDED for noise in noises):
        return None
    if noises[0].mosaic:
        return find_photosites(x, noises[0].has_no_value(x), noises[0], wanted.sensitivity)
    if len(x) == 3 and wanted.bright and all(noise.density < CROWDED for noise in noises):
        dots = find_dots(x, noises, wanted.sensitivity)
        return None if dots is None else np.broadcast_to(dots, x.shape)
    return None


def find_rare(x: Floats, unknown: Flags, noises: Sequence[Noise], wanted: Wanted) -> Index:
    """What `detect` finds in planes where the survey saw neither levels nor scatter."""
    if not wanted.outliers or noises[0].mosaic:
        return np.empty(0, np.intp)
    pictures = smoothly_filled(x, unknown) if unknown.any() else x
    if any(noise.blank for noise in noises):
        unknown = unknown | np.array([noise.blank for noise in noises])[:, None, None]
    return find_impulses(pictures, unknown, noises, wanted).impulses


def detect(
    y: Floats, noise: Noise, wanted: Wanted, settings: GuidedSettings, checkpoint: Checkpoint
) -> Verdict:
    """Judge a plane in which NaN means no data. Both polarities are judged."""
    clippings = [c for level in noise.levels if (c := find_clipping(y, level, noise))]
    judge = partial(_judge, y, noise, wanted, settings, checkpoint, clippings)
    spared = np.zeros(y.shape, bool)
    verdict = judge(spared)
    for clipping in clippings:
        spared |= find_strokes(clipping, verdict.doubt > 0.5)
    return judge(spared) if spared.any() else verdict


def _judge(
    y: Floats,
    noise: Noise,
    wanted: Wanted,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
    clippings: list[Clipping],
    spared: Flags,
) -> Verdict:
    """The `spared` pixels are no salt or pepper, though the network may find a track in them."""
    unknown = noise.has_no_value(y) & ~spared
    ordinary = ~unknown
    for clipping in clippings:
        unknown &= ~clipping.solid
    verdict = Verdict(unknown.astype(np.float32), smoothly_filled(y, unknown))
    if unknown.all() or noise.blank:
        return Verdict(np.isnan(y).astype(np.float32), verdict.picture)

    questions = _Questions(np.zeros(y.shape, bool), None, [])
    if wanted.outliers and not noise.mosaic:
        picture = unsmeared(verdict.picture, unknown, noise)
        found = find_impulses(picture[None], ~ordinary[None], [noise], wanted)
        if len(found.impulses):
            verdict.doubt.flat[found.impulses] = 1
            verdict.picture = smoothly_filled(y, verdict.doubt > 0)
        ordinary.put(np.concatenate(found), False)
    if noise.scatter:
        guess = first_guess(verdict.picture, noise.scatter, noise.grain, wanted.sensitivity)
        _add_scatter(ordinary, guess, verdict, questions)
    if clippings:
        ranks = neighbour_ranks(verdict.picture)
        questions.at_levels = [find_undecided(c, ranks, noise.grain, spared) for c in clippings]
        for undecided in questions.at_levels:
            verdict.picture.flat[undecided.pixels] = undecided.start(verdict.picture, ranks)
    if (noise.scatter or clippings) and questions.pixels.any():
        _ask_the_model(y, noise, wanted.sensitivity, settings, checkpoint, verdict, questions)
    return verdict


def unsmeared(picture: Floats, filled: Flags, noise: Noise) -> Floats:
    """A huge spike spreads into the `filled` pixels around it, and would pass for a spot."""
    tallest = max(picture.max(), -picture.min())
    usual = max((abs(level.value) for level in noise.levels), default=np.inf)
    if tallest <= _HUGE * usual:
        return picture
    bound = _HUGE * max(usual, float(np.quantile(np.abs(picture[~filled]), 0.999)))
    return np.where(filled, smoothly_filled(picture.clip(-bound, bound), filled), picture)


def _add_scatter(ordinary: Flags, guess: Guess, verdict: Verdict, questions: _Questions) -> None:
    # Nothing is asked about a pixel with no value, but an impulse may have spoiled its fill.
    np.copyto(verdict.picture, guess.values, where=ordinary | (verdict.doubt > 0))
    np.copyto(verdict.doubt, guess.doubt, where=ordinary)
    questions.outliers, questions.density = ordinary, guess.density


def _ask_the_model(
    y: Floats,
    noise: Noise,
    sensitivity: float,
    settings: GuidedSettings,
    checkpoint: Checkpoint,
    verdict: Verdict,
    questions: _Questions,
) -> None:
    """Decide again after each sweep, from how well each pixel is predicted by the others."""
    grain, rate, focus = np.float32(noise.grain), noise.scatter_rate, questions.pixels
    sweeps = round(6 + 36 * rate)
    if questions.at_levels:
        sweeps = max(sweeps, min(round(2 + 40 * noise.level_rate), 14))
    free = focus | (verdict.doubt > 0)
    estimate = Estimate(verdict.picture[None] / grain, free[None], for_detection(settings, sweeps))
    pixels = estimate.pixels
    observed, doubt = np.nan_to_num(y.take(pixels)) / grain, verdict.doubt.take(pixels)
    outliers = np.flatnonzero(questions.outliers.take(pixels))
    density = np.empty((2, 0), np.float32)
    if questions.density is not None:
        density = questions.density.reshape(2, -1).take(pixels[outliers], 1) * grain
    at_levels = [(u, np.searchsorted(pixels, u.pixels)) for u in questions.at_levels]
    # Among many impulses the estimate is rough, and good pixels stray further from it.
    freedom = float(np.interp(rate, (0.1, 0.5), (6.5, 2)))
    for remaining in estimate.sweeps(focus, np.ones((1, 1), np.float32), checkpoint):
        (predicted,), (spread,) = estimate.prediction()
        residual = observed - predicted
        ranks = neighbour_ranks(estimate.image[0])
        contrast = ranks.high.take(pixels) - ranks.low.take(pixels)
        earlier, doubt = doubt, doubt.copy()
        scale = _residual_scale(spread[outliers], contrast[outliers], remaining) / sensitivity
        doubt[outliers] = impulse_probability(residual[outliers], scale, density, rate, freedom)
        for undecided, at in at_levels:
            doubt[at] = undecided.doubt(sensitivity * residual[at], spread[at], contrast[at])
        estimate.blend(observed, doubt, earlier)
    verdict.doubt.flat[pixels] = doubt
    verdict.picture = estimate.image[0] * grain


def _residual_scale(spread: Floats, contrast: Floats, remaining: float) -> Floats:
    """How far a good pixel lies from its prediction, in grains.

    The model's own `spread` is too wide, being stiff. It narrows over the sweeps, so that the
    plainest impulses go first.
    """
    scale: Floats = np.sqrt((0.35 * 1.6**remaining * spread) ** 2 + (0.02 * contrast) ** 2 + 0.04)
    return scale
