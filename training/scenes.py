"""What a camera may look at: light from zero to about one. All of it is real and must stay."""

import numpy as np
from scipy import ndimage, special

from .chance import Chance, Shape, blur, deposit, spots

#: The sigma of the narrowest spot, in pixels. It lies under the 0.6 that must stay, because a
#: network is unsure at the edge of its data.
SHARPEST = 0.55


def glow(rng: Chance, shape: Shape) -> np.ndarray:
    """A smooth background, as in a flat field."""
    return np.exp(rng.scale(0.01, 1) * rng.field(shape, rng.scale(15, 200))) / 2


def stars(rng: Chance, shape: Shape) -> np.ndarray:
    """Stars, beads or molecules: points that share the optics' shape."""
    count = rng.count(1, np.prod(shape) / 80)
    width = rng.scale(SHARPEST, 1.0) if rng.maybe(0.6) else rng.scale(0.9, 2.5)
    widths = width * np.array([1, 1 if rng.maybe(0.4) else rng.scale(1, 2.2)])
    widths = (widths * np.exp(rng.normal(0, rng.uniform(0, 0.1), (count, 2)))).clip(SHARPEST - 0.05)
    heights = rng.random(count) ** -rng.uniform(0.2, 1.6)
    angle = 0.0 if rng.maybe(0.5) else rng.uniform(0, np.pi)
    wings = 0.0 if rng.maybe(0.5) else rng.uniform(0.05, 0.4)
    light = spots(shape, rng.places(shape, count), heights / heights.max(), widths, angle, wings)
    if rng.maybe(0.15):  # Diffraction spikes, or smear along the readout.
        taps = rng.scale(1e-3, 0.03) / (1 + np.abs(np.arange(-20, 21)) / 3) ** 2 * np.hanning(41)
        light += sum(ndimage.convolve1d(light, taps, axis) for axis in range(rng.integers(2), 2))
    if rng.maybe(0.25):  # Coma, or a mount that slipped.
        light += rng.uniform(0.1, 0.6) * np.roll(blur(light, 0.7), rng.integers(-2, 3, 2), (0, 1))
    return light


