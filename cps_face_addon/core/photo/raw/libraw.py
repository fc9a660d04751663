"""The RAW files that LibRaw decodes."""

import io
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.colour import XYZ_TO_SRGB
from ...base.files import File
from .. import profiles
from ..capture import Origin
from ..exif import raw_exif
from ..pixels import Pixels, check_size
from .demosaic import demosaic
from .dng import usable_matrix
from .opcodes import AFTER_DEMOSAIC, even_out, map_values


def decode_raw(file: File, page: Any = None) -> Pixels:
    """`page` holds the sensor's data, if the file is a TIFF."""
    import rawpy

    with rawpy.imread(io.BytesIO(file.data)) as raw:
        check_size(file, raw.sizes.width, raw.sizes.height)
        flip, origin = raw.sizes.flip, Origin(raw=True, maker=True, from_srgb=_from_srgb(raw))
        pattern, shape = _pattern(raw), (raw.sizes.height, raw.sizes.width)
        values = raw.postprocess(
            output_color=rawpy.ColorSpace.raw,
            gamma=(1, 1),
            output_bps=16,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            user_wb=[1, 1, 1, 1],
            user_flip=0,
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,  # it keeps the samples as they are
        )
    if pattern is not None and pattern.shape == (2, 2) and values.shape[:2] == shape:
        demosaic(values, pattern)
    if page is not None:
        even_out(values, page, pattern)
        map_values(values, page, AFTER_DEMOSAIC)
    orientation = (1, 2, 4, 3, 5, 8, 6, 7)[flip & 7]
    focal = raw_exif(file.data, *values.shape[1::-1]).focal_lengths
    space = profiles.colour_space("linear camera RAW", 1.0)
    return Pixels(values, space, orientation, focal, True, origin)


def _pattern(raw: Any) -> Array | None:
    """None for files that hold three full channels."""
    if raw.raw_pattern is None or raw.color_desc != b"RGBG":
        return None
    top, left, side = raw.sizes.top_margin, raw.sizes.left_margin, range(len(raw.raw_pattern))
    colours = [[raw.raw_color(top + y, left + x) for x in side] for y in side]
    return np.array([0, 1, 2, 1])[colours] if len(side) > 1 else None


def _from_srgb(raw: Any) -> Array | None:
    """The file's own colour matrix, or else the one that LibRaw knows for the camera."""
    own, balance = raw.color_matrix[:, :3], np.array(raw.daylight_whitebalance[:3])
    matrix = raw.rgb_xyz_matrix[:3] @ np.linalg.inv(XYZ_TO_SRGB)
    if np.linalg.det(own) > 0.1 and balance.min() > 0:
        matrix = np.linalg.inv(own) / balance[:, None]
    return usable_matrix(matrix)
