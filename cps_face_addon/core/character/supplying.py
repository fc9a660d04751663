"""Our eyes, teeth and hair, for a character that lacks them.

They are made for our own head, and then moved by as much as the character's skin beside them lies
off that. They end in the frame that a `BakedHead` would have.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..base.arrays import Array, length, transformed
from ..base.colour import linear_to_bytes
from ..base.progress import Progress
from ..face.model.ears import ears
from ..face.model.face_model import Part, builtin_model
from ..face.model.openings import openings
from ..face.model.skin import TONGUE as TONGUE_COLOUR
from ..geometry.raster import mixing_matrix, vertex_normals
from ..geometry.subdivision import subdivide
from ..head.baked_head import UPRIGHT, Wig, hair_surface
from ..head.baking import Views
from ..head.hair.groom import Groom, groom_of
from ..head.hair.growth import Growth, find_growth, with_matte
from ..head.hair.scalp import find_scalp
from ..head.hair.strands import Ground, Strands, grow
from ..head.parts.pieces import Piece
from ..head.shape.fitting import Fit
from ..head.skin.sampling import Skin
from ..head.skin.subdivided import SubdividedMesh
from ..io.png import encode_png
from ..results.display import MeshArrays
from .lacking import EYES, SCALP, TEETH, TONGUE
from .likeness import SKULL_WIDTH, Likeness

TEXELS = 256  # along a side of a piece's picture
# On the mean head, in metres: skin that only the skull moves, and skin that goes with the jaw.
SKULL, CHIN = (0, 0.13, 0), (0, -0.095, 0.075)
FOLLOWING, SETTLING = (
    3,
    24,
)  # the skin's points from which a root, and a loose part, take their move


@dataclass(frozen=True)
class Supply:
    """Eyes or teeth."""

    mesh: MeshArrays
    keys: dict[str, Array]  # offsets
    anchors: Array  # for each vertex, the character's whose bones and other keys it goes with
    picture: bytes


@dataclass(frozen=True)
class Supplies:
    parts: dict[str, Supply]
    wig: Wig | None
    under: sparse.csr_matrix  # from the character's vertices to those of the wig's mesh
    eyes: Array  # (n, 3) the centres of the eyeballs among the parts


@dataclass(frozen=True)
class Grown:
    """Hair on our own head, in the model's frame."""

    rest: Array  # its vertices
    ground: Ground
    growth: Growth
    strands: dict[str, Strands]
    groom: Groom | None

    @classmethod
    def of(cls, views: Views, fit: Fit, lacks: set[str], progress: Progress) -> "Grown":
        mesh, wrap = SubdividedMesh.of(builtin_model()), fit.wrap
        points, none = mesh.mix @ wrap.posed(fit.values), np.zeros(len(wrap.rest))
        skin = Skin.of(mesh, points, wrap.proxy, views.sources, none, progress)
        growth, groom = find_growth(mesh, skin), None
        if SCALP in lacks or "beard" in lacks:
            scalp = find_scalp(mesh, wrap, fit.values, views.sources)
            growth = with_matte(growth, mesh, skin, scalp)
            growth = replace(growth, scalp=growth.scalp * (SCALP in lacks))
            groom = groom_of(scalp, growth.colours[2]) if SCALP in lacks else None
        ground = Ground(mesh, wrap.rest, np.zeros(len(points)))
        strands = grow(ground, skin, growth, wrap.proxy.rotation)
        return cls(
            wrap.rest,
            ground,
            growth,
            {name: strands[name] for name in strands if name in lacks},
            groom,
        )

    def growth_on(self, mesh: SubdividedMesh) -> Growth:
        """At another mesh's vertices."""
        mean, fields = builtin_model().mean, vars(self.growth)
        ours = self.ground.mesh.mix[: self.ground.mesh.coarser[0][1].shape[1]] @ mean
        nearest = KDTree(ours).query(mesh.mix @ mean)[1]
        count = len(self.ground.points)
        own = {n: v[nearest] for n, v in fields.items() if np.shape(v)[:1] == (count,)}
        return replace(self.growth, **own)


class _Beside:
    """The character's finished skin, and where ours has the same places."""

    def __init__(self, likeness: Likeness, rest: Array, levels: int, heights: Array) -> None:
        cage, self._likeness = likeness.cage, likeness
        identity = sparse.identity(len(cage.vertices), "f4", "csr")
        self._finer, triangles = cage.subdivided(identity, levels)
        own = transformed(np.linalg.inv(likeness.from_person), likeness.before + likeness.moves)
        own, ours = self._finer @ own, self._finer @ (likeness.match.mix @ rest)
        own += vertex_normals(own, triangles) * heights[: len(own), None]
        # What lies deep in a socket or the mouth has no place on our skin. An ear moves no hair.
        match = likeness.match
        sure = self._finer @ (match.sure * (1 - match.mix @ ears(builtin_model())))
        self._sure = np.flatnonzero(sure >= min(0.3, float(np.median(sure))))
        self._tree, self._off = KDTree(ours[self._sure]), own - ours

    def _mix(self, points: Array, count: int) -> sparse.csr_matrix:
        apart, nearest = self._tree.query(points, count)
        weights = 1 / (apart + 2e-4) ** 2
        weights /= weights.sum(1, keepdims=True)
        return mixing_matrix(self._sure[nearest], weights, len(self._off))

    def off(self, points: Array, count: int = FOLLOWING) -> Array:
        return (self._mix(points.reshape(-1, 3), count) @ self._off).reshape(points.shape)

    def off_hanging(self, hairs: Array) -> Array:
        """Beyond its root, a hair (n, points, 3) takes only the broad moves."""
        some = np.unique(
            np.floor(self._tree.data / SKULL_WIDTH) @ (1, 1e3, 1e6), return_index=True
        )[1]
        squares = cdist(hairs.reshape(-1, 3), self._tree.data[some], "sqeuclidean").astype("f4")
        weights = np.exp(-0.5 * (squares - squares.min(1, keepdims=True)) / SKULL_WIDTH**2)
        broad = (weights @ self._off[self._sure[some]] / weights.sum(1, keepdims=True)).reshape(
            hairs.shape
        )
        return broad + self.off(hairs[:, :1], SETTLING) - broad[:, :1]

    def under(self, points: Array, vertices: int) -> sparse.csr_matrix:
        """From all the character's `vertices` to these points."""
        pick = sparse.identity(vertices, "f4", "csr")[self._likeness.cage.vertices]
        return self._mix(points, FOLLOWING) @ self._finer @ pick


