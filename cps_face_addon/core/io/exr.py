"""Float32 OpenEXR maps."""

from pathlib import Path

import numpy as np
import OpenEXR

from ..arrays import Array


def write_exr(path: Path, image: Array) -> None:
    """Channels R, G and B from (height, width, 3)."""
    # Run-length coding drops the empty background. ZIP would save a third more, at 5 times the cost.
    header = {"compression": OpenEXR.RLE_COMPRESSION, "type": OpenEXR.scanlineimage}
    try:
        OpenEXR.File(header, {"RGB": np.ascontiguousarray(image, "f4")}).write(str(path))
    except RuntimeError as error:
        raise OSError(str(error)) from error
