"""Series from a simulated camera, with photon noise of about 10 counts on its background."""

import numpy as np

SIGMA = 10


def light(shape):
    rows, columns = np.indices(shape)
    return SIGMA**2 + 30 * np.sin(rows / 19) * np.cos(columns / 23)


def frames(count, shape=(96, 96), scene=0, seed=0):
    """As floats, with `scene` added to the light of each plane."""
    expected = np.broadcast_to(light(shape) + scene, (count, *shape))
    return np.random.default_rng(seed).poisson(expected) + 500.0


def grid(shape=(96, 96), pitch=12):
    """Pixels far enough apart to be judged one by one."""
    marked = np.zeros(shape, bool)
    marked[pitch // 2 :: pitch, pitch // 2 :: pitch] = True
    return marked


def spots(centres, sigma, height, shape=(96, 96)):
    rows, columns = np.indices(shape)
    distances = ((rows - y) ** 2 + (columns - x) ** 2 for y, x in centres)
    return sum(height * np.exp(-squared / (2 * sigma**2)) for squared in distances)


def faulty(count, shape=(96, 96), seed=0):
    """With warm pixels that no single plane shows, and a few tall hits."""
    series = frames(count, shape, seed=seed) + 4 * SIGMA * grid(shape)
    series[np.random.default_rng(seed).random(series.shape) < 2e-4] += 2000
    return series.astype(np.uint16)
