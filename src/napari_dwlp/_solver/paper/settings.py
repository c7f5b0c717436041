"""The six methods, and the concrete settings of one run."""

from dataclasses import dataclass
from typing import Literal

Shrinkage = Literal["p-shrinkage", "gst"]
Aggregation = Literal["all", "first"]
# Whose singular values weigh the rank penalty: none, the last A's, or the matrix being shrunk.
RankWeights = Literal["none", "previous", "current"]


@dataclass(frozen=True)
class Model:
    """Which parts of the DWLP objective (Eq. 13) a method keeps."""

    rank_weights: RankWeights
    sparse_weights: bool = False
    free_p: bool = False
    free_q: bool = False
    shrinkage: Shrinkage = "p-shrinkage"

    @property
    def unused(self) -> frozenset[str]:
        """The settings that have no effect on this model."""
        used = {
            "p": self.free_p,
            "q": self.free_q,
            "shrinkage": self.free_p or self.free_q,
            "epsilon_rank": self.rank_weights != "none",
            "epsilon_sparse": self.sparse_weights,
        }
        return frozenset(name for name, is_used in used.items() if not is_used)


MODELS = {
    "dwlp": Model("previous", sparse_weights=True, free_p=True, free_q=True),
    "dwlp-11": Model("previous", sparse_weights=True),
    "pcp": Model("none"),
    "wnnm-rpca": Model("previous"),
    "wsnm-rpca": Model("previous", free_p=True, shrinkage="gst"),
    "wsnm-l1": Model("current", free_p=True, shrinkage="gst"),
}


@dataclass(frozen=True, kw_only=True)
class IterationSettings:
    """All that Algorithm 1 needs. lambda_e is 1; an epsilon of None means weights of 1."""

    lambda_ratio: float
    mu: float
    rho: float
    iterations: int
    tolerance: float
    rank_weights: RankWeights
    shrinkage: Shrinkage
    p: float = 1.0
    q: float = 1.0
    epsilon_rank: float | None = None
    epsilon_sparse: float | None = None


@dataclass(frozen=True, kw_only=True)
class PaperSettings(IterationSettings):
    """Algorithm 1, and how an image on 0 to 255 is cut into groups and put together again."""

    patch: int
    step: int
    group_size: int
    radius: int
    prefilter: int
    aggregation: Aggregation
