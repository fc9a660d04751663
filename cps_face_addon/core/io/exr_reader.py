"""Reading an OpenEXR file with the OpenEXR module. Also a script: see `exr.read_exr`."""

import sys
from typing import Any

import numpy as np


def read(path: str, most_pixels: float) -> dict[str, Any]:
    """`size`, perhaps `chromaticities`, and unless it is too large, each channel as `:name`."""
    import OpenEXR

    header = OpenEXR.File(path, header_only=True).header()
    low, high = (corner.astype("i8") for corner in header["dataWindow"])
    found: dict[str, Any] = {"size": high - low + 1}
    if "chromaticities" in header:
        found["chromaticities"] = np.array(header["chromaticities"])
    if found["size"].astype(float).prod() <= most_pixels:
        for part in OpenEXR.File(path, separate_channels=True).parts:
            found |= {f":{name}": channel.pixels for name, channel in part.channels.items()}
    return found


if __name__ == "__main__":
    np.savez(sys.argv[3], **read(sys.argv[1], float(sys.argv[2])))
