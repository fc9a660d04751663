"""Where scalp hair is rooted: within a usual hairline, less the skin that the photos show bare."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...base.arrays import Array, smoothstep, unit
from ...face.matte import Region
from ...face.model.face_model import Part, builtin_model
from ...face.proxy.proxy import placement
from ...face.proxy.wrapping import Wrap
from ...geometry.raster import triangles_of, vertex_normals
from ..regions import on_ears
from ..skin.subdivided import SubdividedMesh
from ..source import Source
from .portrait import Sight

# Model-labelled, on the mean head. By degrees from the front: the mm above the ears of a low
# hairline, over the forehead, temple, sideburn, ear and nape.
HAIRLINE = (
    (0, 25, 42, 55, 66, 76, 84, 89, 104, 116, 132, 155, 180),
    (80, 80, 74, 56, 30, 4, 2, 32, 30, 4, -32, -50, -52),
)
EDGE_MM = 7.0  # over which hair thins out at a hairline that no photo shows
SOFTENING = 3  # passes of averaging over the skull's quads
REACH = 0.024  # metres outside that hairline, to which roots follow the hair that a photo shows
PAST_FRAME = (0.004, 0.02)  # metres over which roots begin, where a photo ends on bare skin
PARTING = 0.006  # metres: a bare line with hair this near on both sides is no bald patch
# Square metres of hair that must show above the ears: on each side, or else in all. A bald head's
# shaded side is a little like it. This share of a pixel counts.
EACH_SIDE, IN_ALL, LIKELY = 4e-4, 25e-4, 0.4
BALD_TOP = 0.52  # the stage from which the crown, which no photo may show, is bald too
UNSEEN = 0.15  # what it costs to take unseen scalp for bald, over a mistake where it is seen
STAGES = np.linspace(0, 0.9, 19)  # of baldness: see `_staying`


@dataclass(frozen=True)
class Skull:
    """The head's skin at rest, one subdivision short of the finest."""

    points: Array
    normals: Array
    quads: Array
    mean: Array  # its vertices on the mean head
    ears: Array  # from 0 to 1
    skin: Array  # whether a vertex is outside the mouth

    @classmethod
    def of(cls, mesh: SubdividedMesh, rest: Array) -> "Skull":
        head, (quads, refine) = builtin_model(), mesh.coarser[0]
        mix = mesh.mix[: refine.shape[1]]
        points = (mix @ rest).astype("f4")
        normals = vertex_normals(points, triangles_of(quads)).astype("f4")
        skin = mix @ ((head.parts == Part.SKIN) * (1 - head.lips)) > 0.5
        return cls(points, normals, quads, mix @ head.mean, mix @ on_ears(), skin)


def above_hairline(mean: Array) -> Array:
    """In mm, for points of the mean head."""
    bearing = np.degrees(np.arctan2(np.abs(mean[..., 0]), mean[..., 2]))
    return 1000 * mean[..., 1] - np.interp(bearing, *HAIRLINE)


