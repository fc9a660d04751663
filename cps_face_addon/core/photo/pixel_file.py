"""`Pixels` as a lossless TIFF: the values, the tone curves, and the rest as JSON."""

import io
import json
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.files import File
from ..base.parallel import WORKERS
from . import tiff
from .capture import Origin
from .pixels import ColourSpace, Pixels

SOFTWARE = "CPS Face pixels 1"


def encode_pixels(pixels: Pixels) -> bytes:
    import tifffile

    space, values = pixels.space, pixels.values
    record = {
        "space": space and [space.name, space.to_srgb],
        "focal_lengths": pixels.focal_lengths,
        "full_range": pixels.full_range,
        "origin": vars(pixels.origin),
    }
    packing: dict[str, Any] = {"compression": "zlib", "predictor": True, "metadata": None}
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(
            values if values.shape[2] > 1 else values[..., 0],
            photometric="rgb" if values.shape[2] > 2 else "minisblack",
            planarconfig="contig" if values.shape[2] > 1 else None,
            description=json.dumps(record, default=np.ndarray.tolist),
            software=SOFTWARE,
            iccprofile=pixels.profile or None,
            extratags=[(274, "H", 1, pixels.orientation, True)],
            subifds=1 if space else None,
            compressionargs={"level": 1},
            maxworkers=WORKERS,
            **packing,
        )
        if space:
            writer.write(space.curves, photometric="minisblack", **packing)
    return file.getvalue()


def decode_pixels(file: File, pages: list[Any]) -> Pixels:
    record, space = json.loads(pages[0].description), None
    if record["space"]:
        name, to_srgb = record["space"]
        space = ColourSpace(str(name), tiff.values_of(file, pages[1])[:3, :, 0], _matrix(to_srgb))
    return Pixels(
        tiff.values_of(file, pages[0]),
        space,
        tiff.orientation_of(pages[0]),
        tuple(map(float, record["focal_lengths"])),
        bool(record["full_range"]),
        Origin(**record["origin"] | {"from_srgb": _matrix(record["origin"]["from_srgb"])}),
        pages[0].iccprofile or b"",
    )


def _matrix(rows: Any) -> Array | None:
    return rows and np.array(rows, float).reshape(3, 3)
