"""Reading OpenEXR files with their library. Call it through `isolation.Decoders`."""

from typing import Any

import numpy as np


def read_exr(path: str, most_pixels: float) -> dict[str, Any]:
    """`size`, perhaps `chromaticities`, and unless it is too large, each channel as `:name`."""
    import OpenEXR

    def box(header: dict[str, Any], name: str) -> Any:
        return np.array(header[name], "i8")[:, ::-1] + np.array([[0], [1]])

    header = OpenEXR.File(path, header_only=True).header()
    shown = box(header, "displayWindow")
    sizes = [np.diff(window, axis=0)[0, ::-1] for window in (shown, box(header, "dataWindow"))]
    found: dict[str, Any] = {"size": max(sizes, key=lambda size: size.astype(float).prod())}
    if "chromaticities" in header:
        found["chromaticities"] = np.array(header["chromaticities"])
    if found["size"].astype(float).prod() <= most_pixels:
        for part in OpenEXR.File(path, separate_channels=True).parts:
            held = box(part.header, "dataWindow")
            both = np.clip(held, *shown)
            target, source = (tuple(map(slice, *(both - at[0]))) for at in (shown, held))
            for name, channel in part.channels.items():
                found[f":{name}"] = np.zeros(sizes[0][::-1], channel.pixels.dtype)
                found[f":{name}"][target] = channel.pixels[source]
    return found
