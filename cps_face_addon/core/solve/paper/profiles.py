"""Pixels as the paper's H (Eq. 17), and from a chromaticity to normals and albedo (Eq. 14)."""

import numpy as np

from ...base.arrays import Array, dot, length, scatter, unit
from ...base.parallel import chunks, parallel_map
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...photo.rig import TYPICAL_ALBEDO, Rig, light_vectors

# The paper states no unit for H. With the median albedo norm at this value, its sigma_s gives w_s
# a mean near one half, and its lambda_s makes E_s vary about as much as E_c.
PROFILE_SCALE = 0.01
# With the skin balanced to grey, it lies in the middle of the grid, whatever the lamps' power.
_ALBEDO_UNIT = (TYPICAL_ALBEDO * np.sqrt(3) / PROFILE_SCALE).astype("f4")
TILE = 1 << 15


class Profiles:
    """Over the pixels of `maps.face`."""

    def __init__(self, image: Array, maps: ProxyMaps, rig: Rig, progress: Progress) -> None:
        self.face, self.points, self.proxy_normals = (
            maps.face,
            maps.position[maps.face],
            maps.normal[maps.face],
        )
        self.colours = image[maps.face] / (rig.gains * _ALBEDO_UNIT).astype("f4")
        self.matrices = np.empty((len(self.points), 3, 3), "f4")
        self.proxy_shading = np.empty_like(self.points)

        def fill(rows: slice) -> None:
            progress.report(0)
            lights = light_vectors(rig.positions, self.points[rows])
            self.matrices[rows] = _inverse(lights) * self.colours[rows, None]
            self.proxy_shading[rows] = dot(lights, self.proxy_normals[rows, None])

        parallel_map(fill, chunks(len(self.points), TILE))

    def maps_for(self, chromaticity: Array) -> tuple[Array, Array]:
        """Normal and albedo maps. Where a normal faces away, the proxy's stands in."""
        scaled = dot(self.matrices, 1 / chromaticity[..., None, :])
        normals = np.where(dot(scaled, self.points)[:, None] < 0, unit(scaled), self.proxy_normals)
        albedo = chromaticity * length(scaled)[:, None] * _ALBEDO_UNIT
        return scatter(normals, self.face), scatter(albedo, self.face)


def _inverse(matrices: Array) -> Array:
    """Inverses of 3 x 3 matrices by cofactors. A singular one gives zeros."""
    columns = np.cross(np.roll(matrices, -1, 1), np.roll(matrices, -2, 1))
    determinant = dot(matrices[:, 0], columns[:, 0])[:, None, None]
    return columns.swapaxes(1, 2) / np.where(np.abs(determinant) > 1e-20, determinant, np.inf)
