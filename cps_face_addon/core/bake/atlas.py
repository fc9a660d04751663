"""Moving smooth values between a subdivided mesh's vertices and small maps in its UVs."""

import numpy as np
from scipy import ndimage

from ..base.arrays import Array, resize
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.resampling import nearest_known, sample
from .subdivided import SubdividedMesh

SIZE = 512


class Atlas:
    def __init__(self, mesh: SubdividedMesh) -> None:
        sheet = np.column_stack([mesh.uvs, -np.ones(len(mesh.uvs))])
        texels = rasterise(Camera(SIZE, SIZE, SIZE, (0, SIZE)), sheet, mesh.cut_triangles)
        self.mesh, self._mixing = mesh, texels.matrix(len(mesh.uvs))
        self._mask = texels.mask
        self._nearest = nearest_known(texels.mask)

    def drawn(self, values: Array, size: int, margin: int | None = None) -> Array:
        """Values (vertices, ...) as a map that goes on past the islands' edges, or only for a
        `margin` of its own texels.
        """
        mixed = self._mixing @ values[self.mesh.origins].astype("f4")
        picture = mixed[self._nearest]
        if margin is not None:
            picture[~ndimage.binary_dilation(self._mask, np.ones((3, 3)), margin)] = 0
        return resize(picture, size, size)


def read_map(picture: Array, mesh: SubdividedMesh) -> Array:
    """At each vertex."""
    u, v = mesh.vertex_uvs.T * len(picture)
    return sample(picture, u - 0.5, len(picture) - 0.5 - v)
