"""The photo, as the method sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from ..base.arrays import Array, resize
from ..geometry.camera import Window
from ..geometry.resampling import scaled
from .rig import COLOURS
from .screen_note import ScreenNote


@dataclass(frozen=True)
class Origin:
    """What a file says of how its values came about."""

    raw: bool = False  # they are a sensor's own channels
    linear: bool = False  # they are stored in proportion to light
    maker: bool = False  # it names a camera's maker, so a camera or a converter has developed it
    # From linear sRGB to the stored channels: other primaries, or a RAW's colour matrix.
    from_srgb: Array | None = None
    half_colour: bool = False  # its colour has fewer pixels than its brightness
    screen: ScreenNote | None = None  # if the capture page took it
    in_turn: bool = False  # the channels are the brightnesses of pictures under white lights


@dataclass(frozen=True)
class Sitting:
    """What pictures that were lit in turn have shown beside the three channels."""

    names: tuple[str, ...]  # of each channel's pictures
    white: Array | None  # the true colours under all their lights, if they are not grey pictures


@dataclass(frozen=True)
class Capture:
    # (height, width, 3) float32 linear RGB, upright, top row first; white is 1. Colours outside
    # sRGB, and those that `decrosstalk` has pushed there, are negative.
    image: Array
    focal_mm: float | None = None  # from the file's metadata, for a 36 mm long side
    name: str = "face"  # the file's name without its folder
    mask: Array | None = None  # (height, width) bool: where the user wants the face
    reading: str = "linear"  # the colour space that the file was read in, and why
    decrosstalk: Array | None = None  # (3, 3), if one has been applied
    origin: Origin = field(default_factory=Origin)
    to_stored: Array | None = None  # (3, 3) back to the file's own channels
    # A file that names no encoding counts as sRGB until the face has told. This reads it as linear.
    as_linear: "Callable[[], Capture] | None" = None
    turn: int = 0  # quarter turns anticlockwise that it got, after those that the file asks for
    banded: bool = False  # whether the bands of flickering lamps were removed from it
    notes: tuple[str, ...] = ()  # for the user, on how it was opened
    sitting: Sitting | None = None

    @property
    def focal_is_known(self) -> bool:
        """The capture page can only guess it."""
        return bool(self.focal_mm and not self.origin.screen)

    @property
    def white(self) -> Array | None:
        """Linear like `image`, with at most as many pixels."""
        return self.sitting.white if self.sitting else None

    @property
    def picture(self) -> Array:
        """For people to look at. A sitting's channels are no colours."""
        return self.image if self.white is None else self.white

    @property
    def lamp_names(self) -> tuple[str, ...]:
        """For messages."""
        if self.sitting:
            return tuple(f"light of {name}" for name in self.sitting.names)
        return tuple(f"{colour} lamp" for colour in COLOURS)

    def coloured(self) -> Array:
        """As red, green and blue lamps would show it, which is what the matte has learned."""
        if self.white is None:
            return self.image
        hue = (self.white + 1e-4) / (self.white.mean(2, keepdims=True) + 1e-4)
        return self.image * resize(hue, *self.image.shape[1::-1])

    def wanted(self, window: Window, factor: float = 1) -> Array:
        """Part of the photo, black outside the user's mask so that nothing there counts.

        It may be shrunk by a `factor` under 1.
        """
        image = self._masked(window, factor)
        return image if self.to_stored is None else np.maximum(image, 0)

    def stored(self, window: Window, factor: float = 1) -> Array:
        """The same in the file's own channels, which are what a camera curves and clips."""
        image = self._masked(window, factor)
        return image if self.to_stored is None else cv2.transform(image, self.to_stored)

    def judged(self, encoding: str | None) -> "Capture":
        """Read in the encoding that the face has told, if the file left that open."""
        if not (self.as_linear and encoding):
            return self
        capture = self
        if encoding == "linear":
            capture = self.as_linear().turned(self.turn)
            capture = replace(capture, focal_mm=self.focal_mm, notes=self.notes)
        return replace(capture, reading=judged_reading(encoding), as_linear=None)

    def same_camera(self, other: "Capture") -> bool:
        """As far as the files tell."""
        own, theirs = ((one.image.shape, one.reading, one.focal_mm) for one in (self, other))
        return own == theirs

    def turned(self, turn: int) -> "Capture":
        if not turn:
            return self
        mask = None if self.mask is None else np.rot90(self.mask, turn).copy()
        white = None if self.white is None else np.rot90(self.white, turn).copy()
        image, sitting = np.rot90(self.image, turn).copy(), self.sitting
        sitting = sitting and replace(sitting, white=white)
        return replace(self, image=image, mask=mask, turn=turn, sitting=sitting)

    def _masked(self, window: Window, factor: float) -> Array:
        image = self.image[window.slices]
        image = image if self.mask is None else image * self.mask[window.slices][..., None]
        return image if factor == 1 else scaled(image, factor)


def judged_reading(encoding: str) -> str:
    return f"{'linear' if encoding == 'linear' else 'sRGB'} (judged from the face)"
