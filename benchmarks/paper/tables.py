"""Tables 1 to 3 in Markdown, with the paper's figures in brackets where it has the images."""

import csv
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .plan import MEDIUM, METHODS, Plan, key

_DIGITS = {"psnr": 2, "ssim": 3}


def published() -> dict[tuple[str, str, int, str], float]:
    """The paper's value for each (measure, image, per cent, method)."""
    lines = Path(__file__).with_name("published.csv").read_text().splitlines()
    return {
        (row["measure"], row["image"], int(row["percent"]), method): float(row[method])
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        for method in METHODS
    }


def markdown(results: dict[str, Any], names: Sequence[str], plan: Plan) -> str:
    # A crop is not the paper's image, whatever its name.
    paper = {} if plan.crop else published()

    def cell(measure: str, variant: str, method: str, percent: int, among=names) -> str:
        digits = _DIGITS[measure]
        ours = np.mean([results[key(variant, method, percent, name)][measure] for name in among])
        theirs = [paper.get((measure, Path(name).stem.lower(), percent, method)) for name in among]
        if variant not in ("default", "exact") or None in theirs:
            return f"{ours:.{digits}f}"
        return f"{ours:.{digits}f} ({np.mean(theirs):.{digits}f})"

    sections = []
    rows = [(method, "default", method) for method in METHODS]
    rows += [("dwlp, step 4, first column", "exact", "dwlp"), ("dwlp with GST", "gst", "dwlp")]
    for measure in _DIGITS:
        sections += _table(
            f"Mean {measure.upper()}",
            ["method", *(f"{percent} %" for percent in plan.percents)],
            (
                [label, *(cell(measure, *run, percent) for percent in plan.percents)]
                for label, *run in rows
            ),
        )
    sections += _table(
        f"Step 4 and first column for every method, at {MEDIUM} %",
        ["", *METHODS],
        ([m.upper(), *(cell(m, "exact", method, MEDIUM) for method in METHODS)] for m in _DIGITS),
    )
    sections += _table(
        f"Table 3: group size, at {MEDIUM} %",
        ["K", *map(str, plan.group_sizes)],
        (
            [f"{measure.upper()}, penalty {kind}"]
            + [cell(measure, f"K={size} {kind}", "dwlp", MEDIUM) for size in plan.group_sizes]
            for measure, kind in product(_DIGITS, ("fixed", "rescaled"))
        ),
    )
    for number, measure in enumerate(_DIGITS, 1):
        sections += _table(
            f"Table {number}: {measure.upper()} of each image",
            ["image", "density", *METHODS],
            (
                [name, f"{percent} %"]
                + [cell(measure, "default", method, percent, [name]) for method in METHODS]
                for name, percent in product(names, plan.percents)
            ),
        )
    return "\n".join(["# Results", "", "Figures in brackets are the paper's.", *sections, ""])


def _table(title: str, header: list[str], rows: Iterable[list[str]]) -> list[str]:
    lines = [header, ["---"] * len(header), *rows]
    return ["", f"## {title}", "", *(f"| {' | '.join(line)} |" for line in lines)]
