"""The learned detector's kernels against plain NumPy twins that say what they compute."""

from importlib.resources import files

import numpy as np
import pytest
from pictures import cells, hits
from scipy import ndimage

from napari_dwlp._solver.detection.learned import features, network, scan, search
from napari_dwlp._solver.detection.noise import Noise

NOISE = Noise(grain=8.0, quantum=1.0)
RING = np.array([(0, 4), (3, 3), (4, 0), (3, -3), (0, -4), (-3, -3), (-4, 0), (-3, 3)])
EIGHT = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


def rough_log2(x):
    mantissa, exponent = np.frexp(x)
    return exponent + 2 * mantissa - 2


def scanned(shape=(45, 61)):
    rng = np.random.default_rng(0)
    plane = cells()[: shape[0], : shape[1]] + hits(shape, 0.03) * rng.normal(0, 900, shape)
    plane = (plane + rng.random(shape)).astype(np.float32)
    planes = np.stack([plane[::-1] * 3, plane])
    unknown = hits(planes.shape, 0.05, seed=1)
    return plane, scan.scan_planes(planes, unknown, [Noise(grain=30.0, quantum=3.0), NOISE])


def last_of(found):
    """The scan of the last plane, without that axis."""
    pixels = found.candidates[found.candidates >= found.area] - found.area
    return scan.Scan(*(part[-1] for part in found[:-1]), pixels)


def background(padded, y, x):
    return np.median(padded[tuple((RING + np.array([y, x]) + scan.REACH).T)])