def supplies_of(
    likeness: Likeness, fit: Fit, lacks: set[str], grown: Grown | None, heights: Array
) -> Supplies:
    """`heights` are the metres by which the vertices of the subdivided cage are displaced."""
    head, rest, cage = builtin_model(), fit.wrap.rest, likeness.cage
    turn, levels = np.float32(fit.wrap.proxy.scale) * UPRIGHT.T, min(cage.levels_within(120_000), 2)
    beside = _Beside(likeness, rest, levels, heights / fit.wrap.proxy.scale)
    skull, chin = cage.vertices[KDTree(likeness.match.mix @ head.mean).query([SKULL, CHIN])[1]]
    shifts = [beside.off(own.smooth @ rest, SETTLING).mean(0) for own in openings()]
    eyes = [side for side, name in enumerate(EYES) if name in lacks]
    mouth = [(fit.pieces[2], skull), (fit.pieces[3], chin)] * (TEETH in lacks)
    mouth += [(_tongue(fit), chin)] * (TONGUE in lacks)
    pieces = {
        "eyes": [(fit.pieces[side], skull, shifts[side]) for side in eyes],
        "teeth": [(*own, shifts[2]) for own in mouth],
    }
    parts = {name: _supply(own, turn) for name, own in pieces.items() if own}
    centres = np.reshape([fit.eyes.balls[side].centre + shifts[side] for side in eyes], (-1, 3))
    count = len(likeness.wear.kinds)
    if not (grown and (grown.strands or grown.groom)):
        return Supplies(parts, None, sparse.csr_matrix((0, count)), centres @ turn)

    if grown.rest is not rest:  # a take has corrected the shape since
        beside = _Beside(likeness, grown.rest, levels, heights / fit.wrap.proxy.scale)
    ground = grown.ground.points[: len(rest)]
    points = (ground + beside.off(ground)) @ turn
    strands = {
        name: replace(own, points=(own.points + beside.off(own.points[:, :1])) @ turn)
        for name, own in grown.strands.items()
    }
    if groom := grown.groom:
        scalp = groom.scalp.vertices + beside.off(groom.scalp.vertices, SETTLING)
        guides = groom.guides + beside.off_hanging(groom.guides)
        groom = replace(groom, guides=guides, scalp=replace(groom.scalp, vertices=scalp))
    none = np.zeros((0, 4), "i4")
    mesh = MeshArrays(points.astype("f4"), none, none[:, :2], none[:, 0])
    wig = Wig(mesh, strands, hair_surface(points), groom and groom.turned(turn))
    return Supplies(parts, wig, beside.under(ground, count), centres @ turn)


def _tongue(fit: Fit) -> Piece:
    head = builtin_model()
    quads = head.polygons[head.parts[head.polygons[:, 0]] == Part.TONGUE]
    used, corners = np.unique(quads, return_inverse=True)
    mesh = fit.wrap.rest[used], fit.wrap.keys[used], corners.reshape(-1, 4)
    return Piece(
        *mesh, np.full((len(used), 2), 0.5), np.eye(2), lambda at: 0 * at[:, :1] + TONGUE_COLOUR
    )


def _supply(pieces: list[tuple[Piece, int, Array]], turn: Array) -> Supply:
    """Of pieces with their anchors and shifts. They are subdivided once, and their pictures stand
    side by side.
    """
    rows, quads, pictures = list[Array](), [], []
    steps = (np.arange(TEXELS) + 0.5) / TEXELS
    texels = np.dstack(np.meshgrid(steps, steps[::-1])).reshape(-1, 2)
    for index, (piece, anchor, shift) in enumerate(pieces):
        finer, own = subdivide(piece.quads, 1)
        uvs = (piece.places + (index, 0)) / (len(pieces), 1)
        keys = np.einsum("nck,cd->nkd", piece.keys, turn).reshape(len(uvs), -1)
        quads.append(own + sum(map(len, rows)))
        values = finer @ np.c_[(piece.rest + shift) @ turn, uvs, keys]
        rows.append(np.c_[np.full(len(values), anchor), values])
        pictures.append(piece.paint(texels).astype("f4").reshape(TEXELS, TEXELS, 3))
    polygons, names = np.vstack(quads), builtin_model().expression_names.tolist()
    anchors, points, uvs, keys = np.split(np.vstack(rows), [1, 4, 6], 1)
    offsets = zip(names, keys.reshape(len(keys), -1, 3).swapaxes(0, 1), strict=True)
    return Supply(
        MeshArrays.of(points, polygons, uvs[polygons].astype("f4")),
        {name: own.astype("f4") for name, own in offsets if length(own).any()},
        anchors[:, 0].astype(int),
        encode_png(linear_to_bytes(np.hstack(pictures))),
    )
