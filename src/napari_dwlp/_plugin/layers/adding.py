"""Add a run's two layers to the viewer."""

from typing import Any

from napari.layers import Image

from ..shared.panel import Layer, Viewer
from .denoise_job import Outcome
from .overview_updates import follow_overview
from .results import Result, remember
from .sparse_look import keep_impulses_visible, sparse_colormap

METADATA_KEY = "napari-dwlp"


def add_result(
    viewer: Viewer, outcome: Outcome, placement: dict[str, Any], source_layer: Layer | None
) -> str:
    """Add the reconstruction, then the sparse noise, or neither. Returns what to tell the user."""
    result = outcome.result
    source, report = result.source, result.report
    is_empty = report.impulses == 0 and result.settings.guided
    denoised = source.new_layer(
        **_data(outcome.denoised_levels, outcome),
        name=f"{source.name} denoised",
        metadata=_metadata("denoised", result),
        visible=False,  # for now, or napari would solve a lazy stack's first plane too
        **placement,
    )
    sparse = Image(
        **_data(outcome.sparse_levels, outcome),
        name=f"{source.name} sparse noise" + " (none found)" * is_empty,
        metadata=_metadata("sparse", result),
        rgb=False,
        colormap=sparse_colormap(),
        contrast_limits=(-outcome.reach, outcome.reach),
        blending="translucent_no_depth",
        visible=False,  # or it would draw the noise back over the clean picture
        **placement,
    )
    # The 3D view reads every slice, which would freeze the window until all are solved.
    would_freeze = source.is_lazy and source.planes_count > 1 and viewer.dims.ndisplay == 3
    layers = [denoised, sparse]
    remember(result, layers, source_layer)
    try:
        viewer.layers.extend(layers)
        denoised.visible = not would_freeze
    except Exception:
        for layer in layers:
            if layer in viewer.layers:
                viewer.layers.remove(layer)
        raise
    viewer.layers.selection.active = denoised
    if result.settings.guided and not is_empty:
        keep_impulses_visible(viewer, sparse, outcome.density)
    if outcome.overview is not None:
        follow_overview(viewer, layers, outcome.overview, outcome.updates)

    if would_freeze:
        return (
            f"{outcome.text}\nThe layers are hidden, because showing them in 3D solves every slice."
        )
    hint = f"Show “{sparse.name}” to see what was removed: orange was too bright, blue too dark."
    return outcome.text if is_empty else f"{outcome.text}\n{hint}"


def _data(levels: list[Any], outcome: Outcome) -> dict[str, Any]:
    return {
        "data": levels if len(levels) > 1 else levels[0],
        "multiscale": len(levels) > 1,
        "cache": outcome.overview is None,  # napari would keep an overview's stand-ins
    }


def _metadata(layer: str, result: Result) -> dict[str, Any]:
    """Users store this, so it holds only what JSON can."""
    source, report = result.source, result.report
    return {
        METADATA_KEY: {
            "layer": layer,
            "source": source.name,
            "origin": list(source.origin),
            "plane_axes": list(source.plane_axes),
            "settings": dict(report.settings),
            "noise": report.noise,
            "impulses": report.impulses,
        }
    }
