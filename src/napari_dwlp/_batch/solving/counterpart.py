"""Make a missing output from the input and the other output, in place of solving."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._formats.base import ImageFile, Role
from ..._pipeline.arrays.dtypes import difference
from ..._pipeline.planes.series import Studied
from .plan import Part
from .solve import Findings, PartSolver


@dataclass(frozen=True)
class Counterpart(PartSolver):
    """Another release solves otherwise, so solving again would give a pair that does not add up."""

    role: Role
    kept: ImageFile

    def survey(self, part: Part) -> None:
        return None

    def study(self, part: Part, workers: int) -> Studied:
        return {}

    def solve(self, part: Part, *_: Any, **__: Any) -> tuple[NDArray[Any], NDArray[Any], Findings]:
        image, kept = (file.read(self.plan.index, part.region) for file in (self.file, self.kept))
        denoised = kept if self.role == "denoised" else np.subtract(image, kept)
        denoised = denoised.astype(image.dtype)
        return denoised, difference(image, denoised), Findings()
