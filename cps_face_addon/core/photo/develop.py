"""Stored values to upright, linear RGB, with the calibration shots applied."""

from dataclasses import dataclass, replace
from functools import partial, reduce

import cv2
import numpy as np

from ..base.arrays import Array, keep_freed_memory
from ..base.errors import InputError
from ..base.files import File
from ..base.parallel import bands, parallel_map
from .capture import Capture
from .formats import decode
from .pixels import ColourSpace, Pixels
from .profiles import colour_space

GREY_IMAGE = "{} is a grey image. Use the original colour photo."
FLOAT_PEAK = 0.85  # a float image has no white, so its highlights are put here, short of clipping


@dataclass(frozen=True)
class Shots:
    """Optional calibration of a photo."""

    dark: File | None = None  # the same view with the lamps off
    mask: File | None = None  # white or opaque where the face is wanted
    decrosstalk: Array | None = None  # (3, 3), the paper's M
    colour: File | None = None  # the same person in white light
    # With these, the photo is the first of a sitting: pictures of one pose, each under one light.
    in_turn: tuple[File, ...] = ()


@dataclass(frozen=True)
class Photo:
    file: File
    pixels: Pixels
    white: float  # the stored value that becomes 1

    @classmethod
    def of(cls, file: File, encoding: str = "auto") -> "Photo":
        """An `encoding` of srgb or linear overrides whatever the file says."""
        pixels = decode(file, tags=encoding == "auto")
        if pixels.values.dtype.kind == "f" and not np.isfinite(pixels.values[..., :3]).all():
            raise InputError(f"{file.name} has NaN or infinite pixels. Render or export it again.")
        photo = cls(file, pixels, _white(pixels))
        return photo if encoding == "auto" else photo.read_as(encoding)

    def read_as(self, encoding: str) -> "Photo":
        space = colour_space("linear", 1.0) if encoding == "linear" else colour_space("sRGB", None)
        photo = replace(self, pixels=replace(self.pixels, space=space))
        return replace(photo, white=_white(photo.pixels))

    @property
    def space(self) -> ColourSpace:
        return self.pixels.space or colour_space("sRGB", None)

    def linear(self) -> Array:
        """(height, width, 3) float32, upright, with sRGB's primaries."""
        return _mixed(self.channels(), self.space.to_srgb)

    def channels(self) -> Array:
        """The same with the file's own."""
        values, space = upright(self.pixels), self.space
        image = np.empty((*values.shape[:2], 3), "f4")
        levels, tables = np.linspace(0, 1, space.curves.shape[1]), []
        if values.dtype.kind == "u":
            steps = np.arange(np.iinfo(values.dtype).max + 1) / self.white
            tables = [np.interp(steps, levels, curve).astype("f4") for curve in space.curves]

        def convert(rows: slice) -> None:
            for channel, curve in enumerate(space.curves):
                stored = values[rows, :, channel if values.shape[2] > 2 else 0]
                if tables:
                    light = tables[channel].take(stored)
                elif _is_linear(space):
                    light = np.maximum(stored.astype("f4") / np.float32(self.white), 0)
                else:
                    light = np.interp(stored.astype("f4") / self.white, levels, curve)
                image[rows, :, channel] = light

        parallel_map(convert, bands(image))
        return image


