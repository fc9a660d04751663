"""What EXIF says of a photo."""

import math
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from PIL import ExifTags, Image

from ..geometry.camera import SENSOR_MM
from ..settings import FOCAL_MM_RANGE

_TAG = ExifTags.Base
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0}
_FULL_FRAME_DIAGONAL = math.hypot(36, 24)
# Long sides in mm: Four Thirds (two), APS-C (two), APS-H, full frame and medium formats.
LARGE_SENSORS = (17.3, 18.7, 22.3, 23.5, 27.9, 36.0, 43.8, 53.5)
APS_C = LARGE_SENSORS[2]
SMALL_SENSORS = (4.0, 6.2)  # the least that there is, and the most usual
LARGE_PIXEL, FULL_FRAME_PIXEL = 0.003, 0.00435  # mm from which a sensor is most likely such a one
_FOUR_THIRDS = ("OLYMPUS", "OM DIGITAL")
# The tags from which the focal length is found.
_FRACTIONS = _TAG.FocalLength, _TAG.FocalPlaneXResolution
_WHOLE_NUMBERS = (
    _TAG.FocalLengthIn35mmFilm, _TAG.FocalPlaneResolutionUnit, _TAG.ExifImageWidth,
    _TAG.ExifImageHeight,
)  # fmt: skip
_HEAD = 4 << 20  # bytes of a RAW file in which its tags are sought
_TIFF = rb"(?:II\*\0|MM\0\*)"


@dataclass(frozen=True)
class Exif:
    orientation: int = 1
    focal_lengths: tuple[float, ...] = ()  # for a 36 mm long side, the likeliest first
    adobe_rgb: bool = False  # cameras say so here, without a profile
    maker: bool = False  # whether it names the camera's


def read_exif(source: Image.Image | bytes, width: int, height: int) -> Exif:
    """From a Pillow image or the bytes of a TIFF. Damaged EXIF counts as none."""
    return _meaning(_tags(source), width, height)


def raw_exif(data: bytes, width: int, height: int) -> Exif:
    """ORF and RW2 are TIFFs under other marks. CR3 has its tags in boxes, and RAF in a preview."""
    mark = {b"II": b"II*\0", b"MM": b"MM\0*"}.get(data[:2])
    blocks = [mark + data[4:]] if mark else []
    if data[:4] != mark:
        starts = re.finditer(rb"(?:Exif\0\0|CMT[12])(?=" + _TIFF + b")", data[:_HEAD])
        blocks += [
            data[start.end() : start.end() + _HEAD]
            for start, _ in zip(starts, range(4), strict=False)
        ]
    return _meaning({k: v for block in blocks for k, v in _tags(block).items()}, width, height)


def exif_block(data: bytes) -> bytes:
    """From the mark of its TIFF on. Each format puts something else before that."""
    start = re.search(_TIFF, data[:64])
    return data[start.start() :] if start else b""


def needed_tags(picture: Image.Image) -> bytes:
    """EXIF with only what `read_exif` reads, and no name of a camera or a lens. Empty if none."""
    shot, exif, own = _tags(picture), Image.Exif(), dict[int, Any]()
    if (turn := _meaning(shot, 1, 1).orientation) != 1:
        exif[_TAG.Orientation] = turn
    if make := shot.get(_TAG.Make):
        exif[_TAG.Make] = (
            _FOUR_THIRDS[0] if str(make).upper().startswith(_FOUR_THIRDS) else "camera"
        )
    for tag in (*_FRACTIONS, *_WHOLE_NUMBERS):
        if isinstance(value := shot.get(tag), Real) and 0 <= float(value) < 2**31:
            own[tag] = value if tag in _FRACTIONS else int(float(value))
    if _TAG.LensModel in shot:
        own[_TAG.LensModel] = "lens"
    if shot.get("space") == "R03":
        own[ExifTags.IFD.Interop] = {ExifTags.Interop.InteropIndex: "R03"}
    if own:
        exif[ExifTags.IFD.Exif] = own
    return exif.tobytes() if exif else b""


def _tags(source: Image.Image | bytes) -> dict[Any, Any]:
    shot: dict[Any, Any] = {}
    with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Pillow raises many kinds
        exif = Image.Exif()
        if isinstance(source, bytes):
            exif.load(source)
        else:
            exif = source.getexif()
        shot |= {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
        if ExifTags.IFD.Interop in shot:
            shot["space"] = exif.get_ifd(ExifTags.IFD.Interop).get(ExifTags.Interop.InteropIndex)
    return shot


def _meaning(shot: dict[Any, Any], width: int, height: int) -> Exif:
    turn, focals = shot.get(_TAG.Orientation, 1), list[float]()
    with suppress(TypeError, ValueError, ArithmeticError):
        focals = _focal_lengths(shot, width, height)
    usual = tuple(focal for focal in focals if FOCAL_MM_RANGE[0] <= focal <= FOCAL_MM_RANGE[1])
    turn = int(turn) if turn in range(1, 9) else 1
    return Exif(turn, usual, shot.get("space") == "R03", bool(shot.get(_TAG.Make)))


def _focal_lengths(shot: dict[Any, Any], width: int, height: int) -> list[float]:
    """A lens's own focal length is of no use without the sensor's size."""
    longer, lens = max(width, height), float(shot.get(_TAG.FocalLength, 0))
    if equivalent := shot.get(_TAG.FocalLengthIn35mmFilm):  # defined on the diagonal
        diagonal = math.hypot(width, height) * SENSOR_MM / longer
        return [float(equivalent) * diagonal / _FULL_FRAME_DIAGONAL]
    if resolution := shot.get(_TAG.FocalPlaneXResolution):
        pixel = _MM_PER_UNIT.get(shot.get(_TAG.FocalPlaneResolutionUnit, 2), 0) / float(resolution)
        recorded = max(shot.get(_TAG.ExifImageWidth, 0), shot.get(_TAG.ExifImageHeight, 0))
        return [lens * SENSOR_MM / side for side in _sensors((recorded or longer) * pixel, pixel)]
    if str(shot.get(_TAG.Make)).upper().startswith(_FOUR_THIRDS) and _TAG.LensModel in shot:
        return [lens * SENSOR_MM / LARGE_SENSORS[0]]
    return []


def _sensors(side: float, pixel: float) -> list[float]:
    """An export keeps the tag of the sensor's resolution. If that then makes a sensor of no known
    size, the picture was resized, or less often cropped.
    """
    if pixel < LARGE_PIXEL:
        return [side] if side > SMALL_SENSORS[0] else [SMALL_SENSORS[1], side]
    if any(abs(side / size - 1) < 0.04 for size in LARGE_SENSORS):
        return [side]
    usual = SENSOR_MM if pixel > FULL_FRAME_PIXEL or side > APS_C else APS_C
    return [usual, side] if side < usual else [side]
