"""The photo, as the method sees it."""

from dataclasses import dataclass

from .arrays import Array
from .camera import Window


@dataclass(frozen=True)
class Capture:
    image: Array  # (height, width, 3) float32 linear RGB, upright, top row first; white is 1
    focal_mm: float | None = None  # from the file's metadata, for a 36 mm long side
    name: str = "face"  # the file's name without its folder
    mask: Array | None = None  # (height, width) bool: where the user wants the face
    reading: str = "linear"  # the colour space that the file was read in, and why
    decrosstalk: Array | None = None  # (3, 3), if one has been applied

    def wanted(self, window: Window) -> Array:
        """Part of the photo, black outside the user's mask so that nothing there counts."""
        image = self.image[window.slices]
        return image if self.mask is None else image * self.mask[window.slices][..., None]
