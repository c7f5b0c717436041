"""Find out what kind of noise a channel has, and how fine its picture is."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, is_any
from ..sites import split_sites
from .contexts import Contexts, Summary
from .levels import find_levels
from .noise import Level, Noise, Wanted
from .order import Histogram, ends_of, lowest_mean, ranked
from .scatter import CROWDED, find_scatter
from .second_opinion import confirms_level, confirms_scatter

_HALF = 2**15
#: Against a picture whose spread is about one. Finer grain would only measure rounding.
_FINEST_GRAIN = 1e-6
#: In grains. Sparse scatter that strays less is a camera's noisy pixels, which the network knows.
_FAR = 10


def survey_mosaic(samples: Floats, step: float, wanted: Wanted | None) -> Noise:
    """As `survey_channel`, for a raw colour mosaic."""
    noise = survey_channel(split_sites(samples), step, wanted)
    # One site alone sees every sharp spot as a stray pixel, so only a crowd of those counts.
    return replace(
        noise, scatter=noise.scatter if noise.scatter_rate > CROWDED else None, mosaic=True
    )


def survey_channel(
    samples: Floats, step: float, wanted: Wanted | None, no_levels: bool = False
) -> Noise:
    """Survey (windows, y, x) samples, in which NaN means no data and integers differ by `step`.

    With nothing `wanted`, only the picture is described.
    """
    ends = ends_of(samples.ravel())
    if not ends[0] < ends[1]:
        return Noise()
    contexts = everything = Contexts.of(samples)
    summary = contexts.summary()
    histogram = Histogram.of(np.concatenate([contexts.centre, np.array(ends, np.float32)]))
    one_count = _one_count(contexts, histogram)
    quantum = max(step, one_count or _grey_level(summary, histogram))

    if not one_count:
        contexts = contexts.without_padding(summary)

    levels: tuple[Level, ...] = ()
    if wanted and wanted.levels and not no_levels:
        levels = find_levels(contexts, histogram, quantum, expected=not wanted.outliers)
    if levels:
        fixed = [level.value for level in levels]
        # Scatter that crowds the image shows in half the sample too.
        others = np.flatnonzero(~is_any(contexts.centre, fixed))
        contexts = contexts.at(others[:: len(others) // _HALF + 1], without=fixed)

    outer = len(contexts.centre) // 1000
    if contexts is not everything:
        summary = contexts.summary()
    if not len(contexts.centre):
        low, high = ends
    elif contexts is everything:
        low, high = histogram.trimmed_ends(outer + 1)  # It holds the two ends once more.
    else:
        low, high = (ranked(contexts.centre, n) for n in (outer, len(contexts.centre) - 1 - outer))

    def grain_at(rate: float) -> float:
        count = int(0.9 * (1 - rate) ** 2 * summary.known) + 1
        usual = lowest_mean(summary.steps, count) if summary.known else 0.0
        # A drawing is flat nearly everywhere, and only its smallest edge gives it a scale.
        return max(usual or 0.01 * histogram.finest, quantum / 4, _FINEST_GRAIN)

    noise = Noise(levels, None, grain_at(0.0), quantum, low, high)
    # Salt together with pepper is proof enough, and so is the user's word.
    doubtful = wanted and wanted.outliers and len(levels) == 1
    if doubtful and not confirms_level(samples, noise):
        return survey_channel(samples, step, wanted, no_levels=True)
    if wanted and wanted.outliers:
        # A user who names the noise as outliers has said that they are not light.
        named = not wanted.levels
        scatter = find_scatter(contexts.centre, summary, 5 * quantum, expected=named)
        if scatter and scatter.rate < CROWDED and not named:
            least = max(5 * quantum, _FAR * noise.grain)
            scatter = find_scatter(contexts.centre, summary, least, expected=False)
        if scatter and confirms_scatter(samples, noise, scatter.rate, named):
            return replace(noise, scatter=scatter, grain=grain_at(scatter.rate))
    return noise


def _one_count(contexts: Contexts, histogram: Histogram) -> float:
    """The size of one count if the data are sparse counts, else zero."""
    values, counts = histogram.values, histogram.counts
    if len(values) < 3 or counts[0] < 0.4 * (len(contexts.centre) + 2):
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


def _grey_level(summary: Summary, histogram: Histogram) -> float:
    """The step between values, which floats converted from integers still show."""
    values = histogram.values
    if len(values) > 4 and summary.varying > 0.1 * len(summary.spread):
        inner = [i for i in histogram.commonest if 0 < i < len(values) - 1]
        low, middle, high = (float(values[i]) for i in sorted(inner[:3]))
        if abs(2 * middle - low - high) < 1e-3 * (middle - low):
            return middle - low
    return histogram.finest if len(values) >= 8 else 0.0
