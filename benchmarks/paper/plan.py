"""What a run measures: all of the paper, or a sliver that shows the command works."""

from dataclasses import dataclass

# In the order of the paper's tables.
METHODS = ("pcp", "wnnm-rpca", "wsnm-rpca", "wsnm-l1", "dwlp-11", "dwlp")
# The paper's low and medium noise levels, in per cent.
LOW, MEDIUM = 10, 30


@dataclass(frozen=True)
class Plan:
    percents: tuple[int, ...] = (10, 20, 30, 40, 50)
    group_sizes: tuple[int, ...] = (8, 22, 36, 50, 64, 78, 92)
    powers: tuple[float, ...] = tuple(tenths / 10 for tenths in range(1, 11))
    factors: tuple[float, ...] = tuple(2 ** (half / 2) for half in range(-6, 7))
    groups: int = 32  # sampled from each image, for the figures
    crop: int | None = None
    most_images: int | None = None


FULL = Plan()
QUICK = Plan(
    percents=(LOW, MEDIUM),
    group_sizes=(22, 64),
    powers=(0.5, 1.0),
    factors=(0.5, 1.0, 2.0),
    groups=8,
    crop=32,
    most_images=2,
)


def key(*parts: object) -> str:
    """The name under which a result is stored."""
    return "/".join(map(str, parts))
