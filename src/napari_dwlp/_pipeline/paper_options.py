"""What a user may set in the paper's solver and its five rivals."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, get_args

from napari_dwlp._errors import InputError
from napari_dwlp._solver.paper.image_defaults import PATCH, image_settings
from napari_dwlp._solver.paper.settings import MODELS, Aggregation, PaperSettings, Shrinkage

PAPER_METHODS = tuple(MODELS)


def _number(text: str, low: float, high: float) -> Any:
    return field(default=None, metadata={"help": text, "range": (low, high)})


def _choice(text: str, choices: Any) -> dict[str, Any]:
    return {"help": text, "choices": get_args(choices)}


@dataclass(frozen=True, kw_only=True)
class PaperOptions:
    """Settings of "dwlp" and its rivals. Each one left at None is chosen for you.

    `denoise` maps the image's range to 0..255, and `mu`, `lambda_ratio` and the epsilons are
    in those units. `PaperOptions(step=4, aggregation="first")` is the paper's exact procedure.
    """

    p: float | None = _number("Power on the singular values; lower spares large ones.", 0.01, 1.0)
    q: float | None = _number("Power on the sparse entries; lower spares large ones.", 0.01, 1.0)
    lambda_ratio: float | None = _number(
        "Low-rank penalty over sparse penalty; higher removes more.", 1e-9, 1e9
    )
    mu: float | None = _number("First penalty on D - A - E; lower starts coarser.", 1e-12, 1e12)
    rho: float | None = _number("Growth of mu in each iteration; higher ends sooner.", 1.0, 10.0)
    epsilon_rank: float | None = _number(
        "Offset in the singular values' weights; higher evens them out.", 1e-16, 1e12
    )
    epsilon_sparse: float | None = _number(
        "Offset in the sparse entries' weights; higher evens them out.", 1e-16, 1e12
    )
    shrinkage: Shrinkage | None = field(
        default=None,
        metadata=_choice(
            "For powers below 1: p-shrinkage, or generalised soft thresholding.", Shrinkage
        ),
    )
    iterations: int | None = _number("The most iterations to run.", 1, 100_000)
    tolerance: float | None = _number(
        "Stop once |D - A - E| / |D| is below this; 0 runs every iteration.", 0.0, 1.0
    )
    patch: int | None = _number("Side of a patch, in pixels.", 2, 16)
    step: int | None = _number("Pixels between reference patches; lower is slower.", 1, 16)
    group_size: int | None = _number("Similar patches in a group: the paper's K.", 2, 256)
    radius: int | None = _number("How far to look for similar patches, in pixels.", 1, 64)
    prefilter: int | None = _number("Side of the median filter used for matching; 1 is off.", 1, 15)
    aggregation: Aggregation | None = field(
        default=None,
        metadata=_choice(
            "Average all recovered patches, or each group's first as the paper does.", Aggregation
        ),
    )

    def __post_init__(self) -> None:
        rules = {option.name: option.metadata for option in fields(self)}
        for name, value in self.chosen().items():
            if "range" in rules[name]:
                object.__setattr__(self, name, _checked_number(name, value, *rules[name]["range"]))
            elif value not in rules[name]["choices"]:
                raise InputError(f"{name} must be one of {rules[name]['choices']}, not {value!r}.")
        patch = self.patch or PATCH
        if self.step is not None and self.step > patch:
            raise InputError(
                f"step={self.step} would leave gaps between patches of {patch} pixels. "
                f"Use a step of at most {patch}, or a larger patch."
            )

    def chosen(self) -> dict[str, Any]:
        """The settings that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def check_applies(self, method: str) -> None:
        """Refuse an unknown method, or a setting that `method` would ignore."""
        if method not in PAPER_METHODS:
            raise InputError(f"method must be one of {PAPER_METHODS} here, not {method!r}.")
        if unused := sorted(MODELS[method].unused & self.chosen().keys()):
            raise InputError(
                f"method={method!r} has no use for {', '.join(unused)}. "
                "Leave that unset, or use method='dwlp', which has every setting."
            )

    def resolve(self, method: str, density: float) -> PaperSettings:
        """Concrete settings for an image in which `density` of the pixels are impulses."""
        self.check_applies(method)
        return image_settings(method, density, self.chosen())


def _checked_number(name: str, value: Any, low: float, high: float) -> float:
    """`value` as a plain int or float, whichever the bounds are."""
    whole = isinstance(low, int)
    right_type = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (right_type and low <= value <= high):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} must be {kind} from {low:g} to {high:g}, not {value!r}.")
    return int(value) if whole else float(value)
