"""Everything that a user can set."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, fields
from os import fspath
from typing import Any

from .base.errors import InputError
from .base.parameters import check_fields, choice, number, optional, path, switch

HEAVY_VERTICES = 1_000_000  # above this, the viewport starts with a face's lighter mesh


@dataclass(frozen=True)
class Abilities:
    """What a method can do. The sidebar asks before anything that needs numpy is loaded."""

    meaning: str
    refines: bool = False  # it heeds `quality` and `detail`, and so has a preview
    keeps_rig: bool = False  # it can start from an earlier photo's
    tracks: bool = False  # a take
    combines: bool = False  # several photos into one head
    paper_parameters: bool = True  # it heeds `PaperSettings`


# .blend files store a choice by its place in these tables: append, and never reorder.
ABILITIES = {
    "joint": Abilities(
        "Solve shape, albedo and lamps together: accurate and fast",
        refines=True,
        keeps_rig=True,
        tracks=True,
        combines=True,
        paper_parameters=False,
    ),
    "paper": Abilities("The method of Chen et al. 2020, for comparison"),
    "vh12": Abilities("Vogiatzis and Hernández 2012: distant lamps and one skin colour"),
    "ck16": Abilities("Chakrabarti and Sunkavalli 2016: polynomial patches, each of one albedo"),
    "os18": Abilities("Ozawa et al. 2018: iterative consensus, with near lamps"),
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
FRAME_RATES = (1, 1000)  # the least and the most frames a second
HEAD_FORMATS = ("glb", "fbx", "usdz", "usd", "usda", "usdc", "abc")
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
        "Find the lamps just as the paper does, without our near-lamp axis and choice of pixels, "
        "and do not level the albedo"
    )

    def __post_init__(self) -> None:
        _settle(self)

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

    focal_mm: float | None = optional(
        "Focal Length",
        50.0,
        "read from the photo, or estimated",
        "The focal length in millimetres, for a sensor whose long side is 36 mm",
        range=FOCAL_MM_RANGE,
        switch="use_focal",
        metavar="F",
        control={"unit": "CAMERA"},
    )
    method: str = choice(
        {name: can.meaning for name, can in ABILITIES.items()}, "How shape and lamps are found"
    )
    quality: str = choice(QUALITIES, "How fine a mesh to make")
    detail: float = number(1.0, 0, 4, "Strength of wrinkles and pores")
    encoding: str = choice(ENCODINGS, "How the photo's values relate to light")
    face: int = number(1, 1, 99, "Which face to use, counted from the largest")
    orthographic: bool = switch("The picture has no perspective, as from an orthographic camera")
    paper: PaperSettings = field(default_factory=PaperSettings)
    model: str | None = path("A Basel 2017 .h5 or an eos .bin face model")
    blendshapes: str | None = path("Its eos blendshapes, if they are not beside it")
    skin_tone: float | str | None = optional(
        "Skin Tone",
        (0.7, 0.575, 0.506),
        "estimated",
        "The colour of the cheeks and forehead under white light",
        flag_help="From 0, very dark, to 1, very light, or an sRGB colour such as a5704f",
        metavar="TONE",
        step="lights",
    )
    eye_distance_mm: float | None = optional(
        "Eye Distance",
        63.0,
        "average",
        "Millimetres between the pupils, for the true size. Known lamp positions take precedence",
        range=(35.0, 90.0),
        metavar="D",
        step="lights",
        control={"step": 50, "precision": 1},
    )

    def __post_init__(self) -> None:
        _settle(self)
        if self.skin_tone is not None:
            object.__setattr__(self, "skin_tone", _checked_tone(self.skin_tone))
        for name in ("model", "blendshapes"):  # any path will do, and is kept as text
            given = getattr(self, name)
            object.__setattr__(self, name, fspath(given) if given else None)
        if self.blendshapes and not self.model:
            raise InputError("Blendshapes belong to a face model. Give the model's file too.")

    def fingerprinted(self) -> dict[str, Any]:
        """The values by name, less the face model's paths."""
        later = {entry.name for entry in fields(self) if {"step", "path"} & entry.metadata.keys()}
        first = {name: value for name, value in vars(self).items() if name not in later}
        return first | {"paper": self.paper.fingerprinted()} | self.added()

    def added(self, step: str | None = None) -> dict[str, Any]:
        """Those with a step, or with this one, that are not at their default."""
        return {
            entry.name: value
            for entry in fields(self)
            if "step" in entry.metadata and step in (None, entry.metadata["step"])
            if (value := getattr(self, entry.name)) != entry.default
        }


@dataclass(frozen=True, kw_only=True)
class HeadOptions:
    """What a baked head gets beside its mesh, keys, albedo and relief."""

    skin_maps: bool = switch("Roughness, specular and cavity maps, and pores all over", True)
    hair: bool = switch("Scalp hair, brows, lashes and any beard as Curves, and as cards", True)
    wet_eyes: bool = switch("A cornea that refracts, the lid's shadow and a wet line", True)
    rest_pose: bool = switch(
        "A basis and maps without the expression, whose wrinkles the keys drive", True
    )
    controls: bool = switch("An armature, a gaze target and face controls", True)


@dataclass(frozen=True, kw_only=True)
class CharacterOptions:
    """How much of the person an artist's character takes."""

    shape_likeness: float = number(
        1.0, 0, 1, "How far its shape goes to the person's", control={"subtype": "FACTOR"}
    )
    colour_likeness: float = number(
        1.0, 0, 1, "How far its colour goes to the person's", control={"subtype": "FACTOR"}
    )
    style: str = choice(
        {
            "auto": "Stylised if its face has no human proportions",
            "realistic": "It takes the person's face, with maps",
            "stylised": "It takes what sets the person apart, and keeps its own eyes and pictures",
        },
        "What kind of head it has",
    )

    def __post_init__(self) -> None:
        _settle(self)


@dataclass(frozen=True)
class Bake:
    """A head that is wanted."""

    size: int = BAKE_SIZE
    options: HeadOptions = field(default_factory=HeadOptions)
    exports: tuple[str, ...] = ()  # those of `HEAD_FORMATS` that a job writes beside its GLB

    def fingerprinted(self) -> list[Any]:
        left_out = (f"no {name}" for name, on in vars(self.options).items() if not on)
        return [self.size, *left_out, *self.exports]


def methods_that(ability: str) -> str:
    """Their names, for a message."""
    return " or ".join(name for name, can in ABILITIES.items() if getattr(can, ability))


def _settle(settings: Any) -> None:
    """Checks each field, and gives each number its field's type: 2 and 2.0 have one fingerprint."""
    check_fields(settings)
    for entry in fields(settings):
        if "range" in entry.metadata and (value := getattr(settings, entry.name)) is not None:
            object.__setattr__(settings, entry.name, (int if entry.type is int else float)(value))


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
