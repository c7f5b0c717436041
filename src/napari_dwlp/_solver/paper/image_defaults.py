"""Settings for an image, from the method and the density of its noise."""

import json
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from .settings import MODELS, PaperSettings

PATCH = 8
GROUP_SIZE = 64
RADIUS = 20
ITERATIONS = 30
TOLERANCE = 1e-4

TABLE_4 = {
    "density": (0.1, 0.2, 0.3, 0.4, 0.5),
    "p": (0.650, 0.765, 0.800, 0.905, 0.916),
    "q": (0.340, 0.393, 0.419, 0.570, 0.595),
    "lambda_ratio": (6.358, 7.738, 10.003, 10.792, 13.866),
}


def published(density: float) -> dict[str, float]:
    """DWLP's p, q and lambda ratio: the paper's Table 4, interpolated."""
    return {
        name: float(np.interp(density, TABLE_4["density"], TABLE_4[name]))
        for name in ("p", "q", "lambda_ratio")
    }


@cache
def _tuned_tables() -> dict[str, dict[str, list[float]]]:
    text = files(__package__).joinpath("tuned.json").read_text(encoding="utf-8")
    tables: dict[str, dict[str, list[float]]] = json.loads(text)
    return tables


def tuned(method: str, density: float) -> dict[str, float]:
    """What the paper leaves open: the table from `benchmarks.paper.tune`, interpolated."""
    table = _tuned_tables()[method]
    return {
        name: float(np.exp(np.interp(density, table["density"], np.log(column))))
        for name, column in table.items()
        if name != "density"
    }


def prefilter_size(density: float) -> int:
    """A median window wide enough that impulses of one sign seldom fill half of it."""
    return 3 if density < 0.25 else 5 if density < 0.55 else 7


def for_group_shape(settings: PaperSettings, patch: int, group_size: int) -> PaperSettings:
    """`settings` for groups of another shape.

    The singular values of noise grow as sqrt(rows) + sqrt(columns), so the rank penalty is
    rescaled to cut them at the same place.
    """
    scale = (patch + group_size**0.5) / (settings.patch + settings.group_size**0.5)
    epsilon = settings.epsilon_rank
    degree = 2 - settings.p + (epsilon is not None)
    return replace(
        settings,
        patch=patch,
        group_size=group_size,
        lambda_ratio=settings.lambda_ratio * scale**degree,
        epsilon_rank=None if epsilon is None else epsilon * scale,
    )


def image_settings(method: str, density: float, chosen: dict[str, Any]) -> PaperSettings:
    """The defaults of `method` at `density`, with the `chosen` ones in their place."""
    model = MODELS[method]
    numbers: dict[str, Any] = tuned(method, density)
    if method == "dwlp":
        numbers |= published(density)
    patch = chosen.get("patch", PATCH)
    defaults = PaperSettings(
        **numbers,
        iterations=ITERATIONS,
        tolerance=TOLERANCE,
        rank_weights=model.rank_weights,
        shrinkage=model.shrinkage,
        patch=PATCH,
        step=patch,
        group_size=GROUP_SIZE,
        radius=RADIUS,
        prefilter=prefilter_size(density),
        aggregation="all",
    )
    return replace(for_group_shape(defaults, patch, chosen.get("group_size", GROUP_SIZE)), **chosen)
