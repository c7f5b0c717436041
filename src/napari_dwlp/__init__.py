"""Remove impulse noise by splitting groups of similar patches into low-rank and sparse parts."""

from ._errors import InputError
from ._pipeline.add_noise import add_noise
from ._pipeline.decompose import Decomposition, decompose
from ._pipeline.denoise import denoise
from ._pipeline.find_defects import find_defects
from ._pipeline.options import GuidedOptions
from ._pipeline.paper_options import PaperOptions
from ._pipeline.report import DenoiseResult, Report

__all__ = [
    "Decomposition",
    "DenoiseResult",
    "GuidedOptions",
    "InputError",
    "PaperOptions",
    "Report",
    "add_noise",
    "decompose",
    "denoise",
    "find_defects",
]
