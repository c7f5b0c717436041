"""The network's forward pass. `training/model.py` is the same network, for training.

An encoder turns each candidate's features into a code. Gates on the codes, summed over the plane,
say what kinds of peak the plane has and how many: that is the context. A head turns a code and the
context into the log-odds of an impulse.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Floats, Index, buffered
from ...jit import kernel
from ...vector import QUAD, fma, load_quad, load_splat, maximum, repeat, splat, store

#: The networks that the package holds.
NAMES = ("grey", "dots", "mosaic")
#: Candidates described at once, so that their features stay in the processor's cache.
_BATCH = 512
#: The context is scaled down to a plane of this many pixels, the most that training shows often.
CONTEXT_AREA = 256 * 256
#: The least sum of a gate that the context resolves.
GATE_FLOOR = 0.05


class Layer(NamedTuple):
    """`weights` is (inputs, outputs), and the outputs fill whole quads."""

    weights: Floats
    bias: Floats

    def __call__(self, rows: Floats, least: float = 0.0) -> Floats:
        """`max(rows @ weights + bias, least)`."""
        outputs = np.empty((len(rows), len(self.bias)), np.float32)
        _dense(rows, self.weights, self.bias, np.float32(least), outputs)
        return outputs


@dataclass(frozen=True)
class Network:
    encoder: tuple[Layer, ...]
    gates: Layer
    context: tuple[Layer, ...]
    head: tuple[Layer, ...]

    @classmethod
    def of(cls, arrays: dict[str, Floats]) -> Self:
        """From matrices named like "head.0", whose last row is the bias."""

        def layers(part: str) -> tuple[Layer, ...]:
            return tuple(_layer(arrays[name]) for name in sorted(arrays) if name.startswith(part))

        return cls(layers("encoder"), layers("gates")[0], layers("context"), layers("head"))

    def encode(self, features: Floats) -> Floats:
        for layer in self.encoder:
            features = layer(features)
        return features

    def codes(self, describe: Callable[[Index], Floats], pixels: Index) -> Floats:
        starts = range(0, max(len(pixels), 1), _BATCH)
        return np.concatenate([self.encode(describe(pixels[at : at + _BATCH])) for at in starts])

    def summarise(self, codes: Floats, area: int) -> Floats:
        """The context of a plane of `area` pixels whose candidates have these `codes`."""
        sums = np.minimum(self.gates(codes), 1).sum(axis=0) * min(CONTEXT_AREA / area, 1)
        shortfall = np.log(min(area / CONTEXT_AREA, 1))
        row = np.append(np.log1p(sums / GATE_FLOOR), shortfall).astype(np.float32)[None]
        hidden, last = self.context
        return last(hidden(row), -np.inf).ravel()

    def log_odds(self, codes: Floats, context: Floats) -> Floats:
        """A column for each output, and spare ones."""
        first, hidden, last = self.head
        return last(hidden(Layer(first.weights, first.bias + context)(codes)), -np.inf)


@cache
def shipped_network(name: str) -> Network:
    with files(__package__).joinpath(f"{name}.npz").open("rb") as file:
        return Network.of(dict(np.load(file, allow_pickle=False)))


def _layer(matrix: Floats) -> Layer:
    widened = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % QUAD)))
    return Layer(buffered(widened[:-1]), buffered(widened[-1]))


@kernel
def _dense(rows: Floats, weights: Floats, bias: Floats, least: np.float32, outputs: Floats) -> None:
    """Four rows at a time share each load of the weights. The last row fills up the last four."""
    depth, width = weights.shape
    stride, last = rows.shape[1], len(rows) - 1
    floor = repeat(splat(least))
    for i in range(0, len(rows), 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for column in range(0, width, QUAD):
            a = b = c = d = load_quad(bias, column)
            for n in range(depth):
                factor = load_quad(weights, n * width + column)
                a = fma(repeat(load_splat(rows, i * stride + n)), factor, a)
                b = fma(repeat(load_splat(rows, j * stride + n)), factor, b)
                c = fma(repeat(load_splat(rows, k * stride + n)), factor, c)
                d = fma(repeat(load_splat(rows, m * stride + n)), factor, d)
            store(outputs, i * width + column, maximum(a, floor))
            store(outputs, j * width + column, maximum(b, floor))
            store(outputs, k * width + column, maximum(c, floor))
            store(outputs, m * width + column, maximum(d, floor))
