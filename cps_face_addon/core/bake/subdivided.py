"""The head's skin as Blender subdivides it, before displacement."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.arrays import Array, rows_at, unit
from ..face.model.face_model import Head, Part
from ..geometry.laplacian import laplacian, solve_sparse
from ..geometry.raster import mixing_matrix, triangles_of
from ..geometry.subdivision import split_at_seams, subdivide, subdivide_polygons, subdivided

LEVELS = 3  # edges on the face are then about half a millimetre long


def kept_quads(head: Head) -> Array:
    """Skin and tongue. Generated pieces take the place of its eyes and teeth."""
    return np.isin(head.parts[head.polygons[:, 0]], (Part.SKIN, Part.TONGUE))


@dataclass(frozen=True)
class SubdividedMesh:
    mix: sparse.csr_matrix  # from the head's vertices to the subdivided mesh's
    triangles: Array
    # The mesh cut apart at its UV seams.
    uvs: Array  # (cut vertices, 2)
    cut_triangles: Array
    origins: Array  # (cut vertices,) the subdivided mesh's vertex
    # One level down, where gaps are filled. Its vertices come first among the subdivided mesh's.
    coarse_quads: Array
    refine: sparse.csr_matrix

    @classmethod
    def of(cls, head: Head, levels: int = LEVELS) -> "SubdividedMesh":
        kept = kept_quads(head)
        used, corners = np.unique(head.polygons[kept], return_inverse=True)
        pick = sparse.identity(len(head.mean), "f4", "csr")[used]
        return cls.of_polygons(
            corners.ravel(), np.full(kept.sum(), 4), head.uvs[kept], pick, levels
        )

    @classmethod
    def of_polygons(
        cls, corners: Array, sizes: Array, uvs: Array, from_head: sparse.csr_matrix, levels: int
    ) -> "SubdividedMesh":
        """Of any mesh, whose vertices are these mixes of the head's. `uvs` are its corners'."""
        first, quads = subdivide_polygons(corners, sizes)
        coarse, coarse_quads = subdivided(first @ from_head, quads, max(levels - 2, 0), False)
        refine, quads = subdivide(coarse_quads, min(levels - 1, 1))
        uvs, cut = split_at_seams(corners, uvs)
        first, cut = subdivide_polygons(cut, sizes, keep_border=True)
        uvs, cut = subdivided(first @ uvs, cut, levels - 1, keep_border=True)
        origins = np.zeros(len(uvs), int)
        origins[cut] = quads
        whole = refine @ coarse, triangles_of(quads)
        return cls(*whole, uvs, triangles_of(cut), origins, coarse_quads, refine)

    @cached_property
    def vertex_uvs(self) -> Array:
        """On a seam, those of either side."""
        uvs = np.zeros((self.mix.shape[0], 2), "f4")
        uvs[self.origins] = self.uvs
        return uvs

    def fine_part(self, values: Array) -> Array:
        """What one level fewer cannot hold."""
        return values - self.refine @ values[: self.refine.shape[1]]

    def tangents(self, vertices: Array) -> Array:
        """At each cut vertex, the direction in which u rises and v stays."""
        a, b, c = (rows_at(vertices, corners) for corners in self.triangles.T)
        low, middle, high = self.uvs[:, 1].take(self.cut_triangles.T)[..., None]
        along = unit((b - a) * (high - low) - (c - a) * (middle - low))
        return unit(mixing_matrix(self.cut_triangles, np.ones(1, "f4"), len(self.uvs)).T @ along)

    def filled(
        self, vertices: Array, values: Array, known: Array, smoothing: float, fading: float
    ) -> Array:
        """Values (vertices, channels) that go on smoothly from where they are `known` (0 to 1).

        They are blurred over `smoothing` metres, and fade to zero over `fading`. This is solved on
        the surface, so it crosses UV seams.
        """
        count = self.refine.shape[1]
        form, mass = laplacian(vertices[:count], self.coarse_quads, (1e-14, 1e-12))
        hold = mass * known[:count] / smoothing**2
        system = form + sparse.diags(hold + mass / fading**2)
        return self.refine @ solve_sparse(system, hold[:, None] * values[:count]).astype("f4")
