"""The iteration of the guided solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, buffered
from .groups import Groups
from .settings import GuidedSettings


def spatial_prior(patch: int) -> Floats:
    y, x = np.divmod(np.arange(patch * patch), patch)
    r = np.hypot(y[:, None] - y, x[:, None] - x)
    return (np.eye(patch * patch) + 10 * np.exp(-((r / 1.5) ** 1.5))).astype(np.float32)


def solve(x: Floats, unknown: Flags, wanted: Flags, settings: GuidedSettings, checkpoint) -> Floats:
    x = buffered(x)
    ahead = buffered(x)
    prior = np.kron(np.eye(len(x)), spatial_prior(settings.patch)).astype(np.float32)
    where = np.flatnonzero(unknown)
    velocity = np.zeros(len(where), np.float32)
    for t in range(settings.sweeps):
        checkpoint()
        if t % settings.match_every == 0:
            groups = Groups(x, wanted, settings, t // settings.match_every)
        fade = settings.smoothing * 0.05 ** (t / max(settings.sweeps - 1, 1))
        ahead.ravel()[where] = x.ravel()[where] + 0.75 * velocity
        sums = groups.sweep(ahead, prior, 0.1 * fade, fade / 7)
        gradient, curvature = sums[0].ravel()[where], sums[1].ravel()[where]
        velocity = 0.75 * velocity - 1.1 * gradient / np.maximum(curvature, 1e-30)
        x.ravel()[where] += velocity
    return x
