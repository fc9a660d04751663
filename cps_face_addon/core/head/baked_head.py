"""The finished head, as arrays and files that Blender can take as they are."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..face.model.face_model import Part, builtin_model
from ..face.model.openings import openings
from ..face.proxy.proxy import Proxy, placement
from ..geometry.raster import triangles_of
from ..results.display import MeshArrays
from ..settings import HeadOptions
from .hair.groom import Groom
from .hair.strands import Strands
from .regions import hair_bearing
from .shape.correctives import Corrective, correctives
from .shape.fitting import Fit
from .shape.skeleton import Skeleton, skeleton_of
from .skin.subdivided import kept_quads
from .skin.texturing import Textures, encoded

UPRIGHT = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], "f4")
SKIN, WET, EYE = range(3)


@dataclass(frozen=True)
class Draft:
    """The head with its maps, still in the model's frame."""

    fit: Fit
    textures: Textures
    hair: dict[str, Strands]
    ground: Array  # the subdivided vertices that it stands on
    tone: Array  # the skin's usual albedo
    options: HeadOptions
    groom: Groom | None = None


@dataclass(frozen=True)
class CarriedMesh:
    """A mesh whose vertices go with some of the head's, as its modifiers leave those."""

    mesh: MeshArrays
    followed: Array


@dataclass(frozen=True)
class BakedHead:
    """In metres and Blender's axes: upright, and looking along -y."""

    mesh: MeshArrays  # at rest
    materials: Array  # (quads,) `SKIN`, `WET` or `EYE`
    keys: dict[str, Array]  # each shape key's vertices
    expression: dict[str, float]  # their values in the photo
    to_camera: Array  # (4, 4)
    files: dict[str, bytes]  # the maps, by file name
    options: HeadOptions
    tone: Array
    landmarks: Array  # (468, 3) at rest
    skeleton: Skeleton
    hair: dict[str, Strands]
    hair_surface: CarriedMesh
    lid_margins: Array  # (2, n) the vertices round each eye, in order, where its lids touch it
    iris: Array  # (vertices, 2) see `Piece`; far out where there is no eye
    uv_per_iris: Array  # (2,)
    wrinkle_gains: dict[str, Array]  # (vertices, 3) both layers' and the creases', if a key has any
    correctives: list[Corrective]
    groom: Groom | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Wig:
    """Of a `BakedHead`, only the hair, for an artist's character."""

    mesh: MeshArrays  # that carries it
    hair: dict[str, Strands]
    hair_surface: CarriedMesh
    groom: Groom | None


Haired = BakedHead | Wig


def upright_to_camera(proxy: Proxy) -> Array:
    """The matrix (4, 4) from a `BakedHead`'s frame."""
    matrix = placement(proxy)
    matrix[:3, :3] = proxy.rotation @ UPRIGHT.T
    return matrix


def in_blenders_terms(draft: Draft) -> BakedHead:
    wrap, pieces, head = draft.fit.wrap, draft.fit.pieces, builtin_model()
    turn, names = np.float32(wrap.proxy.scale) * UPRIGHT.T, head.expression_names.tolist()
    kept, quads = kept_quads(head), []
    start = len(wrap.rest)
    for piece in pieces:
        quads.append(piece.quads + start)
        start += len(piece.rest)
    polygons = np.vstack([head.polygons[kept], *quads])
    rest = np.vstack([wrap.rest, *(piece.rest for piece in pieces)], dtype="f4")
    keys = np.vstack([wrap.keys, *(piece.keys for piece in pieces)], dtype="f4")
    uvs, used = np.vstack([head.uvs[kept], *(piece.uvs for piece in pieces)]), np.unique(polygons)
    materials = [np.where(head.parts[head.polygons[kept, 0]] == Part.SKIN, SKIN, WET)]
    materials += [np.full(len(p.quads), WET if p.iris is None else EYE) for p in pieces]
    iris = np.full((len(rest), 2), 2, "f4")
    iris[len(wrap.rest) :][: 2 * len(pieces[0].rest)] = np.vstack(
        [p.iris for p in pieces if p.iris is not None]
    )
    skeleton = skeleton_of(wrap, pieces, draft.fit.eyes.balls)

    def whole(values: Array) -> Array:
        """From the model's vertices to the mesh's. The pieces get zeros."""
        return np.vstack([values, np.zeros((len(rest) - len(values), *values.shape[1:]), "f4")])[
            used
        ]

    wrinkles, creases = draft.textures.wrinkles, draft.textures.creases
    gains = np.zeros((len(wrap.rest), 3, len(names)), "f4")
    gains[:, :2], gains[:, 2] = wrinkles.gains if wrinkles else 0, creases.gains if creases else 0
    gains = whole(gains)
    return BakedHead(
        MeshArrays.of(rest @ turn, polygons, uvs),
        np.concatenate(materials).astype("i4"),
        {name: (rest + keys[..., index])[used] @ turn for index, name in enumerate(names)},
        dict(zip(names, draft.fit.values.tolist(), strict=True)),
        upright_to_camera(wrap.proxy),
        encoded(draft.textures.pictures()),
        draft.options,
        draft.tone,
        head.embedding @ wrap.rest @ turn,
        Skeleton(skeleton.bones @ turn, skeleton.weights[used]),
        {name: replace(own, points=own.points @ turn) for name, own in draft.hair.items()},
        hair_surface(draft.ground @ turn),
        np.array([_in_order(np.flatnonzero(eye.loops == -1)) for eye in openings()[:2]]),
        iris[used],
        draft.fit.eyes.uv_per_iris(),
        {name: gains[..., i] for i, name in enumerate(names) if gains[..., i].any()},
        [replace(own, offsets=whole(own.offsets) @ turn) for own in correctives(draft.fit)],
        draft.groom and draft.groom.turned(turn),
    )


def hair_surface(ground: Array) -> CarriedMesh:
    """The face's own quads, with their vertices where `Strands` had the skin. Bound to the head
    itself, each hair would tilt with the pores under it, and take far longer to follow.
    """
    head = builtin_model()
    near = hair_bearing()
    corners = triangles_of(np.arange(4 * near.sum()).reshape(-1, 4))
    triangles, uvs = head.polygons[near].ravel()[corners], head.uvs[near].reshape(-1, 2)[corners]
    return CarriedMesh(MeshArrays.of(ground, triangles, uvs), np.unique(triangles))


def _in_order(loop: Array) -> Array:
    """The vertices of a loop of edges."""
    quads, left, ordered = builtin_model().polygons, set(loop[1:].tolist()), [int(loop[0])]
    while left:
        ordered.append(
            min(left.intersection(quads[(quads == ordered[-1]).any(1)].ravel().tolist()))
        )
        left.remove(ordered[-1])
    return np.array(ordered)
