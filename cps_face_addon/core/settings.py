"""Everything that a user can set."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

from .errors import InputError

METHODS = ("joint", "paper")
ENCODINGS = ("auto", "srgb", "linear")
QUALITIES = ("full", "preview")
FOCAL_MM_RANGE = (8.0, 2000.0)


def _number(default: float, low: float, high: float, meaning: str) -> Any:
    """A field from which the command line and the sidebar build their controls."""
    return field(default=default, metadata={"range": (low, high), "help": meaning})


def _check_range(name: str, value: object, low: float, high: float, whole: bool = False) -> None:
    kinds = int if whole else (int, float)
    if not (isinstance(value, kinds) and math.isfinite(value) and low <= value <= high):  # type: ignore[arg-type,operator]
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value}. Give {kind} from {low:g} to {high:g}.")


@dataclass(frozen=True, kw_only=True)
class PaperSettings:
    """The paper's parameters, under its symbols and with its values."""

    iterations: int = _number(2000, 10, 100_000, "RANSAC quadruplets per lamp")
    tau: float = _number(0.01, 1e-6, 10, "Residual below which a pixel votes for a lamp position")
    eta: float = _number(15.0, 0.1, 180, "Half-angle in degrees of the cone of plausible lamps")
    delta_b: float = _number(0.025, 0.002, 1, "Histogram bin width, in median albedo norms")
    lambda_s: float = _number(1.5, 0, 1000, "Weight of the albedo similarity term")
    lambda_p: float = _number(0.5, 0, 1000, "Weight of the proxy prior")
    sigma_s: float = _number(0.003, 1e-6, 1000, "Width of the similarity term's per-pixel weight")
    sigma_p: float = _number(0.01, 1e-6, 1000, "Width of the proxy prior's per-pixel weight")
    grid_step: float = _number(1.0, 0.5, 15, "Step in degrees of the chromaticity grid")
    proxy_blur_mm: float = _number(10.0, 0, 100, "Smoothing of the proxy's chromaticity map")

    def __post_init__(self) -> None:
        for entry in fields(self):
            low, high = entry.metadata["range"]
            _check_range(entry.name, getattr(self, entry.name), low, high, entry.type is int)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to reconstruct. `focal_mm` is for a 36 mm long side; None reads it from the photo."""

    method: str = METHODS[0]
    focal_mm: float | None = None
    quality: str = QUALITIES[0]
    detail: float = _number(1.0, 0, 4, "Strength of wrinkles and pores; 1 is as measured")
    encoding: str = ENCODINGS[0]
    face: int = 1  # when there are several, counted from the largest
    paper: PaperSettings = PaperSettings()

    def __post_init__(self) -> None:
        for name, choices in (("method", METHODS), ("quality", QUALITIES), ("encoding", ENCODINGS)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"There is no {name} '{value}'. Use one of: {', '.join(choices)}.")
        _check_range("The face's number", self.face, 1, 1000, whole=True)
        _check_range("The detail strength", self.detail, 0, 4)
        if self.focal_mm is not None:
            _check_range("The focal length in mm", self.focal_mm, *FOCAL_MM_RANGE)
