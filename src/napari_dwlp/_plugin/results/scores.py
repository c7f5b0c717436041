"""PSNR and SSIM against the clean image, where "Add noise" left one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

from ..._pipeline.inspection.repair import Repair
from ..._pipeline.planes.threads import Progress

_SSIM_WINDOW = 7


def describe_gain(clean: NDArray[Any], repair: Repair, progress: Progress) -> str:
    """`clean` is (*stack, C, Y, X), like the repair. A score that is undefined is left out."""
    (psnr_before, ssim_before), (psnr_after, ssim_after) = (
        _scores(clean, image, progress) for image in (repair.before, repair.after)
    )
    parts = [f"PSNR {psnr_before:.1f} → {psnr_after:.1f} dB"] * (not np.isnan(psnr_after))
    parts += [f"SSIM {ssim_before:.3f} → {ssim_after:.3f}"] * (not np.isnan(ssim_after))
    return ", ".join(parts).replace("inf", "∞") + "." * bool(parts)


def _scores(clean: NDArray[Any], image: NDArray[Any], progress: Progress) -> tuple[float, float]:
    """The peak is 255 for 8-bit data, and the clean image's range otherwise."""
    known = clean[np.isfinite(clean)]
    if not known.size:
        return np.nan, np.nan
    peak = 255.0 if clean.dtype == np.uint8 else float(known.max()) - float(known.min()) or 1.0
    squares, similarities = 0.0, []
    for index in np.ndindex(clean.shape[:-2]):
        progress(0, 0)
        truth, guess = (planes[index].astype(np.float64) / peak for planes in (clean, image))
        has_data = np.isfinite(truth)
        squares += float(((truth[has_data] - guess[has_data]) ** 2).sum())
        if has_data.all() and min(truth.shape) >= _SSIM_WINDOW:
            similarities.append(structural_similarity(truth, guess, data_range=1.0))
    psnr = -10 * np.log10(squares / known.size) if squares else np.inf
    return float(psnr), float(np.mean(similarities)) if similarities else np.nan
