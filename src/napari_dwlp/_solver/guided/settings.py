"""The guided solver's settings."""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class GuidedSettings:
    patch: int
    step: int
    group_size: int
    radius: int
    sweeps: int
    match_every: int
    smoothing: float = 1.0


def guided_settings(quality: str, density: float, chosen: dict[str, Any]) -> GuidedSettings:
    """The defaults of `quality` at `density`, with the `chosen` ones in their place."""
    if quality == "fast":
        defaults = GuidedSettings(4, 4, 24, 7, 6 if density < 0.6 else 12, 3)
    else:
        defaults = GuidedSettings(8, 6, 48, 15, 24, 2)
    step = min(defaults.step, chosen.get("patch", defaults.patch))
    return replace(defaults, **{"step": step, **chosen})
