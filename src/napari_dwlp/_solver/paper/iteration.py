"""Algorithm 1: the one iteration behind all six methods.

It minimises  lambda_ratio sum(omega_i sigma_i(A)^p) + sum(w_ij |E_ij|^q)  subject to
A + E = D, by the inexact augmented Lagrange multiplier method.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .settings import IterationSettings
from .shrinkage import OPERATORS, Floats

# Given matrices (N, m, n) and a function of their descending singular values (N, min(m, n)),
# returns the matrices with those values replaced.
SpectralMap = Callable[[Floats, Callable[[Floats], Floats]], Floats]

# mu stops growing here, so that a long run neither overflows nor rounds its weights to zero.
MU_LIMIT = 1e20


def map_by_svd(matrices: Floats, function: Callable[[Floats], Floats]) -> Floats:
    """The `SpectralMap` for any size and precision."""
    left, values, right = np.linalg.svd(matrices, full_matrices=False)
    values = function(values)
    rank = np.flatnonzero(values.any(axis=0)).max(initial=-1) + 1
    result: Floats = (left[:, :, :rank] * values[:, None, :rank]) @ right[:, :rank]
    return result


def reweigh(strength: float, estimate: Floats, epsilon: float | None) -> Floats | float:
    """strength / (|estimate| + epsilon): the larger a value was, the less it is shrunk."""
    if epsilon is None:
        return strength
    weights: Floats = np.abs(estimate)
    weights += epsilon
    np.divide(strength, weights, out=weights)
    return weights


def frobenius(matrices: Floats) -> Floats:
    """The norm of each matrix."""
    norms: Floats = np.sqrt(np.einsum("nij,nij->n", matrices, matrices))
    return norms


class Iteration:
    """The state of Algorithm 1 on a batch of matrices (N, m, n)."""

    def __init__(
        self, data: Floats, settings: IterationSettings, spectral_map: SpectralMap = map_by_svd
    ) -> None:
        self._settings = settings
        self._spectral_map = spectral_map
        self._shrink = OPERATORS[settings.shrinkage]
        self._mu = settings.mu
        self._data = data
        self._data_norm = np.maximum(frobenius(data), np.finfo(data.dtype).tiny)
        self._multiplier = np.zeros_like(data)  # Z / mu
        self.low_rank = data
        self.sparse = np.zeros_like(data)
        self.singular_values: Floats = np.empty((len(data), 0), data.dtype)

    def step(self) -> Floats:
        """Update E, A, Z and mu. Returns |D - A - E| / |D| for each matrix."""
        target = self._data + self._multiplier
        self.sparse = self._shrink_entries(target - self.low_rank)
        target -= self.sparse
        self.low_rank = self._spectral_map(target, self._shrink_singular_values)
        target -= self.low_rank
        self._multiplier -= target
        residual = frobenius(self._multiplier) / self._data_norm
        growth = min(self._settings.rho, MU_LIMIT / self._mu)
        target /= growth
        self._multiplier = target
        self._mu *= growth
        return residual

    def keep(self, chosen: NDArray[np.bool_]) -> None:
        """Go on with only the chosen matrices."""
        self._data = self._data[chosen]
        self._data_norm = self._data_norm[chosen]
        self._multiplier = self._multiplier[chosen]
        self.low_rank = self.low_rank[chosen]
        self.sparse = self.sparse[chosen]
        self.singular_values = self.singular_values[chosen]

    def _shrink_entries(self, entries: Floats) -> Floats:
        """Eq. 18."""
        settings = self._settings
        weights = reweigh(1 / self._mu, self.sparse, settings.epsilon_sparse)
        return self._shrink(entries, weights, settings.q)

    def _shrink_singular_values(self, values: Floats) -> Floats:
        """Eq. 21. A starts as D, so the first weights come from the matrix's own values."""
        settings = self._settings
        use_previous = settings.rank_weights == "previous" and self.singular_values.size > 0
        estimate = self.singular_values if use_previous else values
        weights = reweigh(settings.lambda_ratio / self._mu, estimate, settings.epsilon_rank)
        self.singular_values = self._shrink(values, weights, settings.p)
        return self.singular_values
