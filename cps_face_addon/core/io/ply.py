"""Binary PLY meshes."""

from pathlib import Path

import numpy as np

from ..base.arrays import gather
from ..base.colour import linear_to_bytes
from ..base.parallel import bands
from ..surface import Surface, grid_quads, whole_quads

_HEADER = """ply
format binary_little_endian 1.0
comment CPS Face: metres, camera at the origin, y up, looking along -z; sRGB colours
element vertex {}
property float x
property float y
property float z
property uchar red
property uchar green
property uchar blue
element face {}
property list uchar int vertex_indices
end_header
"""


_VERTEX = np.dtype([("place", "V12"), ("colour", "V3")])
_QUAD = np.dtype([("count", "u1"), ("corners", "V16")])


def write_ply(path: Path, surface: Surface) -> None:
    """Its mesh, a band of rows at a time."""
    mask = surface.mask
    starts = np.append(0, np.count_nonzero(mask, 1).cumsum()).tolist()
    with path.open("wb") as file:
        file.write(_HEADER.format(starts[-1], np.count_nonzero(whole_quads(mask))).encode())
        for rows in bands(mask):
            places, albedo = (
                gather(values[rows], mask[rows]) for values in (surface.position, surface.albedo)
            )
            vertices = np.empty((len(places), 1), _VERTEX)
            vertices["place"] = places.astype("<f4", copy=False).view("V12")
            vertices["colour"] = linear_to_bytes(albedo).view("V3")
            file.write(vertices.tobytes())
        for rows in bands(mask):
            corners = grid_quads(mask[rows.start : rows.stop + 1]) + starts[rows.start]
            quads = np.empty((len(corners), 1), _QUAD)
            quads["count"], quads["corners"] = 4, corners.astype("<i4", copy=False).view("V16")
            file.write(quads.tobytes())
