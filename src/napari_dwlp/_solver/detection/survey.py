"""Find out what kind of noise a channel has, and how fine its picture is."""

import numpy as np

from ..arrays import Floats, Index, is_any
from .contexts import Contexts
from .levels import find_levels
from .noise import Level, Noise, Scatter, Wanted
from .scatter import find_scatter

_FEW = 24_000
_HALF = 2**15
#: Against a picture whose spread is about one. Finer grain would only measure rounding.
_FINEST_GRAIN = 1e-6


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
        # Beside salt and pepper, scatter that is too rare to show in half the sample can be left
        # to the search for spots.
        others = np.flatnonzero(~is_any(contexts.centre, fixed))
        contexts = contexts.at(others[:: len(others) // _HALF + 1]).without(fixed)

    # These quantiles need fewer pixels than a search for rare impulses.
    few = np.s_[:: len(contexts.centre) // _FEW + 1]
    centre, ring = contexts.centre[few], contexts.ring[:4, few]
    steps = _sorted_sizes(ring[:2] - centre)
    bends = _sorted_sizes((ring[:2] + ring[2:]) / 2 - centre)
    if len(bends) < 200:
        bends = steps
    if one_count:
        # The empty background says nothing about how rough the signal is.
        bends = bends[np.searchsorted(bends, 0, "right") :]

    scatter, photon_height = None, 0.0
    if wanted and wanted.outliers:
        scatter = find_scatter(contexts, 5 * quantum, wanted.sensitivity)
        # A user who names the noise as outliers has said that they are not light.
        if scatter and scatter.photon_height and wanted.levels:
            photon_height, scatter = scatter.photon_height, None
        # Single photons and fine texture stray too, but no further than the picture's detail.
        if scatter and scatter.rate < 0.05:
            least = max(5 * quantum, 2 * _detail(bends, scatter))
            scatter = find_scatter(contexts, least, wanted.sensitivity)

    good_pairs = (1 - scatter.rate) ** 2 if scatter else 1
    usual = steps[: int(0.9 * good_pairs * len(steps)) + 1]
    # A drawing is flat nearly everywhere, and only its smallest edge gives it a scale.
    grain = float(usual.mean() if usual.any() else 0.01 * np.diff(values).min())
    grain = max(grain, quantum / 4, _FINEST_GRAIN)
    detail = max(_detail(bends, scatter), quantum, grain, photon_height)
    tail = detail / max(_good_quantile(bends, 0.5, scatter), grain / 4)
    picture = np.sort(centre) if len(centre) else values
    low, high = picture[len(picture) // 1000], picture[-1 - len(picture) // 1000]
    return Noise(levels, scatter, grain, detail, tail, quantum, float(low), float(high))


def _sorted_sizes(differences: Floats) -> Floats:
    sizes = np.sort(np.abs(differences), axis=None)
    return sizes[: np.searchsorted(sizes, np.inf)]


def _detail(bends: Floats, scatter: Scatter | None) -> float:
    """A high quantile of `bends`, checked by a lower one, which a few long tracks cannot raise."""
    return min(_good_quantile(bends, 0.97, scatter), 3.5 * _good_quantile(bends, 0.9, scatter))


def _good_quantile(bends: Floats, share: float, scatter: Scatter | None) -> float:
    """A quantile of the sorted `bends` that span three good pixels: the others are the largest."""
    good = (1 - scatter.rate) ** 3 if scatter else 1
    return float(bends[int(share * good * len(bends))]) if len(bends) else 0.0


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
