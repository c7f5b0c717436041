"""What a layer of ours came from. It is kept beside the layer, so its metadata stays plain."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, ref

from ..._pipeline.arguments import Settings
from ..._pipeline.inspection.repair import Repair
from ..._pipeline.report import Report
from ..shared.panel import Layer
from .geometry import Box
from .source import Source


@dataclass(frozen=True, eq=False)
class Result:
    """One run. The arrays have the source's shape, and are lazy if it is."""

    source: Source
    settings: Settings
    denoised: Any
    mask: Any
    report: Report

    def repair(self, box: Box = ()) -> Repair:
        arrays = self.source.image, self.denoised, self.mask
        return Repair(*(self.source.planes(array[box]) for array in arrays))


_results: WeakKeyDictionary[Layer, Result] = WeakKeyDictionary()
_source_layers: WeakKeyDictionary[Result, ref[Layer]] = WeakKeyDictionary()


def remember(result: Result, layers: list[Layer], source_layer: Layer | None) -> None:
    for layer in layers:
        _results[layer] = result
    if source_layer is not None:
        _source_layers[result] = ref(source_layer)


def result_of(layer: Layer) -> Result | None:
    return _results.get(layer)


def source_layer_of(layer: Layer) -> Layer | None:
    """The layer that was denoised to give this one, if there is one and it still exists."""
    result = _results.get(layer)
    reference = _source_layers.get(result) if result else None
    return reference() if reference else None
