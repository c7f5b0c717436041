"""Tune what the paper leaves open, for all six methods by one procedure.

    python -m benchmarks.paper.tune tuned.json

writes the table that ships as `_solver/paper/tuned.json`. It uses scikit-image's photographs, so
the paper's ten images are held out.
"""

import argparse
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import optimize, stats
from tqdm import tqdm

from napari_dwlp._solver.paper.image_defaults import image_settings, published
from napari_dwlp._solver.paper.settings import MODELS

from .images import bundled
from .sample import Sample, mean_psnr

# Each density starts from the result at the one it maps to, so that the table interpolates well.
STARTS = {0.3: None, 0.2: 0.3, 0.1: 0.2, 0.02: 0.1, 0.4: 0.3, 0.5: 0.4, 0.6: 0.5, 0.7: 0.6}

# The search runs over the cuts of the first iteration, below which a singular value or an entry
# becomes zero. Unlike mu and the lambda ratio, these keep their meaning when p or an epsilon moves.
BOUNDS = {
    "rank_cut": (300.0, 60_000.0),
    "cut_ratio": (2.0, 60.0),
    "rho": (1.1, 2.0),
    "epsilon_rank": (10.0, 100_000.0),
    "epsilon_sparse": (3.0, 3_000.0),
    "p": (0.5, 0.99),
}


@dataclass(frozen=True)
class Effort:
    """The same for every method."""

    groups: int = 32  # of each image
    scattered: int = 64  # trials spread over the bounds, at the first density
    local: int = 70  # Nelder-Mead trials at each density


def coordinates(method: str) -> list[str]:
    """What is searched. DWLP keeps Table 4, whose lambda ratio then fixes epsilon_rank."""
    fixed = {"p", "epsilon_rank"} if method == "dwlp" else MODELS[method].unused
    return [name for name in BOUNDS if name not in fixed]


def numbers_at(method: str, density: float, point: np.ndarray) -> dict[str, float]:
    """The tuned settings at a point of the unit cube, which spans `BOUNDS` logarithmically."""
    numbers = {
        name: float(BOUNDS[name][0] ** (1 - share) * BOUNDS[name][1] ** share)
        for name, share in zip(coordinates(method), point, strict=True)
    }
    given = (published(density) if method == "dwlp" else {}) | numbers
    rank_cut = numbers.pop("rank_cut")
    entry_cut = rank_cut / numbers.pop("cut_ratio")
    numbers["mu"] = entry_cut ** (given.get("q", 1) - 2) / given.get("epsilon_sparse", 1)
    ratio_over_epsilon = numbers["mu"] * rank_cut ** (2 - given.get("p", 1))
    if method == "dwlp":
        numbers["epsilon_rank"] = given["lambda_ratio"] / ratio_over_epsilon
    else:
        numbers["lambda_ratio"] = ratio_over_epsilon * given.get("epsilon_rank", 1)
    return numbers


def search(
    method: str, density: float, images: list[np.ndarray], start: np.ndarray | None, effort: Effort
) -> tuple[np.ndarray, float]:
    """The best point found, and its PSNR."""
    base = image_settings(method, density, {})
    samples = [
        Sample.draw(image, density, base, effort.groups, seed) for seed, image in enumerate(images)
    ]

    def loss(point: np.ndarray) -> float:
        return -mean_psnr(samples, replace(base, **numbers_at(method, density, point)))

    size = len(coordinates(method))
    if start is None:
        start = min(stats.qmc.Sobol(size, seed=0).random(effort.scattered), key=loss)
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.12, -0.12))])
    found = optimize.minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * size,
        options={"initial_simplex": simplex, "maxfev": effort.local, "xatol": 0.01, "fatol": 0.01},
    )
    return found.x, -found.fun


def tune(method: str, images: list[np.ndarray], effort: Effort) -> dict[str, list[float]]:
    """One method's table: a column for the density and one for each tuned setting."""
    points: dict[float | None, np.ndarray | None] = {None: None}
    for density, neighbour in tqdm(STARTS.items(), desc=method, disable=None):
        points[density], psnr = search(method, density, images, points[neighbour], effort)
        tqdm.write(f"{method} at {density:.0%}: {psnr:.2f} dB")
    rows = [{"density": d} | numbers_at(method, d, points[d]) for d in sorted(STARTS)]
    return {name: [float(f"{row[name]:.4g}") for row in rows] for name in rows[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="a JSON file that does not exist yet")
    output = parser.parse_args().output
    if output.exists() or not output.parent.is_dir():
        parser.error(f"{output} must be a new file in an existing folder")
    images = list(bundled().values())
    tables = {method: tune(method, images, Effort()) for method in MODELS}
    output.write_text(json.dumps(tables, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
