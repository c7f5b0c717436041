"""Whether a pixel strays in more planes than chance would have it, whatever the noise's shape."""

import numpy as np
from scipy.special import bdtrc

from ..arrays import Flags, Floats

#: Chance may then add about one pixel to the map of a camera with ten million.
_BY_CHANCE = 1e-7
_POOL_SIZE = 2**18


class Chance:
    """What single values do, from a pool of them. Photons and hits give it a long tail."""

    def __init__(self, values: Floats) -> None:
        # An odd step, so as not to take the same columns from every row.
        pool = np.sort(values.ravel()[:: values.size // _POOL_SIZE | 1])
        self._pool = pool[: np.searchsorted(pool, np.inf)]

    def cannot_explain(self, values: Floats, fewest: int) -> Flags:
        """For (plane, pixel) `values`: whether some `fewest` or more are too high together."""
        tallest_first = -np.sort(-np.nan_to_num(values), axis=0)[fewest - 1 :]
        as_tall = len(self._pool) - np.searchsorted(self._pool, tallest_first)
        share = (as_tall + 1) / (len(self._pool) + 1)
        counts = np.arange(fewest, len(values) + 1)[:, None]
        return np.asarray((bdtrc(counts - 1, len(values), share) < _BY_CHANCE).any(axis=0))
