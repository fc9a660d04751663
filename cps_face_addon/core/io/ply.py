"""Binary PLY meshes."""

from pathlib import Path

import numpy as np

from ..base.arrays import Array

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


def write_ply(path: Path, vertices: Array, colours: Array, quads: Array) -> None:
    """`colours` are bytes (n, 3)."""
    corners = np.full((len(quads), 1), 4, "u1")
    with path.open("wb") as file:
        file.write(_HEADER.format(len(vertices), len(quads)).encode())
        file.write(np.hstack([np.ascontiguousarray(vertices, "<f4").view("u1"), colours]).data)
        file.write(np.hstack([corners, np.ascontiguousarray(quads, "<i4").view("u1")]).data)
