"""A layer's arguments as JSON, and back."""

from enum import Enum
from typing import Any

import numpy as np
from napari.utils.colormaps import ALL_COLORMAPS, Colormap

from ..layers.geometry import placement
from ..layers.source import LOOK
from ..shared.panel import Layer


def plain_placement(layer: Layer) -> dict[str, Any]:
    state = placement(layer)
    state["units"] = [str(unit) for unit in state["units"]]
    return {name: np.asarray(value).tolist() for name, value in state.items()}


def plain_look(look: dict[str, Any]) -> dict[str, Any]:
    colormap = look["colormap"]
    plain = {
        name: str(look[name])
        if isinstance(look[name], str | Enum)
        else np.asarray(look[name]).tolist()
        for name in ("rgb", *LOOK)
        if name != "colormap"
    }
    if colormap.name in ALL_COLORMAPS:
        return plain | {"colormap": colormap.name}
    table = {
        "name": colormap.name,
        "colors": colormap.colors.tolist(),
        "controls": colormap.controls.tolist(),
        "interpolation": str(colormap.interpolation),
    }
    return plain | {"colormap": table}


def look_from(plain: dict[str, Any]) -> dict[str, Any]:
    colormap = plain["colormap"]
    return plain | {"colormap": colormap if isinstance(colormap, str) else Colormap(**colormap)}
