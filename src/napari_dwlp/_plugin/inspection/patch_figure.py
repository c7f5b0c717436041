"""Draw a patch group as noisy = low-rank + sparse, above its singular values."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from ..._pipeline.inspection.patch_group import PatchGroup, singular_values
from ..layers.sparse_look import BRIGHT, DARK, strongest_channel
from .marks import REFERENCE, SIMILAR

_SIGNED = LinearSegmentedColormap.from_list("signed", [DARK, "#000000", BRIGHT])


def draw_group(group: PatchGroup, figure: Figure) -> None:
    names = ["noisy patches", "=  low-rank", "+  sparse"]
    grid = figure.add_gridspec(2, height_ratios=(7, 3))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = dict(zip(names, above.subplots(3), strict=True))
    # The reconstruction's range, with room to see that an impulse lies outside it.
    low, high = np.nanmin(group.low_rank), np.nanmax(group.low_rank)
    room = (high - low) / 2 or 1.0
    for name, patches in zip(names, (group.noisy, group.low_rank), strict=False):
        levels = np.clip((_tiled(patches) - low + room) / (high - low + 2 * room), 0, 1)
        colours = np.broadcast_to(np.nan_to_num(levels), (*levels.shape[:2], 3))
        axes[name].imshow(np.dstack([colours, np.isfinite(levels[..., 0])]), interpolation="none")
    sparse = strongest_channel(_tiled(group.sparse))
    reach = abs(np.nan_to_num(sparse)).max() or 1.0
    axes[names[2]].imshow(sparse, cmap=_SIGNED, vmin=-reach, vmax=reach, interpolation="none")

    side = group.noisy.shape[-1]
    for name in names:
        outline = Rectangle((-0.5, -0.5), side, side, fill=False, color=REFERENCE, clip_on=False)
        axes[name].add_patch(outline)
        axes[name].set_title(name)
        axes[name].set_axis_off()

    plot = below.subplots()
    curves = [singular_values(group.noisy), singular_values(group.low_rank)]
    floor = (max(curve[0] for curve in curves) or 1.0) * 1e-5  # zero has no logarithm
    for curve, label, colour in zip(curves, ("before", "after"), (BRIGHT, SIMILAR), strict=True):
        ranks = np.arange(1, len(curve) + 1)
        plot.semilogy(ranks, np.maximum(curve, floor), ".-", color=colour, label=label, ms=3, lw=1)
    plot.set(xlabel="singular values, largest first")
    plot.locator_params(axis="x", integer=True)
    plot.legend(loc="upper right", ncols=2)


def _tiled(patches: NDArray[np.float64]) -> NDArray[np.float64]:
    """Patches (K, C, side, side) as one picture (Y, X, C) in reading order, with NaN between."""
    count, channels, side, _ = patches.shape
    across = int(np.ceil(np.sqrt(3 * count)))
    down = -(-count // across)
    cells = np.full((down * across, channels, side + 1, side + 1), np.nan)
    cells[:count, :, :side, :side] = patches
    grid = cells.reshape(down, across, channels, side + 1, side + 1).transpose(0, 3, 1, 4, 2)
    return grid.reshape(down * (side + 1), across * (side + 1), channels)[:-1, :-1]
