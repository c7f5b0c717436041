"""Settings for a bare matrix, from the method and the matrix's shape."""

from dataclasses import replace
from typing import Any

from .settings import MODELS, IterationSettings

_POWER = 0.9
_EPSILON = 1.0


def matrix_settings(
    method: str, shape: tuple[int, ...], chosen: dict[str, Any]
) -> IterationSettings:
    """The defaults for a matrix whose largest singular value is 1, with `chosen` in their place."""
    model = MODELS[method]
    p = chosen.get("p", _POWER if model.free_p else 1.0)
    q = chosen.get("q", _POWER if model.free_q else 1.0)
    entry_scale = max(shape) ** -0.5
    epsilon_rank = chosen.get("epsilon_rank", None if model.rank_weights == "none" else _EPSILON)
    epsilon_sparse = chosen.get(
        "epsilon_sparse", _EPSILON * entry_scale if model.sparse_weights else None
    )
    mu = 1 / (entry_scale ** (2 - q) * (epsilon_sparse or 1))
    defaults = IterationSettings(
        p=p,
        q=q,
        lambda_ratio=mu * (epsilon_rank or 1),
        mu=mu,
        rho=1.1,
        epsilon_rank=epsilon_rank,
        epsilon_sparse=epsilon_sparse,
        iterations=500,
        tolerance=1e-7,
        rank_weights=model.rank_weights,
        shrinkage=model.shrinkage,
    )
    return replace(defaults, **chosen)