@pytest.mark.parametrize("shape", [(45, 61), (64, 32), (4, 5)])
def test_twin_of_the_scan(shape):
    plane, both = scanned(shape)
    found = last_of(both)
    padded = np.pad(plane, [(5, 5 + -n % 8) for n in shape], "reflect")
    np.testing.assert_array_equal(found.padded, padded)
    middle = (ndimage.rank_filter(padded, rank, footprint=EIGHT) for rank in (3, 4))
    residual = (padded - sum(middle) / 2)[5:-5, 5:-5]
    np.testing.assert_allclose(found.residual, residual, atol=1e-3)

    def by_block(x):
        return x.reshape(len(x) // 8, 8, -1, 8).transpose(1, 3, 0, 2).reshape(64, len(x) // 8, -1)

    r, values = by_block(residual), by_block(padded[5:-5, 5:-5])
    own = 2 ** rough_log2(np.abs(r) + 1).mean(0)
    for _ in range(2):
        own = np.minimum(np.abs(r), scan.CLIP * own).mean(0).clip(1)
    blended = ndimage.convolve(own, np.array([[0, 1, 0], [1, 2, 1], [0, 1, 0]]) / 6, mode="nearest")
    expected = own, blended, r.max(0), -r.min(0), values.min(0), values.max(0)
    np.testing.assert_allclose(found.blocks, expected, rtol=1e-4)
    limit = np.kron(scan.CUT * np.minimum(blended, scan.OWN_BOUND * own), np.ones((8, 8)))
    stands_out = (np.abs(residual) > limit.clip(scan.LEAST_STEPS))[: shape[0], : shape[1]]
    assert sorted(found.candidates) == np.flatnonzero(stands_out & ~found.unknown).tolist()
    rough, low = np.sort(blended, axis=None), np.sort(values.min(0), axis=None)
    tenth = len(low) // 10
    figures = rough[tenth], rough[len(low) // 2], low[tenth], low[0], values.max(), 1
    np.testing.assert_allclose(found.figures, figures, rtol=1e-4)


def twin_features(found, y, x):
    height, width = found.unknown.shape
    blocks, block = found.blocks, (y // 8, x // 8)
    calm, usual, dark, lowest, highest, step = found.figures
    value, excess = found.padded[y + 5, x + 5], found.residual[y, x]
    unit, base = blocks[scan.BLENDED][block], background(found.padded, y, x)
    sign = 1 if excess + features.SIGN_FROM_RISE * (value - base) >= 0 else -1
    peak, rise = abs(excess) + unit, abs(value - base) + unit

    def window(turn):
        return found.padded[tuple((features.WINDOW[turn] + np.array([y, x]) + 5).T)]

    down, right = (sign * (window(0) - value) * features.PULLS)[:25] @ features.WINDOW[0, :25]
    turn = (down < 0) + 2 * (right < 0) + 4 * (abs(right) > abs(down))
    near = tuple(((features.WINDOW[turn] + block) % blocks.shape[1:]).T)
    rays, cuts = [], features.RAY_CUTS
    for ray in features.RAYS[turn]:
        for part in range(3):
            at = np.outer(np.arange(cuts[part], cuts[part + 1], part + 1), ray) + np.array([y, x])
            at = at[((at >= 0) & (at < (height, width))).all(axis=1)]
            total = found.residual[tuple(at.T)].clip(-peak, peak).sum()
            rays.append(16 * sign * total / (len(at) + 1e-3) / peak)
    rows, columns = np.indices(found.residual.shape)
    apart, sizes = np.maximum(abs(rows - y), abs(columns - x)), np.abs(found.residual)
    inner, outer = (
        np.append(sizes[(apart > 0) & (apart <= reach)].clip(0, peak / 2), unit).mean()
        for reach in (2, 4)
    )
    ring = found.padded[y + 4 : y + 7, x + 4 : x + 7].ravel()
    falls = sign * (value - (ring[:4] + ring[:4:-1]) / 2)
    row = np.r_[
        sign * (window(turn) - base) / unit / 2,
        4 * sign * (window(turn)[:49] - base) / rise,
        4 * sign * (window(turn)[:25] - (value - excess)) / peak,
        4 * blocks[scan.BRIGHTEST if sign > 0 else scan.DARKEST][near][:49] / peak,
        4 * blocks[scan.ROUGHNESS][near][:9] / unit,
        rays,
        np.array([peak / inner, peak / outer, falls.min() / outer]) / 4,
        4 * outer / unit,
        4 * np.array([sizes[(apart > 1) & (apart <= 4)].max(), falls.min(), np.ptp(falls)]) / peak,
        np.count_nonzero(ring == value) - 1,
        [sign, sign * excess / unit, peak / usual],
        4 * np.array([unit / calm, unit / usual, usual / unit, step / unit]),
        (base - dark) / unit,
        4 * np.array([base - lowest, highest - base]) / rise,
        4 * np.array([value - lowest, highest - value]) / peak,
        4 * (base - blocks[scan.LOWEST][block]) / unit,
        found.unknown[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3].sum(),
        max(5 - min(y, x, height - 1 - y, width - 1 - x), 0),
    ]
    return np.sign(row) * rough_log2(1 + np.abs(row))


def test_twin_of_the_features():
    plane, both = scanned()
    found = last_of(both)
    # A mirrored window has no one orientation.
    inner = np.flatnonzero(np.pad(np.ones((43, 59)), 1))
    pixels = np.union1d(np.intersect1d(found.candidates, inner), inner[::37])
    rows = features.describe(both, pixels + plane.size)
    expected = [twin_features(found, *divmod(pixel, plane.shape[1])) for pixel in pixels]
    np.testing.assert_allclose(rows, expected, atol=1e-3)


def test_twin_of_the_neighbours():
    plane, both = scanned()
    found, expected, known = last_of(both), {}, both.unknown.copy()
    known.flat[both.candidates] = True
    for n, (y, x) in enumerate(zip(*np.divmod(found.candidates, plane.shape[1]), strict=True)):
        near = np.zeros(plane.shape, bool)
        near[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] = True
        least = search.RAISED * found.blocks[scan.BLENDED, y // 8, x // 8]
        rise = plane - background(found.padded, y, x)
        rise *= np.sign(rise[y, x])
        stands_out = (rise > least) | (rise < -search.SUNK * least)
        for pixel in np.flatnonzero(near & stands_out & ~known[-1]):
            expected.setdefault(pixel, n)
    listed, sources = search.raised_neighbours(both, found.candidates + plane.size, known)
    assert (listed - plane.size).tolist() == list(expected)
    assert sources.tolist() == list(expected.values())


@pytest.mark.parametrize("name", network.NAMES)
@pytest.mark.parametrize(("count", "area"), [(1, 900), (7, 300_000)])
def test_twin_of_the_network(name, count, area):
    matrices = np.load(files(network.__package__) / f"{name}.npz", allow_pickle=False)

    def layer(name, x):
        return x @ matrices[name][:-1] + matrices[name][-1]

    rows = np.random.default_rng(0).normal(size=(count, len(matrices["encoder.0"]) - 1))
    codes = rows = rows.astype(np.float32)
    for depth in range(3):
        codes = layer(f"encoder.{depth}", codes).clip(0)
    share = area / network.CONTEXT_AREA
    sums = layer("gates.0", codes).clip(0, 1).sum(0) / max(share, 1)
    summary = np.r_[np.log1p(sums / network.GATE_FLOOR), np.log(min(share, 1))]
    context = layer("context.1", layer("context.0", summary).clip(0))
    expected = layer("head.2", layer("head.1", (layer("head.0", codes) + context).clip(0)).clip(0))

    shipped = network.shipped_network(name)
    # Behind the candidates of another plane, which must have no bearing.
    codes, planes = shipped.encode(np.r_[-rows, rows]), np.repeat([0, 1], count)
    found = shipped.head(codes, shipped.summarise(codes, planes, 2, area), planes)[count:]
    np.testing.assert_allclose(found[:, : expected.shape[1]], expected, rtol=1e-3, atol=1e-2)


def test_the_weights_are_under_a_megabyte_in_all():
    folder = files(network.__package__)
    assert sum(len((folder / f"{name}.npz").read_bytes()) for name in network.NAMES) < 1e6
