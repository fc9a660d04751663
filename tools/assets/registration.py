"""Laying our mesh on ICT-FaceKit's generic head, by non-rigid ICP (Amberg et al. 2007).

    E(x) = Σ w |S x - nearest|² + Σ |A x - anchor|² + λ |L (x - start)|²

x is our cage, S its subdivision, and L the umbrella operator. λ falls from round to round.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import RBFInterpolator
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import Array, dot, length, smoothstep
from cps_face_addon.core.face.model.face_model import BuiltinModel, Head, Part, builtin_model
from cps_face_addon.core.face.model.openings import openings_of
from cps_face_addon.core.geometry.laplacian import factored
from cps_face_addon.core.geometry.raster import triangles_of, vertex_normals
from cps_face_addon.core.geometry.subdivision import polygon_edges, subdivide

from . import ict

# Points that mean the same on both heads. They are model-labelled.
# Multi-PIE's landmarks and MediaPipe's: the chin, the nose, and the red of the lips.
LANDMARKS = {
    8: 152, 27: 168, 30: 4, 33: 2, 49: 40, 50: 37, 51: 0, 52: 267, 53: 270, 55: 321, 56: 314,
    57: 17, 58: 84, 59: 91,
}  # fmt: skip
# Their vertices and ours, on the left ear: round the helix and the lobe, then inside.
EAR = {
    6864: 3922, 6882: 3954, 6833: 3962, 7119: 3907, 7159: 4216, 7031: 4101, 6748: 3967,
    6786: 3957, 7185: 4028, 7311: 4128,
}  # fmt: skip
# Multi-PIE's landmarks along the upper and the lower edge of each of our `openings`.
EDGES = (
    ((36, 37, 38, 39), (36, 41, 40, 39)),
    ((42, 43, 44, 45), (42, 47, 46, 45)),
    ((60, 61, 62, 63, 64), (60, 67, 66, 65, 64)),
)
STIFFNESSES, STEPS = (300, 60, 15, 4, 1), 7
RIM_WEIGHT, LANDMARK_WEIGHT = 3.0, 0.3  # the landmarks' falls with the stiffness
# Metres that count as much as a unit of normal, and as all of the jaw's motion. The second tells
# one lip from the other.
BY_NORMAL, BY_JAW = 0.0015, 0.004
LINING_WEIGHT, SMOOTHNESS = 0.02, 0.04  # in carrying offsets over
POLISH_STEPS, POLISH_DAMPING = 3, 0.3
# Skin is polished where its mean normal within so many metres is this long, which spares the
# ears, and from these loops out from lids and lips, which must still meet.
FLAT_AROUND, FLAT, RIM_LOOPS = 0.004, (0.75, 0.92), (1, 5)
NOSTRILS, NOSTRIL_REACH = (0.009, -0.019, 0.104), (0.01, 0.016)  # metres; they are spared too


@dataclass(frozen=True)
class Registration:
    """Our skin on theirs."""

    vertices: Array  # all of ours; eyes, teeth and tongue are only carried along
    smooth: sparse.csr_matrix  # from our vertices to points all over our skin
    theirs: sparse.csr_matrix  # from their skin's vertices to the same points
    weights: Array
    bending: sparse.csr_matrix

    def carried(self, offsets: Array) -> Array:
        """Offsets (their vertices, ...) as those of our cage that move our skin alike."""
        weighted = self.smooth.T @ sparse.diags(self.weights)
        lost = sparse.identity(len(self.vertices)) * 1e-9
        solve = factored(weighted @ self.smooth + SMOOTHNESS * self.bending + lost)
        wanted = self.theirs @ offsets[ict.SKIN].reshape(ict.SKIN.stop, -1)
        return solve(weighted @ wanted).reshape(-1, *offsets.shape[1:])


def aligned(kit: ict.FaceKit, head: BuiltinModel) -> ict.FaceKit:
    """In our frame, at its own size."""
    ours, theirs = _anchors(kit, head)[:2]
    ours = ours @ head.mean
    pitch = Rotation.align_vectors(ours - ours.mean(0), theirs - theirs.mean(0))[0].as_rotvec()
    turn = Rotation.from_rotvec(pitch * (1, 0, 0)).as_matrix()
    return kit.moved(turn, (ours.mean(0) - turn @ theirs.mean(0)) * (0, 1, 1))


def register(kit: ict.FaceKit, head: BuiltinModel) -> Registration:
    fine, quads = subdivide(kit.quads, 2)
    surface = fine @ kit.mean[ict.SKIN]
    normals = vertex_normals(surface, triangles_of(quads))
    jaw = fine @ _jaw_share(kit.expressions["jawOpen"][ict.SKIN])
    tree = KDTree(np.c_[surface, BY_NORMAL * normals, BY_JAW * jaw])

    halved = subdivide(head.polygons, 1)[1]
    smooth = subdivide(head.polygons, 2)[0][: halved.max() + 1].astype("f8")
    skin = smooth @ head.parts < 0.5
    loops = np.min([opening.loops for opening in openings_of(head)], 0).clip(max=99)
    outer = skin & (smooth @ loops > -0.75)
    own_jaw = smooth @ _jaw_share(head.expression @ head.pose_expression(jawOpen=1))

    def nearest(vertices: Array) -> tuple[Array, Array]:
        points = smooth @ vertices
        facing = vertex_normals(points, triangles_of(halved))
        return points, tree.query(np.c_[points, BY_NORMAL * facing, BY_JAW * own_jaw])[1]

    anchored, anchors, on_rim = _anchors(kit, head)
    places = anchored @ head.mean
    start = head.mean + RBFInterpolator(places, anchors - places, kernel="linear", smoothing=0.003)(
        head.mean
    )
    vertices, bending = start, _bending(head)
    data = smooth.T @ sparse.diags(outer * 1.0)
    loose = sparse.diags(np.where(head.parts == Part.SKIN, 1e-9, 1.0))
    for stiffness in STIFFNESSES:
        held = anchored.T @ sparse.diags(np.where(on_rim, RIM_WEIGHT, LANDMARK_WEIGHT * stiffness))
        prior = stiffness * bending + loose
        solve = factored(data @ smooth + held @ anchored + prior)
        for _ in range(STEPS):
            points, near = nearest(vertices)
            onto = points - normals[near] * dot(points - surface[near], normals[near])[:, None]
            vertices = solve(data @ onto + held @ anchors + prior @ start)
    weights = np.where(outer, 1, LINING_WEIGHT) * skin
    return Registration(vertices, smooth, fine[nearest(vertices)[1]], weights, bending)


def polished(kit: ict.FaceKit, head: Head) -> Array:
    """The registered mean, moved along its normals onto theirs. The stiffness that keeps the
    registration from sliding also keeps a trace of the template's own folds.
    """
    fine, quads = subdivide(kit.quads, 2)
    surface = fine @ kit.mean[ict.SKIN]
    normals = vertex_normals(surface, triangles_of(quads))
    tree = KDTree(np.c_[surface, BY_NORMAL * normals])
    smooth, quads = subdivide(head.polygons, 2)
    loops = np.min([opening.loops for opening in openings_of(builtin_model(1))], 0)
    vertices, own = head.mean.astype("f8"), vertex_normals(head.mean, head.triangles)
    skin = (head.parts == Part.SKIN) & (loops >= 0)
    around = KDTree(vertices[skin]).query_ball_point(vertices, FLAT_AROUND)
    flat = np.array([length(own[skin][near].sum(0)) / max(len(near), 1) for near in around])
    free = skin * smoothstep(*FLAT, flat) * smoothstep(*RIM_LOOPS, loops.clip(max=99))
    free *= smoothstep(
        *NOSTRIL_REACH, length(np.c_[abs(vertices[:, 0]), vertices[:, 1:]] - NOSTRILS)
    )
    data = smooth.T @ sparse.diags((smooth @ free) ** 4)
    solve = factored(data @ smooth + POLISH_DAMPING * sparse.identity(len(vertices)))
    for _ in range(POLISH_STEPS):
        points = smooth @ vertices
        facing = vertex_normals(points, triangles_of(quads))
        near = tree.query(np.c_[points, BY_NORMAL * facing])[1]
        lifts = free * solve(data @ dot(surface[near] - points, normals[near]))
        vertices += facing[: len(vertices)] * lifts[:, None]
    return vertices


def _anchors(kit: ict.FaceKit, head: BuiltinModel) -> tuple[sparse.csr_matrix, Array, Array]:
    """Points as mixes of our vertices, where they belong, and whether they lie on a rim."""
    ours = np.array(list(EAR.values()))
    ours = np.append(ours, _mirrored(head.mean, ours))
    theirs = np.append(list(EAR), _mirrored(kit.mean[ict.OUTER_SKIN], np.array(list(EAR))))
    mixes = [subdivide(head.polygons, 2)[0][ours], head.embedding[list(LANDMARKS.values())]]
    places = [kit.mean[theirs], kit.mean[kit.landmarks[list(LANDMARKS)]]]
    loose = sum(map(len, places))
    for opening, edges in zip(openings_of(head), EDGES, strict=True):
        for own, edge in zip((opening.upper, ~opening.upper), edges, strict=True):
            line = kit.mean[_path(kit, kit.landmarks[list(edge)])]
            arc = np.append(0, length(np.diff(line[:, :2], axis=0)).cumsum())
            mixes.append(opening.smooth[own])
            places.append(
                np.transpose([np.interp(opening.along[own] * arc[-1], arc, a) for a in line.T])
            )
    anchors = np.vstack(places)
    return sparse.vstack(mixes, "csr"), anchors, np.arange(len(anchors)) >= loose


def _mirrored(points: Array, chosen: Array) -> Array:
    return KDTree(points).query(points[chosen] * (-1, 1, 1))[1]


def _path(kit: ict.FaceKit, stops: Array) -> list[int]:
    """The shortest along their edges."""
    edges = polygon_edges(kit.quads)[0]
    spans = length(kit.mean[edges[:, 0]] - kit.mean[edges[:, 1]])
    graph, path = sparse.csr_matrix((spans, edges.T), (ict.SKIN.stop,) * 2), [stops[0]]
    for stop in stops[1:]:
        towards = dijkstra(graph, False, stop, return_predecessors=True)[1]
        while path[-1] != stop:
            path.append(towards[path[-1]])
    return path


def _jaw_share(offsets: Array) -> Array:
    return offsets[:, 1] / offsets[:, 1].min()


def _bending(head: BuiltinModel) -> sparse.csr_matrix:
    """LᵀL."""
    edges, count = polygon_edges(head.polygons)[0], len(head.mean)
    links = sparse.csr_matrix((np.ones(len(edges)), edges.T), (count, count))
    links += links.T
    umbrella = sparse.identity(count) - sparse.diags(1 / links.sum(1).A1) @ links
    return umbrella.T @ umbrella
