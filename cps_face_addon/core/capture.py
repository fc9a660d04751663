"""The photo, as the method sees it."""

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True)
class Capture:
    image: Array  # (height, width, 3) float32 linear RGB, upright, top row first; white is 1
    focal_mm: float | None = None  # from the file's metadata, for a 36 mm long side
    name: str = "face"  # the file's name without its folder
