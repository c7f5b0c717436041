"""Boxes drawn on the canvas, around patches or a pixel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Vectors
from numpy.typing import NDArray

from ..layers.geometry import placement
from ..shared.panel import Layer
from ..shared.temporary import TemporaryLayer

REFERENCE, SIMILAR = "#ff2a6d", "#35e08a"

_CORNERS = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])


class Marks(TemporaryLayer):
    """They are vectors, because the first shapes layer freezes napari while it compiles."""

    def draw(
        self, name: str, over: Layer, corners: NDArray[Any], side: int, plane_axes: Sequence[int]
    ) -> None:
        """Squares of `side` pixels from each of `corners`, the first in its own colour, on top."""
        edges = np.zeros((len(corners), 4, 2, over.ndim))
        edges[:, :, 0] = corners[::-1, None]
        edges[:, :, 0, list(plane_axes)] += side * _CORNERS - 0.5
        edges[:, :, 1, list(plane_axes)] = side * (np.roll(_CORNERS, -1, axis=0) - _CORNERS)
        self.show(
            Vectors,
            edges.reshape(-1, 2, over.ndim),
            over,
            name=name,
            vector_style="line",
            edge_width=0.2 + side / 80,
            edge_color=[SIMILAR] * 4 * (len(corners) - 1) + [REFERENCE] * 4,
            opacity=1.0,
            blending="translucent_no_depth",
            **placement(over),
        )
