"""Find out what kind of noise a channel has, and how fine its picture is."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Index, is_any
from ..guided.start import smoothly_filled
from ..sites import split_sites
from .contexts import Contexts
from .learned.search import find_impulses
from .levels import find_levels
from .noise import Level, Noise, Wanted
from .patterns import repeats
from .scatter import CROWDED, find_scatter

_FEW = 24_000
_HALF = 2**15
#: Against a picture whose spread is about one. Finer grain would only measure rounding.
_FINEST_GRAIN = 1e-6
_CONFIRMING_SIDE = 128
#: The share of a scatter that the network must find too.
_CONFIRMED = 0.25
#: In grains. Sparse scatter that strays less is a camera's noisy pixels, which the network knows.
_FAR = 10


def survey_mosaic(samples: Floats, step: float, wanted: Wanted | None) -> Noise:
    """As `survey_channel`, for a raw colour mosaic."""
    noise = survey_channel(split_sites(samples), step, wanted)
    # One site alone sees every sharp spot as a stray pixel, so only a crowd of those counts.
    return replace(
        noise, scatter=noise.scatter if noise.scatter_rate > CROWDED else None, mosaic=True
    )


def survey_channel(samples: Floats, step: float, wanted: Wanted | None) -> Noise:
    """Survey (windows, y, x) samples, in which NaN means no data and integers differ by `step`.

    With nothing `wanted`, only the picture is described.
    """
    ends = np.fmin.reduce(samples, axis=None), np.fmax.reduce(samples, axis=None)
    if not ends[0] < ends[1]:
        return Noise()
    contexts = Contexts.of(samples)
    values, counts = np.unique(np.append(contexts.centre, ends), return_counts=True)
    one_count = _one_count(contexts, values, counts)
    quantum = max(step, one_count or _grey_level(contexts, values, counts))

    if not one_count:
        contexts = contexts.without_padding()

    levels: tuple[Level, ...] = ()
    if wanted and wanted.levels:
        levels = find_levels(contexts, values, counts, quantum, expected=not wanted.outliers)
    if levels:
        fixed = [level.value for level in levels]
        # Scatter that crowds the image shows in half the sample too.
        others = np.flatnonzero(~is_any(contexts.centre, fixed))
        contexts = contexts.at(others[:: len(others) // _HALF + 1]).without(fixed)

    # These quantiles need fewer pixels than a search for rare impulses.
    few = np.s_[:: len(contexts.centre) // _FEW + 1]
    centre = contexts.centre[few]
    steps = _sorted_sizes(contexts.ring[:2, few] - centre)
    picture = np.sort(centre) if len(centre) else values
    low, high = picture[len(picture) // 1000], picture[-1 - len(picture) // 1000]

    def grain_at(rate: float) -> float:
        usual = steps[: int(0.9 * (1 - rate) ** 2 * len(steps)) + 1]
        # A drawing is flat nearly everywhere, and only its smallest edge gives it a scale.
        grain = float(usual.mean() if usual.any() else 0.01 * np.diff(values).min())
        return max(grain, quantum / 4, _FINEST_GRAIN)

    noise = Noise(levels, None, grain_at(0.0), quantum, float(low), float(high))
    if wanted and wanted.outliers:
        # A user who names the noise as outliers has said that they are not light.
        named = not wanted.levels
        scatter = find_scatter(contexts, 5 * quantum, expected=named)
        if scatter and scatter.rate < CROWDED and not named:
            scatter = find_scatter(contexts, max(5 * quantum, _FAR * noise.grain), expected=False)
        if scatter and _are_impulses(samples, noise, scatter.rate, named):
            return replace(noise, scatter=scatter, grain=grain_at(scatter.rate))
    return noise


def _are_impulses(samples: Floats, noise: Noise, rate: float, named: bool) -> bool:
    """Whether many stray pixels are impulses, and not a pattern, photons or grain."""
    top, left = (max(length - _CONFIRMING_SIDE, 0) // 2 for length in samples.shape[1:])
    impulses = rivals = 0.0
    for window in samples[:: len(samples) // 4 + 1, top:, left:]:
        window = window[:_CONFIRMING_SIDE, :_CONFIRMING_SIDE]
        unknown = noise.has_no_value(window)
        picture = smoothly_filled(window, unknown)
        if repeats(picture):
            return False
        found = find_impulses(picture, unknown, noise, Wanted())
        impulses += len(found.impulses)
        # In a crowd, few stand out enough to be candidates, but next to none of those are real.
        rivals += min(len(found.real), _CONFIRMED * rate * window.size)
    return named or impulses >= rivals


def _sorted_sizes(differences: Floats) -> Floats:
    sizes = np.sort(np.abs(differences), axis=None)
    return sizes[: np.searchsorted(sizes, np.inf)]


def _one_count(contexts: Contexts, values: Floats, counts: Index) -> float:
    """The size of one count if the data are sparse counts, else zero."""
    if len(values) < 3 or counts[0] < 0.4 * counts.sum():
        return 0.0
    one = 1 + int(np.argmax(counts[1:]))
    events = counts[1:].sum()
    # Single counts are the commonest events and nearly the smallest. They lie scattered.
    are_counts = (
        counts[one] > max(0.08 * events, 10)
        and counts[1:one].sum() < 0.1 * events
        and values[-1] - values[0] > 1.9 * (values[one] - values[0])
        and np.mean(contexts.ring[0][contexts.centre == values[one]] == values[one]) < 0.6
    )
    return float(values[one] - values[0]) if are_counts else 0.0


def _grey_level(contexts: Contexts, values: Floats, counts: Index) -> float:
    """The step between values, which floats converted from integers still show."""
    varying = np.count_nonzero(np.abs(contexts.ring[0] - contexts.centre) > 0)
    if len(values) > 4 and varying > 0.1 * len(contexts.centre):
        commonest = values[1 + np.argsort(counts[1:-1], kind="stable")[-3:]]
        first, second = np.diff(np.sort(commonest))
        if abs(first - second) < 1e-3 * first:
            return float(first)
    return float(np.diff(values).min()) if len(values) >= 8 else 0.0