@dataclass(frozen=True)
class Scalp:
    """A head with the photos that show it. The maps are from 0 to 1 at the skull's vertices."""

    skull: Skull
    sights: list[Sight]
    density: Array  # of roots
    within: Array  # the usual hairline. Roots outside it help to draw hair that lies on the face.

    @classmethod
    def of(cls, skull: Skull, sights: list[Sight]) -> "Scalp":
        above, free = above_hairline(skull.mean), smoothstep(0.6, 0.1, skull.ears) * skull.skin
        within = smoothstep(-EDGE_MM, EDGE_MM, above) * free
        outside = KDTree(skull.mean[within > 0.5]).query(skull.mean, distance_upper_bound=REACH)[0]
        free *= smoothstep(REACH, 0.75 * REACH, np.minimum(outside, 1))
        own, density = np.flatnonzero(free > 0), np.zeros(len(free), "f4")
        points, normals, above = skull.points[own], skull.normals[own], above[own]
        hair, bare, covered = np.zeros((3, len(own)))
        for sight in sights:
            facing, shares = sight.facing(points, normals), sight.shares(points)
            shown = sight.shows(points) * smoothstep(-0.15, 0.1, facing)
            hair += shown * shares[:, Region.SCALP_HAIR]
            covered = np.maximum(covered, sight.covered(points, normals))
            bare += shown * shares[:, Region.SKIN]
        inner = smoothstep(5, 20, above)
        if any(map(_shows_hair, sights)):
            kept = smoothstep(-0.06, 0.06, _staying(skull.mean[own]) - STAGES[:, None])
            misses = kept * bare + 3 * (1 - kept) * hair
            seen = np.minimum(hair + bare, 1)
            stage = np.argmin((misses + UNSEEN * (1 - kept) * (1 - seen)) @ inner)
            guess = kept[-1 if STAGES[stage] > BALD_TOP else stage]
            found = seen * smoothstep(0.12, 0.6, hair / (hair + bare + 1e-6))
            found *= np.maximum(smoothstep(0.3, 0.6, covered), within[own])
            beyond = ~np.any([sight.shares(points).any(1) for sight in sights], 0)
            apart = KDTree(points[bare > hair + 0.5]).query(points, distance_upper_bound=1)[0]
            guess = guess * np.where(beyond, smoothstep(*PAST_FRAME, np.minimum(apart, 1)), 1)
            found += (1 - seen) * guess * within[own]
            beside = np.stack([points + (side * PARTING, 0, 0) for side in (-1, 1)])
            found = np.maximum(found, found[KDTree(points).query(beside)[1]].min(0))
            density[own] = found * free[own]
        return cls(skull, sights, _softened(skull, density * _in_one_piece(skull, density)), within)


def _shows_hair(sight: Sight) -> bool:
    """On the head or beside it. Round a bald top, all of it is seen edge-on."""
    step, across = 0.002, unit(np.cross((0, 1, 0), sight.eye))
    x, y = np.meshgrid(np.arange(-0.129, 0.13, step), np.arange(0.016, 0.17, step))
    shares = sight.shares(x[..., None] * across + y[..., None] * (0, 1, 0))
    hair = shares[..., Region.SCALP_HAIR] > LIKELY
    areas = [hair[side * x > 0].sum() * step**2 for side in (-1, 1)]
    return bool(min(areas) > EACH_SIDE or sum(areas) > IN_ALL)


def _softened(skull: Skull, density: Array) -> Array:
    """A real hairline thins out over some mm, also where the matte has it sharp."""
    corners = skull.quads.ravel()
    for _ in range(SOFTENING):
        sums = np.bincount(corners, density[skull.quads].mean(1).repeat(4), len(density))
        density = sums / np.bincount(corners, None, len(density)).clip(1)
    return density.astype("f4")


def _in_one_piece(skull: Skull, density: Array) -> Array:
    """Whether each vertex is in no stray patch, such as a wrinkle that was taken for hair."""
    quads = skull.quads[density[skull.quads].max(1) > 0.25]
    links = np.ones(3 * len(quads)), (quads[:, :3].ravel(), quads[:, 1:].ravel())
    parts = connected_components(coo_matrix(links, (len(density),) * 2), directed=False)[1]
    sizes = np.bincount(parts)
    return sizes[parts] > 0.1 * sizes.max()


def find_scalp(mesh: SubdividedMesh, wrap: Wrap, values: Array, sources: list[Source]) -> Scalp:
    """`values` are the keys' in the first photo."""
    proxy, sights = wrap.proxy, []
    pose = placement(proxy) @ np.diag([proxy.scale] * 3 + [1])
    head = wrap.rest + wrap.keys @ values, builtin_model().triangles
    for source in sources:
        if source.portrait:
            there = source.seam.pose @ pose if source.seam else pose
            sights.append(Sight.of(source.portrait, there, *head))
    return Scalp.of(Skull.of(mesh, wrap.rest), sights)


def _staying(mean: Array) -> Array:
    """The stage at which a place goes bald: the temples first, then the top from the front, then
    the crown. The fringe round the sides and the back stays.
    """
    x, y, z = 1000 * mean.T
    top = np.interp(z + 0.5 * np.minimum(abs(x), 45), (-60, 0, 60, 110), (0.8, 0.65, 0.35, 0.1))
    rim = np.interp(z, (-90, -30, 60), (60, 80, 72))
    return top + (1.15 - top) * smoothstep(22, -22, y - rim)
