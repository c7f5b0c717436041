"""The paper's experiments, as small independent jobs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from skimage.metrics import structural_similarity

from napari_dwlp import PaperOptions, denoise
from napari_dwlp._solver.paper.restore import recover, start
from napari_dwlp._solver.paper.settings import PaperSettings

from .images import noisy_copy, to_decibels
from .plan import LOW, MEDIUM, METHODS, Plan, key
from .sample import Sample, mean_psnr

Job = tuple[str, Callable[[], object]]
EXACT = PaperOptions(step=4, aggregation="first", tolerance=0)


def defaults(method: str, percent: int) -> PaperSettings:
    return PaperOptions().resolve(method, percent / 100)


def table_jobs(images: dict[str, np.ndarray], plan: Plan, workers: int | None) -> Iterator[Job]:
    """Whole images through `denoise`, which has to estimate the density."""
    runs = {("default", *case): None for case in product(METHODS, plan.percents)}
    runs |= {("exact", "dwlp", percent): EXACT for percent in plan.percents}
    runs |= {("exact", method, MEDIUM): EXACT for method in METHODS}
    runs |= {("gst", "dwlp", percent): PaperOptions(shrinkage="gst") for percent in plan.percents}
    base = defaults("dwlp", MEDIUM)
    for size in plan.group_sizes:
        runs[f"K={size} rescaled", "dwlp", MEDIUM] = PaperOptions(group_size=size)
        runs[f"K={size} fixed", "dwlp", MEDIUM] = PaperOptions(
            group_size=size, lambda_ratio=base.lambda_ratio, epsilon_rank=base.epsilon_rank
        )
    for ((variant, method, percent), options), name in product(runs.items(), images):
        job = partial(score, images[name], percent, method=method, options=options, workers=workers)
        yield key(variant, method, percent, name), job


def figure_jobs(images: dict[str, np.ndarray], plan: Plan) -> Iterator[Job]:
    """Samples of groups through the iteration itself."""
    for percent in (LOW, MEDIUM):
        base = defaults("dwlp", percent)
        samples = [
            Sample.draw(image, percent / 100, base, plan.groups, seed)
            for seed, image in enumerate(images.values())
        ]
        yield key("spectra", percent), partial(spectra, samples, percent)
        for p, q in product(plan.powers, repeat=2):
            settings = with_powers(base, p, q)
            yield key("powers", percent, p, q), partial(mean_psnr, samples, settings)
        for factor in plan.factors:
            # Multiplying both lambdas by a factor is the same as dividing mu by it.
            for name, settings in {
                "ratio": replace(base, lambda_ratio=base.lambda_ratio * factor),
                "both": replace(base, mu=base.mu / factor),
            }.items():
                yield key(name, percent, factor), partial(mean_psnr, samples, settings)
        if percent == MEDIUM:
            for method in METHODS:
                settings = defaults(method, percent)
                yield key("convergence", method), partial(convergence, samples, settings)


def score(clean: np.ndarray, percent: int, **arguments: object) -> dict[str, float]:
    result = denoise(noisy_copy(clean, percent / 100), **arguments)
    ssim = structural_similarity(
        clean, result.denoised, data_range=255, gaussian_weights=True, use_sample_covariance=False
    )
    error = result.denoised - clean.astype(float)
    return {"psnr": to_decibels(np.mean(error**2)), "ssim": float(ssim)}


def spectra(samples: list[Sample], percent: int) -> dict[str, list[float]]:
    """Mean singular values of the clean, the noisy and each method's recovered groups."""
    noisy = [batch for sample in samples for batch in sample.batches()]
    groups = {"clean": [sample.clean.ravel()[sample.indices] for sample in samples], "noisy": noisy}
    for method in METHODS:
        groups[method] = [recover(batch, defaults(method, percent)) for batch in noisy]
    return {
        name: np.linalg.svdvals(np.concatenate(batches).astype(float)).mean(axis=0).tolist()
        for name, batches in groups.items()
    }


def convergence(samples: list[Sample], settings: PaperSettings) -> list[float]:
    """Mean PSNR after each iteration."""
    curves = np.empty((len(samples), settings.iterations))
    for sample, curve in zip(samples, curves, strict=True):
        iterations = [start(batch, settings) for batch in sample.batches()]
        for count in range(settings.iterations):
            for iteration in iterations:
                iteration.step()
            curve[count] = sample.psnr_of([iteration.low_rank for iteration in iterations])
    return curves.mean(axis=0).tolist()


def with_powers(base: PaperSettings, p: float, q: float) -> PaperSettings:
    """Other powers with the same first cuts.

    With mu and the lambda ratio held instead, a power would move the cuts by orders of magnitude,
    and the sweep would only find the powers that those two were tuned for.
    """
    entry_cut = (base.mu * base.epsilon_sparse) ** (1 / (base.q - 2))
    rank_cut = (base.mu * base.epsilon_rank / base.lambda_ratio) ** (1 / (base.p - 2))
    mu = entry_cut ** (q - 2) / base.epsilon_sparse
    ratio = mu * base.epsilon_rank * rank_cut ** (2 - p)
    return replace(base, p=p, q=q, mu=mu, lambda_ratio=ratio)
