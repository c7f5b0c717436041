"""Hot pixels and cosmic rays: our detector beside astroscrappy and a tuned threshold median."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from itertools import product

import numpy as np
from scipy import ndimage

from napari_dwlp import denoise
from training import cameras, impulses, scenes
from training.chance import Chance

from .measuring import Choices, table
from .scenes import first_planes

#: The shipped weights come from seed 0.
_SEED = 1001
_SCENES = {
    "cells and filaments": scenes.specimen,
    "stars and beads": scenes.stars,
    "long-slit spectra": scenes.slit,
    "radiographs": scenes.shadow,
}
#: A frame that is restored exactly would have no finite gain.
_LEAST_ERROR = 1e-6
_SCORES = "found % / clean pixels changed, per million / gain dB"

Trial = tuple[np.ndarray, np.ndarray, np.ndarray]
Peer = Callable[[np.ndarray], Iterator[np.ndarray]]


def detection(choices: Choices) -> str:
    side, count = choices.pick((256, 25), (48, 2))
    if choices.images:
        cleans = {
            "your images": [p.astype(float) for p in first_planes(choices.images, 512).values()]
        }
    else:
        cleans = {
            name: [_exposed(Chance(_SEED, kind, n), scene, side) for n in range(count)]
            for kind, (name, scene) in enumerate(_SCENES.items())
        }
    methods: dict[str, Peer] = {"threshold median": _threshold_medians}
    if find_spec("astroscrappy"):
        methods["astroscrappy"] = _astroscrappy
    methods["napari-dwlp"] = lambda noisy: iter([denoise(noisy).denoised])
    rows = []
    for name, images in cleans.items():
        trials = [_hit(Chance(_SEED, n), image) for n, image in enumerate(images)]
        rows.append(
            [f"{name} ({len(trials)})", *(_scores(one, trials) for one in methods.values())]
        )
    return f"Each cell: {_SCORES}.\n\n" + table(["frames", *methods], rows)


def _exposed(rng: Chance, scene: Callable[..., np.ndarray], side: int) -> np.ndarray:
    exposure = cameras.expose(rng, scene(rng, (side, side)))
    return exposure.stored(exposure.values)


def _roughness(image: np.ndarray) -> np.ndarray:
    """The noise, as far as one frame shows it."""
    squares = ndimage.uniform_filter((image - ndimage.uniform_filter(image, 3)) ** 2, 9).clip(0)
    return np.sqrt(np.maximum(squares, max(np.median(squares), 1e-8 * np.ptp(image) ** 2, 1e-20)))


def _hit(rng: Chance, clean: np.ndarray) -> Trial:
    sigma = _roughness(clean)
    whole = np.array_equal(clean, clean.round())
    sigma = sigma.clip(0.6 * whole)
    target = impulses.Target(clean, np.full(clean.shape, np.median(sigma)), 0, clean.max())
    added = impulses.hot_pixels(rng, target) + rng.pick({impulses.tracks: 1, impulses.zingers: 1})(
        rng, target
    )
    return clean, clean + (added.round() if whole else added), sigma


def _scores(method: Peer, trials: list[Trial]) -> str:
    """With the setting that is best for each frame. Shares are means, and the gain is a median."""
    scores = []
    for clean, noisy, sigma in trials:
        errors = [(np.mean(((one - clean) / sigma) ** 2), one) for one in method(noisy)]
        error, result = min(errors, key=lambda pair: pair[0])
        excess = (noisy - clean) / sigma
        gone = np.abs(result - clean) < np.abs(noisy - clean) / 2
        away = ~ndimage.binary_dilation(excess > 1, np.ones((3, 3)))
        changed = np.abs(result - noisy) > 1e-3 * sigma
        gain = 10 * np.log10(max(np.mean(excess**2), _LEAST_ERROR) / max(error, _LEAST_ERROR))
        scores.append((gone[excess >= min(5, excess.max())].mean(), changed[away].mean(), gain))
    found, harmed, gains = np.transpose(scores)
    return f"{100 * found.mean():.0f} / {1e6 * harmed.mean():,.0f} / {np.median(gains):.1f}"


def _threshold_medians(noisy: np.ndarray) -> Iterator[np.ndarray]:
    """The rule of ImageJ's Remove Outliers, for bright pixels."""
    unit = np.median(_roughness(noisy))
    for size in (3, 5):
        median = ndimage.median_filter(noisy, size)
        for sigmas in 2.0 ** np.arange(12):
            yield np.where(noisy - median > sigmas * unit, median, noisy)


def _astroscrappy(noisy: np.ndarray) -> Iterator[np.ndarray]:
    """Told the variance as a median filter's residuals show it, since no gain is known."""
    from astroscrappy import detect_cosmics

    residual = ndimage.median_filter(np.abs(noisy - ndimage.median_filter(noisy, 3)), 9)
    variance = np.maximum(1.7 * residual, np.mean(residual) or np.median(_roughness(noisy))) ** 2
    for sigclip, objlim in product((4.5, 10), (1, 5, 15)):
        mask, cleaned = detect_cosmics(
            noisy, invar=variance.astype("f4"), sigclip=sigclip, objlim=objlim, satlevel=np.inf
        )
        yield np.where(mask, cleaned, noisy)
