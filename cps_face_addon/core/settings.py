"""Everything that a user can set."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from os import fspath

from .base.errors import InputError
from .base.parameters import check_fields, check_range, choice, number, switch

# .blend files store a choice by its place in these tables: append, and never reorder.
METHODS = {
    "joint": "Solve shape, albedo and lamps together: accurate and fast",
    "paper": "The method of Chen et al. 2020, for comparison",
    "vh12": "Vogiatzis and Hernández 2012: distant lamps and one skin colour",
    "ck16": "Chakrabarti and Sunkavalli 2016: polynomial patches, each of one albedo",
    "os18": "Ozawa et al. 2018: iterative consensus, with near lamps",
}
QUALITIES = {
    "full": "One vertex for each pixel of the face",
    "preview": "A coarse face in a few seconds",
}
ENCODINGS = {
    "auto": "Follow the file's profile, or judge from the face",
    "srgb": "Gamma-encoded, whatever the file says",
    "linear": "Proportional to light, whatever the file says",
}
FOCAL_MM_RANGE = (8.0, 5000.0)
EYE_DISTANCE_MM_RANGE = (35.0, 90.0)
MODEL_FIELDS = ("model", "blendshapes")
# Stored fingerprints leave these out when they are unset.
LATER_FIELDS = (*MODEL_FIELDS, "skin_tone", "eye_distance_mm")
BAKE_SIZES, BAKE_SIZE = (512, 1024, 2048, 4096), 2048  # texels along a side of the baked maps


@dataclass(frozen=True, kw_only=True)
class PaperSettings:
    """The paper's parameters, under its symbols and with its values."""

    iterations: int = number(2000, 10, 100_000, "RANSAC quadruplets per lamp")
    tau: float = number(0.01, 1e-6, 10, "Residual below which a pixel votes for a lamp position")
    eta: float = number(15.0, 0.1, 180, "Half-angle in degrees of the cone of plausible lamps")
    delta_b: float = number(0.025, 0.002, 1, "Histogram bin width, in median albedo norms")
    lambda_s: float = number(1.5, 0, 1000, "Weight of the albedo similarity term")
    lambda_p: float = number(0.5, 0, 1000, "Weight of the proxy prior")
    sigma_s: float = number(0.003, 1e-6, 1000, "Width of the similarity term's per-pixel weight")
    sigma_p: float = number(0.01, 1e-6, 1000, "Width of the proxy prior's per-pixel weight")
    grid_step: float = number(1.0, 0.5, 15, "Step in degrees of the chromaticity grid")
    proxy_blur_mm: float = number(10.0, 0, 100, "Smoothing of the proxy's chromaticity map")
    plain_ransac: bool = switch("Take the lamp position with most votes, with no cone and no merge")
    published_calibration: bool = switch(
        "Find the lamps just as the paper does, without our near-lamp axis and choice of pixels"
    )

    def __post_init__(self) -> None:
        check_fields(self)

    def fingerprinted(self) -> dict[str, float]:
        """The values by name, less a later one that is unset: stored fingerprints lack it."""
        return {k: v for k, v in vars(self).items() if v or k != "published_calibration"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to reconstruct. `focal_mm` is for a 36 mm long side; None reads or estimates it.

    `model` is a face model file to use in place of the built-in one, and `blendshapes` its
    expressions. `skin_tone` is from 0, very dark, to 1, very light, or an sRGB colour such as
    "#a5704f"; None estimates it. `eye_distance_mm` between the pupils gives the true size, unless
    the lamps' positions are known.
    """

    focal_mm: float | None = None
    method: str = choice(METHODS, "How shape and lamps are found")
    quality: str = choice(QUALITIES, "How fine a mesh to make")
    detail: float = number(1.0, 0, 4, "Strength of wrinkles and pores")
    encoding: str = choice(ENCODINGS, "How the photo's values relate to light")
    face: int = number(1, 1, 99, "Which face to use, counted from the largest")
    orthographic: bool = switch("The picture has no perspective, as from an orthographic camera")
    paper: PaperSettings = field(default_factory=PaperSettings)
    model: str | None = None
    blendshapes: str | None = None
    skin_tone: float | str | None = None
    eye_distance_mm: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        if self.focal_mm is not None:
            check_range("The focal length in mm", self.focal_mm, *FOCAL_MM_RANGE)
        if self.eye_distance_mm is not None:
            check_range("The eye distance in mm", self.eye_distance_mm, *EYE_DISTANCE_MM_RANGE)
        if self.skin_tone is not None:
            object.__setattr__(self, "skin_tone", _checked_tone(self.skin_tone))
        for name in MODEL_FIELDS:  # any path will do, and is kept as text
            path = getattr(self, name)
            object.__setattr__(self, name, fspath(path) if path else None)
        if self.blendshapes and not self.model:
            raise InputError("Blendshapes belong to a face model. Give the model's file too.")


def _checked_tone(tone: float | str) -> float | str:
    if isinstance(tone, str) and (digits := re.fullmatch("#?([0-9a-f]{6})", tone.strip().lower())):
        return f"#{digits[1]}"
    with suppress(TypeError, ValueError):
        if 0 <= float(tone) <= 1:
            return float(tone)
    raise InputError(
        f"The skin tone is {tone!r}. Give a number from 0, very dark, to 1, very light, or an sRGB "
        "colour such as a5704f."
    )
