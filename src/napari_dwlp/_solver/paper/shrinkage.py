"""Two ways to solve min over x of (x - value)^2 / 2 + weight |x|^power, for weight > 0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .settings import Shrinkage

Floats = NDArray[np.floating[Any]]
Operator = Callable[[Floats, Floats | float, float], Floats]

# Each round at least halves the error, and far more away from the threshold.
_GST_ROUNDS = 8


def soft_threshold(values: Floats, weight: Floats | float) -> Floats:
    """The exact solution for a power of 1."""
    return values - np.clip(values, -weight, weight)


def p_shrink(values: Floats, weight: Floats | float, power: float) -> Floats:
    """Chartrand's approximation (Algorithm 2): sign(v) max(0, |v| - weight |v|^(power - 1))."""
    if power == 1:
        return soft_threshold(values, weight)
    # Written as a factor on the value, which needs no sign and never divides by zero.
    factor: Floats = np.abs(values)
    factor **= 2 - power
    np.maximum(factor, weight, out=factor)
    np.divide(weight, factor, out=factor)
    np.subtract(1, factor, out=factor)
    factor *= values
    return factor


def gst_threshold(weight: Floats | float, power: float) -> Floats | float:
    """The largest magnitude that generalised soft thresholding sets to zero, for a power < 1."""
    smallest_kept: Floats | float = (2 * weight * (1 - power)) ** (1 / (2 - power))
    return smallest_kept * (2 - power) / (2 - 2 * power)


def gst(values: Floats, weight: Floats | float, power: float) -> Floats:
    """Generalised soft thresholding: the exact solution, by fixed-point iteration."""
    if power == 1:
        return soft_threshold(values, weight)
    kept = np.abs(values) > gst_threshold(weight, power)
    magnitude = np.abs(values[kept])
    slope = power * np.broadcast_to(weight, values.shape)[kept]
    solution = magnitude
    for _ in range(_GST_ROUNDS):
        solution = magnitude - slope * solution ** (power - 1)
    result = np.zeros_like(values)
    result[kept] = np.copysign(solution, values[kept])
    return result


OPERATORS: dict[Shrinkage, Operator] = {"p-shrinkage": p_shrink, "gst": gst}
