"""A video's frames as pictures, decoded as their tags say and as players show them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np

from ...base.arrays import Array
from ...base.files import File
from ...base.parallel import bands, parallel_map
from .. import profiles
from ..capture import Origin
from ..pixels import ColourSpace, Pixels

# The shares of red and blue in luma, by the matrix's code point.
_LUMAS = {1: (0.2126, 0.0722), 4: (0.3, 0.11), 5: (0.299, 0.114), 6: (0.299, 0.114),
          7: (0.212, 0.087), 9: (0.2627, 0.0593), 10: (0.2627, 0.0593)}  # fmt: skip
_HIGH_DEFINITION = 1024  # pixels of the long side, from which an untagged video is BT.709
_UNSTATED, _BT601, _BT2020, _SRGB = 2, 6, 9, 13  # code points
LOG_BLACK = 0.12  # Apple Log stores black as 0.15, and noise reaches a little below
LOG_WHITE = 3.77  # times white paper, which becomes 1: the headroom that HLG has
# EXIF's orientation, by the signs in a display matrix.
_TURNS = {(-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4, (0, 1, 1, 0): 5,
          (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8}  # fmt: skip


@dataclass(frozen=True)
class Frame(File):
    """A picture that is already decoded. Its bytes serve only for its digest."""

    pixels: Pixels = field(repr=False)


def frame_of(name: str, found: dict[str, Any], browser: bool, is_log: Callable[[], bool]) -> Frame:
    """From `decoding.video_frame`. A `browser` that states no matrix means BT.601 at any size.

    Apple Log is tagged BT.2020 with no transfer. Of a video that is tagged so, `is_log` is asked.
    """
    planes, (primaries, transfer, _) = found["planes"], found["codes"]
    values, space = _to_rgb(found, browser), profiles.coded_space(primaries, transfer)
    if primaries == _BT2020 and transfer == _UNSTATED and is_log():
        space = _apple_log()
    elif space is None and primaries in (_BT2020, 11, 12):  # a wide gamut counts all the same
        space = profiles.coded_space(primaries, _SRGB)
    if abs(found["aspect"] - 1) > 0.002:
        size = round(values.shape[1] * found["aspect"]), len(values)
        values = cv2.resize(values, size, interpolation=cv2.INTER_CUBIC)
    signs = () if found["turn"] is None else np.round(found["turn"] / np.abs(found["turn"]).max())
    origin = Origin(half_colour=planes[1].size < planes[0].size)
    pixels = Pixels(values, space, _TURNS.get(tuple(signs), 1), full_range=True, origin=origin)
    return Frame(name, values.tobytes(), pixels)


def has_log_blacks(found: dict[str, Any]) -> bool:
    """Each lamp leaves shadows, which any other curve stores near zero."""
    values = _to_rgb(found, False)[::4, ::4]
    return bool(np.percentile(values, 1) > LOG_BLACK * np.iinfo(values.dtype).max)


def _apple_log() -> ColourSpace:
    """From the Apple Log Profile White Paper (2023)."""
    linear = profiles.colour_space("Apple Log in BT.2020", 1.0, profiles.REC2020_PRIMARIES)
    stored = linear.curves[0]
    toe = np.sqrt(stored / 47.28711236) - 0.05641088
    light = np.where(toe < 0.01, toe, 2 ** ((stored - 0.69336945) / 0.08550479) - 0.00964052)
    return replace(linear, curves=np.tile(np.clip(light / LOG_WHITE, 0, 1), (3, 1)))


def _to_rgb(found: dict[str, Any], browser: bool) -> Array:
    """Luma and chroma become 16 bits, so that nothing is rounded twice."""
    if found["rgb"]:
        return np.dstack(found["planes"])
    (luma, *chromas), unit = found["planes"], 2 ** (found["bits"] - 8)
    height, width = luma.shape
    usual = _LUMAS[1 if max(width, height) > _HIGH_DEFINITION and not browser else _BT601]
    red, blue = _LUMAS.get(found["codes"][2], usual)
    y = np.array([red, 1 - red - blue, blue])
    forward = np.array([y, ((0, 0, 1) - y) / (2 - 2 * blue), ((1, 0, 0) - y) / (2 - 2 * red)])
    spans = np.full(3, 256 * unit - 1) if found["full"] else unit * np.array([219, 224, 224])
    matrix = 65535 * np.linalg.inv(forward) / spans
    zeros = unit * np.array([0 if found["full"] else 16, 128, 128])
    affine, values = (
        np.column_stack([matrix, 0.5 - matrix @ zeros]),
        np.empty((*luma.shape, 3), "u2"),
    )
    chromas = [_full_size(plane, width, height) for plane in chromas]

    def convert(rows: slice) -> None:
        stored = cv2.merge([luma[rows].astype("f4"), *(plane[rows] for plane in chromas)])
        values[rows] = np.clip(cv2.transform(stored, affine), 0, 65535)

    parallel_map(convert, bands(luma))
    return values


def _full_size(chroma: Array, width: int, height: int) -> Array:
    """Video has its colour samples level with the left pixel of each group, and between rows."""
    plane = chroma.astype("f4")
    across, down = round(width / plane.shape[1]), round(height / len(plane))
    # OpenCV's cubic weights, for each place in a group: its warping takes five times as long.
    places = (np.arange(across, dtype="f4")[None] / across + 1, np.zeros((1, across), "f4"))
    kernels = cv2.remap(
        np.eye(4, dtype="f4")[None], *places, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE
    )[0]
    phases = [
        cv2.filter2D(plane, -1, k[None], None, (1, 0), 0, cv2.BORDER_REPLICATE) for k in kernels
    ]
    wide = cv2.merge(phases).reshape(len(plane), -1)
    return cv2.resize(wide, None, fx=1, fy=down, interpolation=cv2.INTER_CUBIC)[:height, :width]
