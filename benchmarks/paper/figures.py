"""The paper's Figures 1 to 3 and 8 to 10."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from napari_dwlp._solver.paper.image_defaults import published

from .plan import LOW, MEDIUM, METHODS, Plan, key

Results = dict[str, Any]


def save_figures(results: Results, plan: Plan, folder: Path) -> None:
    figures = {
        "singular_values": _spectra(results, ("noisy",)),
        "recovered_singular_values": _spectra(results, METHODS),
        "convergence": _convergence(results),
        "powers": _powers(results, plan),
        "lambda_ratio": _lambda_ratio(results, plan),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=100)


def _two_panels() -> tuple[Figure, dict[int, Any]]:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    panels = dict(zip((LOW, MEDIUM), figure.subplots(1, 2), strict=True))
    for percent, axes in panels.items():
        axes.set_title(f"{percent} % noise")
    return figure, panels


def _spectra(results: Results, names: tuple[str, ...]) -> Figure:
    figure, panels = _two_panels()
    for percent, axes in panels.items():
        spectra = results[key("spectra", percent)]
        index = np.arange(len(spectra["clean"])) + 1
        for name in names:
            axes.semilogy(index, spectra[name], label=name)
        axes.semilogy(index, spectra["clean"], "k--", label="clean")
        axes.set(xlabel="index", ylabel="mean singular value", ylim=(0.1, 2e4))
    panels[LOW].legend(ncols=2)
    return figure


def _convergence(results: Results) -> Figure:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    level, gain = figure.subplots(1, 2)
    for method in METHODS:
        curve = results[key("convergence", method)]
        count = np.arange(len(curve)) + 1
        level.plot(count, curve, label=method)
        gain.plot(count[1:], np.diff(curve))
    level.set(xlabel="iteration", ylabel="PSNR (dB)", title=f"{MEDIUM} % noise")
    gain.set(xlabel="iteration", ylabel="gain (dB)", title="Gain of each iteration", ylim=(-1, 3))
    level.legend()
    return figure


def _powers(results: Results, plan: Plan) -> Figure:
    figure, panels = _two_panels()
    for percent, axes in panels.items():
        psnr = np.array(
            [[results[key("powers", percent, p, q)] for p in plan.powers] for q in plan.powers]
        )
        mesh = axes.pcolormesh(plan.powers, plan.powers, psnr, vmin=psnr.max() - 6)
        figure.colorbar(mesh, label="PSNR (dB)", extend="min")
        table = published(percent / 100)
        best_q, best_p = np.unravel_index(psnr.argmax(), psnr.shape)
        axes.plot(table["p"], table["q"], "r+", markersize=12, label="Table 4")
        axes.plot(plan.powers[best_p], plan.powers[best_q], "ko", fillstyle="none", label="best")
        axes.set(xlabel="p", ylabel="q")
    panels[LOW].legend(loc="upper left")
    return figure


def _lambda_ratio(results: Results, plan: Plan) -> Figure:
    figure, panels = _two_panels()
    labels = {"ratio": r"$\lambda_a / \lambda_e$", "both": r"$\lambda_a$ and $\lambda_e$ together"}
    for percent, axes in panels.items():
        for name, label in labels.items():
            psnr = [results[key(name, percent, factor)] for factor in plan.factors]
            axes.plot(plan.factors, psnr, ".-", label=label)
        axes.set_xscale("log", base=2)
        ratio = published(percent / 100)["lambda_ratio"]
        axes.set(xlabel=f"factor on the default (a ratio of {ratio:g})", ylabel="PSNR (dB)")
    panels[LOW].legend()
    return figure
