"""What EXIF says of a photo."""

import math
import warnings
from dataclasses import dataclass

from PIL import ExifTags, Image

from ..camera import SENSOR_MM
from ..settings import FOCAL_MM_RANGE

_TAG = ExifTags.Base
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0}
_FULL_FRAME_DIAGONAL = math.hypot(36, 24)


@dataclass(frozen=True)
class Exif:
    orientation: int = 1
    focal_mm: float | None = None
    adobe_rgb: bool = False  # cameras say so here, without a profile
    maker: bool = False  # whether it names the camera's


def read_exif(source: Image.Image | bytes, width: int, height: int) -> Exif:
    """From a Pillow image or the bytes of a TIFF. Damaged EXIF counts as none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            exif = Image.Exif()
            if isinstance(source, bytes):
                exif.load(source)
            else:
                exif = source.getexif()
            shot = {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}
            links = exif.get_ifd(ExifTags.IFD.Interop) if ExifTags.IFD.Interop in shot else {}
            orientation = shot.get(_TAG.Orientation, 1)
            adobe = links.get(ExifTags.Interop.InteropIndex) == "R03"
            focal = _focal_mm(shot, width, height)
            maker = bool(shot.get(_TAG.Make))
            return Exif(orientation if orientation in range(1, 9) else 1, focal, adobe, maker)
    except Exception:  # Pillow raises many kinds on bad tags
        return Exif()


def _focal_mm(shot: dict, width: int, height: int) -> float | None:
    """A lens's own focal length is of no use without the sensor's size."""
    longer = max(width, height)
    if equivalent := shot.get(_TAG.FocalLengthIn35mmFilm):  # defined on the diagonal
        focal = (
            float(equivalent)
            / _FULL_FRAME_DIAGONAL
            * math.hypot(width, height)
            * SENSOR_MM
            / longer
        )
    elif shot.get(_TAG.FocalLength) and shot.get(_TAG.FocalPlaneXResolution):
        unit = _MM_PER_UNIT.get(shot.get(_TAG.FocalPlaneResolutionUnit, 2), math.nan)
        recorded = (
            max(shot.get(_TAG.ExifImageWidth, 0), shot.get(_TAG.ExifImageHeight, 0)) or longer
        )
        sensor = recorded / float(shot[_TAG.FocalPlaneXResolution]) * unit
        focal = float(shot[_TAG.FocalLength]) * SENSOR_MM / sensor
    else:
        return None
    return focal if FOCAL_MM_RANGE[0] <= focal <= FOCAL_MM_RANGE[1] else None
