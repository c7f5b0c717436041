"""A random sample of a noisy image's groups, which scores settings at a fraction of the cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_dwlp._solver.matching import match_patches
from napari_dwlp._solver.paper.groups import PatchAverage, pixel_indices, reference_corners
from napari_dwlp._solver.paper.restore import recover
from napari_dwlp._solver.paper.settings import IterationSettings, PaperSettings
from napari_dwlp._solver.vector import LANES

from .images import noisy_copy, to_decibels


@dataclass(frozen=True)
class Sample:
    """Groups (N, patch^2, K) as flat `indices` into an image and its noisy copy."""

    clean: np.ndarray
    noisy: np.ndarray
    indices: np.ndarray

    @classmethod
    def draw(
        cls, clean: np.ndarray, density: float, settings: PaperSettings, groups: int, seed: int = 0
    ) -> "Sample":
        noisy = noisy_copy(clean, density).astype(np.float32)
        guide = ndimage.median_filter(noisy, settings.prefilter)
        corners = reference_corners(clean.shape, settings.patch, settings.step)
        corners = np.random.default_rng(seed).permutation(corners)[:groups]
        matches = match_patches(
            guide, corners, settings.patch, settings.radius, settings.group_size
        )
        return cls(clean, noisy, pixel_indices(matches, settings.patch, clean.shape[1]))

    def batches(self) -> Iterator[np.ndarray]:
        """The noisy groups, as many at a time as the solver takes."""
        for first in range(0, len(self.indices), LANES):
            yield self.noisy.ravel()[self.indices[first : first + LANES]]

    def psnr_of(self, recovered: Sequence[np.ndarray]) -> float:
        """PSNR of the averaged batches; a pixel counts as often as it is covered."""
        average = PatchAverage(self.clean.shape)
        average.add(self.indices, np.concatenate(recovered))
        error = average.image().clip(0, 255) - self.clean
        return to_decibels(np.average(error**2, weights=average.coverage))

    def psnr(self, settings: IterationSettings) -> float:
        return self.psnr_of([recover(batch, settings) for batch in self.batches()])


def mean_psnr(samples: Sequence[Sample], settings: IterationSettings) -> float:
    return float(np.mean([sample.psnr(settings) for sample in samples]))
