"""Settings for a bare matrix, from the method and the matrix's shape."""

from dataclasses import replace
from typing import Any

from .settings import MODELS, IterationSettings

_SHARED_POWER = 0.9
# With p < q = 1, the cut on the singular values falls more slowly than that on the entries, and in
# the end takes weak components for errors. So p alone stays close to 1.
_LONE_POWER = 0.98


def matrix_settings(
    method: str, shape: tuple[int, ...], chosen: dict[str, Any]
) -> IterationSettings:
    """The defaults for a matrix whose largest singular value is 1, with `chosen` in their place.

    The first cuts are 1 for singular values and 1 / sqrt(max(m, n)) for entries, which for PCP
    is the usual lambda. Each epsilon equals its cut, so a weight seldom falls below half.
    """
    model = MODELS[method]
    entry_cut = max(shape) ** -0.5
    q = chosen.get("q", _SHARED_POWER if model.free_q else 1.0)
    epsilon_rank = chosen.get("epsilon_rank", None if model.rank_weights == "none" else 1.0)
    epsilon_sparse = chosen.get("epsilon_sparse", entry_cut if model.sparse_weights else None)
    mu = entry_cut ** (q - 2) / (epsilon_sparse or 1)
    defaults = IterationSettings(
        p=_SHARED_POWER if model.free_q else _LONE_POWER if model.free_p else 1.0,
        q=q,
        lambda_ratio=mu * (epsilon_rank or 1),
        mu=mu,
        rho=1.1,
        epsilon_rank=epsilon_rank,
        epsilon_sparse=epsilon_sparse,
        iterations=500,
        tolerance=1e-9,
        rank_weights=model.rank_weights,
        shrinkage=model.shrinkage,
    )
    return replace(defaults, **chosen)
