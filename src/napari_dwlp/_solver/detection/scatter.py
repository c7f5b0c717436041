"""Thickly strewn impulses of any value: their rate, and a first guess at where they are."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Floats, flat_indices
from ..jit import kernel
from .contexts import Summary
from .noise import Scatter
from .order import ranked, ranked_downwards
from .ranks import neighbour_ranks

#: Above this rate, impulses crowd each other.
CROWDED = 0.03
#: The patch model judges scatter from these rates on: soon if it replaces pixels by values to both
#: sides, and otherwise only beyond the densest hot pixels that the network has learned.
_LEAST_TWO_SIDED, _LEAST_ONE_SIDED = 0.005, 0.15
#: Scatter is two-sided if the rarer side has this share of it.
_RARER_SIDE = 0.15
#: Impulses of any value have a median density near their mean one. Photons, which grow rarer with
#: height, have under half of it.
_EVEN = 0.7
#: The peak of Student's t density, within 6 % from 2 to 7 degrees of freedom.
_PEAK = 0.375
_BINS = 12
_LEAST_HITS = 8
#: Of any scatter that counts, a third at least strays far enough to be seen.
_LEAST_RATE = _LEAST_TWO_SIDED / 3
#: In lower quartiles of the residual: five standard deviations of Gaussian noise.
_STRAY = 16.0
#: The calmest shares of the rings to look at: the denser the noise, the fewer are free of it.
_CALM_SHARES = (0.4, 0.04, 0.004)
_LEAST_RINGS = 100


def find_scatter(centre: Floats, summary: Summary, least: float, expected: bool) -> Scatter | None:
    """Count the pixels that stray from eight neighbours which agree with each other.

    Optics smear a real object into its neighbours, so a clean picture has almost none. To count,
    a pixel must stray by the `least` amount. If outliers are `expected`, any scatter counts.
    """
    spread, excess, rings = summary.spread, summary.excess, summary.rings
    if rings < _LEAST_RINGS:
        return None
    scatter = None
    ranks = [max(int(share * rings), _LEAST_RINGS - 1) for share in _CALM_SHARES]
    spreads = ranked_downwards(spread, ranks)
    for share, rank, widest in zip(_CALM_SHARES, ranks, spreads, strict=True):
        limit, found = max(1.5 * widest, least), None
        # Most planes have too few to be worth measuring.
        if _count_beyond(spread, excess, widest, limit) >= max(_LEAST_HITS, _LEAST_RATE * rank):
            calm = flat_indices(spread <= widest)
            found = _measure(centre[calm], excess[calm], limit)
        if found and (share == _CALM_SHARES[0] or found.rate > 0.08):
            scatter = found
        if scatter and (1 - scatter.rate) ** 8 > 1.5 * share:
            break
    if scatter is None:
        return None
    if expected or min(scatter.rates) > _RARER_SIDE * sum(scatter.rates):
        return scatter if scatter.rate > _LEAST_TWO_SIDED else None
    density = scatter.densities[int(np.argmax(scatter.rates))]
    is_even = np.median(density) > _EVEN * np.mean(density)
    return scatter if is_even and scatter.rate > _LEAST_ONE_SIDED else None


@kernel
def _count_beyond(spread: Floats, excess: Floats, widest: float, limit: float) -> int:
    count = 0
    for n in range(len(spread)):
        count += (spread[n] <= np.float32(widest)) & (abs(excess[n]) > np.float32(limit))
    return count


def _measure(centre: Floats, residual: Floats, least: float) -> Scatter | None:
    """Of the pixels whose rings are calm."""
    size = np.abs(residual)
    # A low quantile, since over half of the centres may be impulses.
    limit = max(_STRAY * ranked(size, len(size) // 4), least)
    stray = size > limit
    if np.count_nonzero(stray) < max(_LEAST_HITS, _LEAST_RATE * len(size)):
        return None
    values = centre[stray]
    # Trimmed, so that a few huge spikes do not stretch the bins.
    trim = 1 + len(values) // 200
    outer = np.sort(values)[[trim, -1 - trim]]
    around = (centre - residual)[:: len(centre) // 2000 + 1]
    low, high = min(outer[0], around.min()), max(outer[1], around.max())
    if high <= low:
        return None
    edges = np.linspace(low, high, _BINS + 1)
    densities, rates = [], []
    for sign in (-1, 1):
        hits = np.histogram(values[residual[stray] * sign > 0].clip(low, high), edges)[0]
        # How much of each bin lies far enough from a ring for an impulse there to be counted.
        exposure = _beyond(edges, around + sign * limit, sign) * len(size)
        flat = (hits.sum() + 0.01) / (exposure.sum() + 0.01 * len(size) * (high - low))
        density = (hits + 2) / (exposure + 2 / flat)
        densities.append(tuple(map(float, density)))
        rates.append(float(density @ _beyond(edges, around, sign)))
    return Scatter((rates[0], rates[1]), (densities[0], densities[1]), float(low), float(high))


def _beyond(edges: Floats, bounds: Floats, sign: int) -> Floats:
    """The mean length of each bin that lies above `bounds`, or below them for a negative sign."""
    length = edges[1:, None] - bounds if sign > 0 else bounds - edges[:-1, None]
    mean: Floats = length.clip(0, edges[1] - edges[0]).mean(axis=1)
    return mean


def impulse_probability(
    residual: Floats, scale: Floats, density: Floats, rate: float, freedom: float = 4
) -> Floats:
    """Weigh an impulse's (dark, bright) `density` against a Student-t residual of that `scale`."""
    z = np.minimum(np.abs(residual) / scale, 1e4)
    picture = (1 - rate) * _PEAK / scale * (1 + z * z / freedom) ** (-(freedom + 1) / 2)
    impulse = density[0] + (residual > 0) * (density[1] - density[0])
    probability: Floats = impulse / (impulse + picture + 1e-37)
    return probability


class Guess(NamedTuple):
    """Each pixel's probability of being an impulse, and the plane without the impulses."""

    doubt: Floats
    values: Floats
    #: The (dark, bright) probability per unit of value that an impulse has each pixel's value.
    density: Floats


def first_guess(y: Floats, scatter: Scatter, grain: float, sensitivity: float) -> Guess:
    """Judge a complete plane by the ranks of each pixel's neighbours alone."""
    rate, density, values = scatter.rate, scatter.density(y), y
    for _ in range(int(12 * rate) + 1):
        ranks = neighbour_ranks(values)
        contrast = ranks.high - ranks.low
        contrast = (contrast + ndimage.uniform_filter(contrast, 3)) / 2
        scale = (contrast * (0.45 + rate) + grain * (3 - 3.5 * rate)) / sensitivity
        doubt = impulse_probability(y - ranks.median, scale, density, rate)
        values = ranks.median + (1 - doubt) * (y - ranks.median)
    return Guess(doubt, values, density)
