"""Binary PLY meshes."""

from pathlib import Path

import numpy as np

from ..base.arrays import gather
from ..base.colour import linear_to_bytes
from ..base.parallel import bands
from ..geometry.grids import depth_points, left_corners, whole_quads
from ..solve.surface import Surface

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


_VERTEX = np.dtype([("place", "<f4", 3), ("colour", "V3")])
_QUAD = np.dtype([("count", "u1"), ("corners", "<i4", 4)])


def write_ply(path: Path, surface: Surface) -> None:
    """Its mesh, a band of rows at a time."""
    mask = surface.mask
    starts = np.append(0, np.count_nonzero(mask, 1).cumsum()).tolist()
    with path.open("wb") as file:
        file.write(_HEADER.format(starts[-1], np.count_nonzero(whole_quads(mask))).encode())
        for rows in bands(mask):
            vertices, own = np.empty(starts[rows.stop] - starts[rows.start], _VERTEX), mask[rows]
            for axis, plane in enumerate(depth_points(surface.depth[rows], surface.camera, rows)):
                vertices["place"][:, axis] = plane[own]
            colours = linear_to_bytes(gather(surface.albedo[rows], own))
            vertices["colour"] = colours.view("V3")[:, 0]
            file.write(vertices.view("u1").data)
        for rows in bands(mask):
            sides = left_corners(mask[rows.start : rows.stop + 1])
            top, bottom = (side.astype("i4") + starts[rows.start] for side in sides)
            quads = np.empty(len(top), _QUAD)
            quads["count"] = 4
            for index, corner in enumerate((top, bottom, bottom + 1, top + 1)):
                quads["corners"][:, index] = corner
            file.write(quads.view("u1").data)
