"""Find out what kind of noise a channel has."""

import numpy as np

from ..arrays import Floats
from .noise import Level, Noise, Wanted


def survey_channel(samples: Floats, step: float, wanted: Wanted | None) -> Noise:
    values = samples[~np.isnan(samples)]
    if not values.size or values.min() == values.max():
        return Noise()
    levels = []
    for value, bright in ((values.min(), False), (values.max(), True)):
        rate = float(np.mean(values == value))
        if wanted and rate > 0.002 and (wanted.bright if bright else wanted.dark):
            levels.append(Level(float(value), rate, bright))
    good = np.where(np.isin(samples, [level.value for level in levels]), np.nan, samples)
    steps = np.abs(np.diff(good))
    steps = steps[~np.isnan(steps)]
    grain = float(steps.mean()) if steps.any() else 1e-3
    return Noise(tuple(levels), grain, step, float(values.min()), float(values.max()))