def puncta(rng: Chance, shape: Shape) -> np.ndarray:
    """Vesicles and comets, of many sizes and often in clusters."""
    count = rng.count(1, np.prod(shape) / 200)
    centres = rng.places(shape, count)
    if rng.maybe(0.5):
        centres = centres[rng.integers(count // 10 + 1, size=count)]
        centres = centres + rng.normal(0, rng.scale(2, 20), centres.shape)
    sizes = rng.exponential(rng.scale(0.1, 1), (count, 1)) * rng.scale(0.3, 2, 2 * count).reshape(
        -1, 2
    )
    widths = np.hypot(rng.scale(SHARPEST, 1.2), sizes.clip(0, 3))
    heights = rng.lognormal(0, rng.uniform(0.2, 1.2), count)
    return spots(shape, centres, heights / heights.max(), widths, rng.uniform(0, np.pi, count))


def filaments(rng: Chance, shape: Shape) -> np.ndarray:
    """Fibres and membranes, even or beaded. The thinnest are one pixel wide, and long."""
    width = rng.scale(0.4, 1.5)
    beading, bead = rng.uniform(0, 1.3), rng.scale(1, 12)
    points, amounts = [], []
    for _ in range(rng.count(1, 25)):
        length = rng.scale(6 if width > SHARPEST else 60, 400)
        if rng.maybe(0.35):
            angle = np.linspace(0, 2 * np.pi, int(2 * length))
            radius = (
                length / 6.3 * (1 + 0.15 * np.sin(rng.integers(2, 5) * angle + rng.random() * 6))
            )
            path = rng.places(shape, 1) + np.c_[np.sin(angle), np.cos(angle)] * radius[:, None]
        else:
            path = rng.curve(shape, length, rng.scale(0.002, 0.08))
        knots = rng.normal(0, beading, int(length / bead) + 2)
        along = np.interp(np.linspace(0, len(knots) - 1, len(path)), np.arange(len(knots)), knots)
        points.append(path)
        amounts.append(rng.scale(0.15, 1) * np.exp(along))
    fine = deposit(
        (2 * shape[0], 2 * shape[1]), 2 * np.concatenate(points), np.concatenate(amounts)
    )
    for axis in (0, 1):
        fine = ndimage.gaussian_filter1d(fine, 2 * width, axis).take(
            range(0, fine.shape[axis], 2), axis
        )
    return fine / (fine.max() or 1)


def cells(rng: Chance, shape: Shape) -> np.ndarray:
    """Bodies with a grainy inside, and perhaps a bright rim."""
    size = rng.scale(3, 40)
    depth = (rng.field(shape, size) - rng.uniform(-0.3, 1.8)) * size
    body = special.expit(depth / rng.scale(0.3, 4))
    light = body * np.exp(rng.uniform(0, 0.7) * rng.field(shape, rng.scale(1.2, 8)))
    if rng.maybe(0.4):
        rim = np.exp(-((depth / rng.scale(0.6, 3)) ** 2))
        light += rng.scale(0.3, 10) * rim * np.exp(rng.uniform(0, 0.8) * rng.field(shape, 1.6))
    return light / (light.max() or 1)


def tissue(rng: Chance, shape: Shape) -> np.ndarray:
    """Crowds of nuclei or grains at a low magnification, each hardly more than a pixel."""
    depth, density = rng.field(shape, rng.scale(3, 50)), rng.scale(0.1, 0.9)
    depth = (depth - np.quantile(depth, rng.uniform(0.3, 0.92))) / depth.std()
    crowding = special.expit(rng.scale(1.5, 20) * depth)
    # Crumbs that broke off in the cutting. They take up more stain than the rest.
    places = rng.places(shape, rng.count(1, np.prod(shape) / 1500))
    crumbs = spots(shape, places, np.ones(len(places)), rng.scale(0.5, 2.5, places.shape))
    chance = density * crowding + rng.uniform(0.4, 1) * crumbs + rng.scale(1e-5, 2e-3)
    grains = (rng.random(shape) < chance) * (1 + rng.scale(0.1, 4) * crumbs)
    grains *= np.exp(rng.normal(0, 0.5, shape) + rng.uniform(0, 0.7) * rng.field(shape, 3))
    if density < 0.25 or rng.maybe(0.25):  # Sharper grains with no crowd would be zingers.
        light = blur(grains, rng.scale(0.45, 1)) * rng.lognormal(0, rng.uniform(0, 0.5), shape)
    else:  # Scaled down by leaving pixels out, so that a grain is hit, grazed or missed.
        centres = np.argwhere(grains) + rng.uniform(-0.5, 0.5, (np.count_nonzero(grains), 2))
        light = spots(shape, centres, grains[grains > 0], rng.uniform(0.3, 0.49))
    light += rng.scale(0.01, 0.3) * (crowding + blur(grains, rng.scale(1, 3)))
    return light / light.max()


def _bands(rng: Chance, position: np.ndarray, narrowest: float) -> np.ndarray:
    """Spectral lines or diffraction rings, along `position` in pixels."""
    grid = np.arange(position.min() - 1, position.max() + 1, 0.25)
    count = rng.count(1, len(grid) / 30)
    widths = narrowest * (1 + rng.exponential(rng.scale(0.02, 3), (count, 1)))
    squares = ((grid - rng.choice(grid, (count, 1))) / widths) ** 2
    profiles = np.exp(-squares.clip(0, 60) / 2) if rng.maybe(0.5) else 1 / (1 + squares / 1.4)
    return np.interp(position, grid, rng.scale(0.01, 1, count) @ profiles)


def spectra(rng: Chance, shape: Shape) -> np.ndarray:
    """One spectrum in each row. Their brightness drifts, jumps and flickers."""
    rows, position = shape[0], np.arange(shape[1])
    light = np.zeros(shape)
    for _ in range(rng.integers(1, 4)):
        spectrum = _bands(rng, position, rng.scale(0.7, 5))
        spectrum += rng.scale(0.01, 1) * glow(rng, (1, shape[1]))[0]
        steps = rng.normal(0, 1, rows) * (rng.random(rows) < rng.scale(0.01, 0.3))
        odd = rng.normal(0, 1.5, rows) * (rng.random(rows) < rng.scale(0.005, 0.2))
        level = 0.5 * np.cumsum(steps) + odd + rng.normal(0, rng.scale(0.003, 0.5), rows)
        light += np.outer(np.exp(level - level.max()), spectrum)
    return light / light.max()


def slit(rng: Chance, shape: Shape) -> np.ndarray:
    """A spectrograph's frame: thin traces along the rows, across the sky's tilted lines."""
    y, x = np.indices(shape)
    light = np.zeros(shape)
    if rng.maybe(0.6):
        sky = _bands(rng, x + rng.normal(0, 0.05) * y, rng.scale(SHARPEST, 2)) + rng.scale(
            1e-3, 0.1
        )
        light += sky * ((y > rng.normal(0, 20)) & (y < shape[0] + rng.normal(0, 20)))
    tilt, width = rng.normal(0, rng.scale(0.002, 0.1)), rng.scale(0.4, 2.5)
    for _ in range(rng.count(1, 6)):
        squares = ((y - rng.uniform(0, shape[0]) - tilt * x) / width) ** 2
        profile = np.exp(-squares.clip(0, 60) / 2) + rng.scale(1e-3, 0.1) / (1 + squares / 4)
        lines = _bands(rng, x[0], rng.scale(0.7, 3))
        spectrum = 1 + rng.scale(0.3, 20) * lines if rng.maybe(0.6) else np.exp(-2 * lines)
        light += rng.scale(0.03, 1) * profile * spectrum
    return light / light.max()


def diffraction(rng: Chance, shape: Shape) -> np.ndarray:
    """Powder rings, smooth or grainy, and reflections."""
    y, x = np.indices(shape)
    centre = rng.uniform(-1, 2, 2) * shape
    rings = _bands(rng, np.hypot(y - centre[0], x - centre[1]), rng.scale(SHARPEST, 3))
    rings *= np.exp(rng.uniform(0, 1.2) * rng.field(shape, rng.scale(1.5, 10)))
    light = rings + rng.scale(0.01, 10) * glow(rng, shape) + rng.scale(0.3, 30) * puncta(rng, shape)
    return light / light.max()


def shadow(rng: Chance, shape: Shape) -> np.ndarray:
    """A radiograph or a bright-field image: things that absorb."""
    if rng.maybe(0.5):
        depth = special.expit(rng.field(shape, rng.scale(20, 150)) * rng.scale(3, 100))
    else:
        depth = specimen(rng, shape)
    return glow(rng, shape) * np.exp(-rng.scale(0.2, 5) * depth)


def filters(rng: Chance, shape: Shape) -> np.ndarray:
    """What a repeating pattern of colour or polarising filters lets through."""
    period, count = rng.pick({2: 2, 3: 1, 4: 2, 6: 3, 8: 0.5}), rng.integers(2, 5)
    y, x = np.indices(shape) % period
    sites = rng.choice(count, (period, period), p=rng.dirichlet([4] * count))[y, x]
    colours = [
        rng.lognormal(0, 0.7) * np.exp(rng.random() * rng.field(shape, 30)) for _ in range(count)
    ]
    return np.choose(sites, colours) / np.max(colours)


def specimen(rng: Chance, shape: Shape) -> np.ndarray:
    """One to three kinds of fluorescent thing together."""
    kinds = {cells: 4, filaments: 3, puncta: 3, stars: 1.5, tissue: 0.7}
    parts = rng.integers(1, 4)
    light = sum(rng.scale(0.05, 1) * rng.pick(kinds)(rng, shape) for _ in range(parts))
    return light / (light.max() or 1)