def develop(photo: Photo, shots: Shots) -> Capture:
    """A sitting's pictures may be grey, and lose their room light once they are aligned."""
    if shots.in_turn:
        shots = replace(shots, dark=None, decrosstalk=None)
    elif photo.pixels.values.shape[2] < 3:
        raise InputError(GREY_IMAGE.format(photo.file.name))
    keep_freed_memory()
    image, pixels, to_srgb = photo.channels(), photo.pixels, photo.space.to_srgb
    if shots.dark:
        image = _less_dark(image, photo, shots.dark)
    matrices = [matrix for matrix in (shots.decrosstalk, to_srgb) if matrix is not None]
    whole = reduce(np.matmul, matrices) if matrices else None
    origin = replace(pixels.origin, linear=_is_linear(photo.space))
    if to_srgb is not None:
        origin = replace(origin, from_srgb=np.linalg.inv(to_srgb))
    # Cameras do not save linear JPEGs.
    is_open = pixels.space is None and not (origin.maker and pixels.values.itemsize == 1)
    return Capture(
        _mixed(image, whole),
        next(iter(pixels.focal_lengths), None),
        photo.file.name,
        _mask(shots.mask, image) if shots.mask else None,
        photo.space.name,
        shots.decrosstalk,
        origin,
        None if whole is None else np.linalg.inv(whole),
        partial(_as_linear, photo, shots) if is_open else None,
    )


def _as_linear(photo: Photo, shots: Shots) -> Capture:
    return develop(replace(photo.read_as("linear"), white=photo.white), shots)


def upright(pixels: Pixels) -> Array:
    values, turn = pixels.values, pixels.orientation
    values = values.swapaxes(0, 1) if turn > 4 else values
    return values[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]


def check_same_size(file: File, values: Array, like: Array, other: str) -> None:
    if values.shape[:2] != like.shape[:2]:
        raise InputError(
            f"{file.name} is {values.shape[1]} x {values.shape[0]}, but {other} is "
            f"{like.shape[1]} x {like.shape[0]}. Use pictures of the same size and orientation."
        )


def _is_linear(space: ColourSpace) -> bool:
    return abs(space.curves[1, space.curves.shape[1] // 2] - 0.5) < 0.005


def _white(pixels: Pixels) -> float:
    colours = pixels.values[..., : 3 if pixels.values.shape[2] > 2 else 1]
    if colours.dtype.kind == "u":
        peak, bits = int(colours.max()), 8 * colours.dtype.itemsize
        # A sensor's 10, 12 or 14 bits may sit at the bottom of 16. No photo is that dark by itself.
        fewer = () if bits == 8 or pixels.full_range else (10, 12) if pixels.space else (10, 12, 14)
        return next((2**n - 1 for n in fewer if peak < 2**n), 2**bits - 1)
    sample = colours[:: 1 + len(colours) // 1000, :: 1 + len(colours) // 1000].astype("f4")
    highlights = float(cv2.medianBlur(sample, 5).max())
    if not (pixels.space and _is_linear(pixels.space)) and 0.2 < highlights < 1.05:
        return 1.0  # an encoded picture keeps the range that its curve is defined on
    clipped = np.mean(sample == highlights) > 1e-3
    return max(highlights, 1e-30) / (1 if clipped else FLOAT_PEAK)


def _mixed(image: Array, matrix: Array | None) -> Array:
    return image if matrix is None else cv2.transform(image, matrix, dst=image)


def _less_dark(image: Array, photo: Photo, file: File) -> Array:
    pixels = Photo.of(file, "srgb").pixels
    if pixels.values.dtype != photo.pixels.values.dtype:
        raise InputError(
            f"{file.name} has another bit depth than the photo. Save both the same way."
        )
    dark = Photo(file, replace(pixels, space=photo.space), photo.white).channels()
    check_same_size(file, dark, image, "the photo")
    before = np.percentile(image[::8, ::8], 99.5)
    image -= dark
    if np.percentile(image[::8, ::8], 99.5) < 0.1 * before:
        raise InputError(
            f"{file.name} is as bright as the photo, so it is no lamps-off frame. Check that the "
            "two are not swapped."
        )
    return np.maximum(image, 0, out=image)


def _mask(file: File, image: Array) -> Array:
    values = upright(decode(file, tags=False))
    check_same_size(file, values, image, "the photo")
    alpha = values[..., -1]
    cut_out = values.shape[2] in (2, 4) and alpha.min() < alpha.max()
    level = alpha if cut_out else values[..., : 3 if values.shape[2] > 2 else 1].max(2)
    return level > level.max() / 2
