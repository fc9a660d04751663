"""The head's skin as Blender subdivides it, before displacement."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...base.arrays import Array, rows_at, unit
from ...base.weak_cache import shared
from ...face.model.face_model import Head, Part, builtin_model
from ...geometry.laplacian import laplacian, solve_locally, solve_sparse
from ...geometry.raster import mixing_matrix, triangles_of
from ...geometry.resampling import sample
from ...geometry.subdivision import split_at_seams, subdivide, subdivide_polygons, subdivided
from .atlas import Atlas

LEVELS = 3  # edges on the face are then about half a millimetre long
WIDE = 0.002  # metres of smoothing, from which a fill is solved two levels down, and not one
LOCAL = 0.005  # metres of fading, under which a fill reaches only a few edges far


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
    # For each coarser level, from the finest: its quads, and the matrix to the next finer one. Its
    # vertices come first among that one's.
    coarser: tuple[tuple[Array, sparse.csr_matrix], ...]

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
        mix, coarser = first @ from_head, list[tuple[Array, sparse.csr_matrix]]()
        for _ in range(levels - 1):
            refine, finer = subdivide(quads, 1)
            mix, coarser, quads = refine @ mix, [(quads, refine), *coarser], finer
        coarser = coarser or [(quads, sparse.identity(mix.shape[0], "f4", "csr"))]
        uvs, cut = split_at_seams(corners, uvs)
        first, cut = subdivide_polygons(cut, sizes, keep_border=True)
        uvs, cut = subdivided(first @ uvs, cut, levels - 1, keep_border=True)
        origins = np.zeros(len(uvs), int)
        origins[cut] = quads
        return cls(mix, triangles_of(quads), uvs, triangles_of(cut), origins, tuple(coarser))

    def only(self, triangles: Array) -> "SubdividedMesh":
        """A part, with its vertices numbered anew. It cannot be `filled`."""
        whole, cut = self.triangles[triangles], self.cut_triangles[triangles]
        used, own = np.unique(whole), np.unique(cut)
        numbers = np.searchsorted(used, whole), np.searchsorted(own, cut)
        origins = np.searchsorted(used, self.origins[own])
        return SubdividedMesh(self.mix[used], numbers[0], self.uvs[own], numbers[1], origins, ())

    @cached_property
    def vertex_uvs(self) -> Array:
        """On a seam, those of either side."""
        uvs = np.zeros((self.mix.shape[0], 2), "f4")
        uvs[self.origins] = self.uvs
        return uvs

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas(self.uvs, self.cut_triangles, self.origins)

    def fine_part(self, values: Array) -> Array:
        """What one level fewer cannot hold."""
        refine = self.coarser[0][1]
        return values - refine @ values[: refine.shape[1]]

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
        levels = self.coarser[: 1 + (smoothing >= WIDE)]
        quads, count = levels[-1][0], levels[-1][1].shape[1]
        form, mass = laplacian(vertices[:count], quads, (1e-14, 1e-12))
        data = np.column_stack([known**0, known, values * known[:, None]])[: levels[0][1].shape[1]]
        for _, refine in levels[1:]:  # means, so that pores do not alias
            data = refine.T @ data
        data = data[:, 1:] * (mass / data[:, 0] / smoothing**2)[:, None]
        system = form + sparse.diags(data[:, 0] + mass / fading**2)
        solve = solve_locally if fading < LOCAL else solve_sparse
        found = solve(system, data[:, 1:]).astype("f4")
        for _, refine in levels[::-1]:
            found = refine @ found
        return found


@shared
def builtin_mesh() -> SubdividedMesh:
    """With its atlas."""
    mesh = SubdividedMesh.of(builtin_model())
    _ = mesh.atlas
    return mesh


def read_map(picture: Array, mesh: SubdividedMesh) -> Array:
    """At each vertex."""
    u, v = mesh.vertex_uvs.T * len(picture)
    return sample(picture, u - 0.5, len(picture) - 0.5 - v)
