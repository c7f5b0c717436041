"""The survey's kernels against plain NumPy twins that say what they compute."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from pictures import hits

from napari_dwlp._solver.detection import order
from napari_dwlp._solver.detection.contexts import Contexts
from napari_dwlp._solver.detection.scatter import _count_beyond

RNG = np.random.default_rng(0)
SAMPLES = {
    "one": [3],
    "both zeros": [0.0, -0.0, 1, -1, -0.0],
    "grey levels": RNG.poisson(20, 1001) - 20,
    "any size": RNG.normal(size=333) * 10 ** RNG.uniform(-20, 6, 333),
}
each_sample = pytest.mark.parametrize(
    "values", [np.array(one, np.float32) for one in SAMPLES.values()], ids=list(SAMPLES)
)


@each_sample
def test_twin_of_the_order_statistics(values):
    ordered, gapped = np.sort(values), np.insert(values, [0, len(values) // 2], np.nan)
    assert order.ends_of(gapped) == (ordered[0], ordered[-1])
    falling = [len(values) - 1, len(values) // 3, len(values) // 3, 0]
    assert list(order.ranked_downwards(gapped, falling)) == ordered[falling].tolist()
    for rank in {0, len(values) // 3, len(values) - 1}:
        assert order.ranked(gapped, rank) == ordered[rank]
        error = order.lowest_mean(gapped, rank + 1) - ordered[: rank + 1].mean(dtype=float)
        assert abs(error) <= 1e-5 * np.ptp(ordered[: rank + 1])


@each_sample
def test_twin_of_the_histogram(values):
    found, (distinct, counts) = order.Histogram.of(values), np.unique(values, return_counts=True)
    np.testing.assert_array_equal(found.values, distinct)
    np.testing.assert_array_equal(found.counts, counts)
    assert found.commonest == counts.argsort(kind="stable")[::-1][:5].tolist()
    third = len(values) // 3
    assert found.trimmed_ends(third) == tuple(np.sort(values)[[third, -1 - third]])
    assert found.finest == np.diff(distinct).min(initial=np.inf)


@pytest.mark.parametrize(("shape", "every"), [((1, 4, 5), 1), ((3, 150, 201), 2)])
def test_twin_of_the_contexts(shape, every):
    samples = np.where(hits(shape, 0.02), np.nan, RNG.poisson(0.2, shape)).astype(np.float32)
    windows = sliding_window_view(samples, (3, 3), (1, 2))[:, ::every].reshape(-1, 9)
    windows = windows[~np.isnan(windows[:, 4])]
    centre, ring = windows[:, 4], windows[:, [3, 1, 5, 7, 0, 2, 6, 8]].T
    contexts = Contexts.of(samples)
    np.testing.assert_array_equal(contexts.centre, centre)
    np.testing.assert_array_equal(contexts.ring, ring)

    some, ignored = np.arange(0, len(centre), 3), [1, 2, 3]
    taken, blanked = contexts.at(some, ignored), np.where(np.isin(ring, ignored), np.nan, ring)
    np.testing.assert_array_equal(taken.centre, centre[some])
    np.testing.assert_array_equal(taken.ring, blanked[:, some])

    spread, excess, steps = np.ptp(ring, axis=0), centre - ring.mean(axis=0), abs(ring[:2] - centre)
    counted = ~np.isnan(spread), spread == 0, ~np.isnan(steps), steps[0] > 0
    expected = spread, excess, steps.ravel(), *map(np.count_nonzero, counted)
    for found, wanted in zip(contexts.summary(), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    assert _count_beyond(spread, excess, 1.0, 0.5) == np.sum((spread <= 1) & (abs(excess) > 0.5))
