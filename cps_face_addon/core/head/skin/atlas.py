"""Moving smooth values between a subdivided mesh's vertices and small maps in its UVs."""

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, resize
from ...geometry.camera import Camera
from ...geometry.raster import rasterise
from ...geometry.resampling import nearest_known

SIZE = 512


class Atlas:
    def __init__(self, uvs: Array, triangles: Array, origins: Array) -> None:
        """Of the mesh cut apart at its seams: see `SubdividedMesh`."""
        sheet = np.column_stack([uvs, -np.ones(len(uvs))])
        texels = rasterise(Camera(SIZE, SIZE, SIZE, (0, SIZE)), sheet, triangles)
        self._origins, self._mixing = origins, texels.matrix(len(uvs))
        self._mask = texels.mask
        self._nearest = nearest_known(texels.mask)

    def drawn(self, values: Array, size: int, margin: int | None = None) -> Array:
        """Values (vertices, ...) as a map that goes on past the islands' edges, or only for a
        `margin` of its own texels.
        """
        mixed = self._mixing @ values[self._origins].astype("f4")
        picture = mixed[self._nearest]
        if margin is not None:
            picture[~ndimage.binary_dilation(self._mask, np.ones((3, 3)), margin)] = 0
        return resize(picture, size, size)
