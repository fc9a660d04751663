"""The bake from start to finish."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, smoothstep
from ..base.parallel import parallel_map, plain_blas, together
from ..base.progress import Progress
from ..display import MeshArrays, encode_png
from ..face.landmarks import topology
from ..face.model.ears import plain_skin
from ..face.model.face_model import Part, builtin_model
from ..face.model.openings import smooth_head
from ..face.parts.anatomy import Anatomy
from ..face.parts.aperture import Aperture
from ..face.proxy.features import EYE_OPENING, opening
from ..face.proxy.key_prior import PARTING_LIPS
from ..face.proxy.proxy import Proxy
from ..face.proxy.wrapping import Hints, Wrap, wrap_head
from ..geometry.bending import Target, bend
from ..geometry.resampling import sample
from ..photo.exr_writer import encode_grey_exr
from ..result import Reconstruction
from .edges import apertures_of, edge_guides, with_lids_met, with_lips_met
from .eyes import Eyes, looking
from .maps import Maps, draw_maps
from .parsing import parsed
from .pieces import Piece
from .silhouette import Silhouette
from .skin import Skin
from .source import Source
from .subdivided import SubdividedMesh, kept_quads
from .teeth import Bite, arches

MAP_SPAN_MM = 300.0  # what a map's side would cover, at the scale that the cheeks have in it
RIM = (0.03, 0.015)  # metres inside the face's outline, over which other views take over
LEAST_KEY = 0.01  # smaller values are noise
RELAXED_GAP_MM = 7.0  # between lids that are not on their way to a blink
OPENING_KEYS = ("eyeBlink", *PARTING_LIPS)
UPRIGHT = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], "f4")


@dataclass(frozen=True)
class BakedHead:
    """In metres and Blender's axes: upright, and looking along -y."""

    mesh: MeshArrays  # at rest
    wet: Array  # (quads,) bool: eyeballs, teeth, gums and tongue
    keys: dict[str, Array]  # each shape key's vertices
    expression: dict[str, float]  # their values in the photo
    to_camera: Array  # (4, 4)
    files: dict[str, bytes]  # the maps, by file name


@dataclass(frozen=True)
class Draft:
    """The head with its maps, still in the model's frame."""

    wrap: Wrap
    values: Array  # of the keys, in the photo
    pieces: list[Piece]
    subdivided: SubdividedMesh
    maps: Maps


def bake_head(result: Reconstruction, size: int, progress: Progress) -> BakedHead:
    """The result's proxy gives the camera and the landmarks, and may be of any model."""
    return in_blenders_terms(draft_head(result, size, progress))


@plain_blas()
def draft_head(
    result: Reconstruction, size: int, progress: Progress, relaxed: bool = False
) -> Draft:
    """Of a `relaxed` face, only shut eyes and parted lips count as an expression."""
    with progress.stage("wrapping", 0, 0.02):
        source, anatomy = source_of(result, size)
    photo = result.capture.image
    return draft_from(photo, [source], anatomy, result.proxy, size, progress.part(0.02, 1), relaxed)


def source_of(result: Reconstruction, size: int) -> tuple[Source, Anatomy]:
    surface, anatomy = parsed(result.surface, result.proxy)
    return Source.of(surface, anatomy, result.proxy, MAP_SPAN_MM / size), anatomy


@plain_blas()
def draft_from(
    photo: Array,
    sources: list[Source],
    anatomy: Anatomy,
    proxy: Proxy,
    size: int,
    progress: Progress,
    relaxed: bool = False,
) -> Draft:
    """Photo, anatomy and proxy are those of the first view, in whose frame the head lies."""
    with progress.stage("wrapping", 0, 0.45) as stage:
        (wrap, values, pieces), subdivided = together(
            lambda: fitted_head(photo, sources, anatomy, proxy, stage, relaxed),
            lambda: SubdividedMesh.of(builtin_model()),
        )
    with progress.stage("maps", 0.45, 1) as stage:
        skin = Skin.of(subdivided, wrap.posed(values), wrap.proxy, sources, stage.part(0, 0.3))
        maps = draw_maps(subdivided, skin, pieces, size, stage.part(0.3, 0.9))
    return Draft(wrap, values, pieces, subdivided, maps)


def fitted_head(
    photo: Array,
    sources: list[Source],
    anatomy: Anatomy,
    proxy: Proxy,
    progress: Progress,
    relaxed: bool = False,
) -> tuple[Wrap, Array, list[Piece]]:
    """Its skin, the keys' values in the photo, and its eyes and teeth."""
    parts, bite = anatomy.parts, Bite.of(anatomy, proxy.rotation[:, 1])
    apertures, silhouette = apertures_of(parts, proxy), Silhouette.of(photo, proxy)
    lids = {eye.side: eye.lids for eye in parts.eyes}
    shut = _shut(sources[0], proxy, lids) + ([] if parts.mouth.parted else ["Mouth"])
    wide = (topology.SIDES[side] for side in lids if lids[side].gap.max() > RELAXED_GAP_MM)
    known = bite.jaw | {f"eyeBlink{side}": 0.0 for side in wide}
    names = builtin_model().expression_names.tolist()
    if relaxed:
        known |= {name: 0.0 for name in names if not name.startswith(OPENING_KEYS)}
    edges = edge_guides(apertures)
    hints = Hints(known, lambda *head: edges + silhouette(*head))
    marks = _sealed(proxy.landmarks, shut)
    wrap = wrap_head(proxy.camera, marks, *sources[0].samples(proxy), shut, progress, hints)
    if targets := [s.seam.sketch.target(s.seam.pose) for s in sources if s.seam]:
        wrap = _all_round(wrap, targets)

    eyes = Eyes.of(anatomy, wrap)
    gaze = looking(eyes.balls[0].gaze)
    values = wrap.proxy.expression + [gaze.get(name, 0) for name in names]
    values = (values * (values > LEAST_KEY)).round(3)
    for side, ball in enumerate(eyes.balls):
        wrap = with_lids_met(wrap, values, side, lids.get(side), ball)
    if parts.mouth.parted:
        wrap = with_lips_met(wrap, values, parts.mouth.lips)
    return wrap, values, [eyes.piece(0), eyes.piece(1), *arches(wrap, values, bite)]


def _all_round(wrap: Wrap, targets: list[Target]) -> Wrap:
    """The wrap has the face. This draws the rest of the head onto what the views show of it."""
    head, proxy = builtin_model(), wrap.proxy
    smooth = smooth_head()[0][: len(head.mean)]
    skin, posed = plain_skin(head), wrap.posed(proxy.expression)
    moves = bend(posed, head.triangles, skin, targets, smooth) @ proxy.rotation / proxy.scale
    return replace(wrap, rest=wrap.rest + moves * smoothstep(*RIM, head.face_region)[:, None])


def _shut(source: Source, proxy: Proxy, opened: dict[int, Aperture]) -> list[str]:
    """The eyes that show no iris. Of one outside the user's mask, only the landmarks can tell."""
    shut = []
    for index, (side, outline) in enumerate(zip(topology.SIDES, topology.EYES, strict=True)):
        marks = proxy.landmarks[outline]
        in_view = sample(source.trust[..., 0], *source.camera.seeing(marks, proxy.camera).T).all()
        if index not in opened and (in_view or opening(marks) < np.mean(EYE_OPENING)):
            shut.append(side)
    return shut


def _sealed(landmarks: Array, shut: list[str]) -> Array:
    """With the gaps closed that the detector leaves between shut lids and shut lips."""
    landmarks = landmarks.copy()
    for side, eye in zip(topology.SIDES, topology.EYES, strict=True):
        if side in shut:
            upper, lower = topology.lids(eye)
            landmarks[upper] = landmarks[lower]
    if "Mouth" in shut:
        upper, lower = topology.lids(topology.MOUTH)
        landmarks[upper] = landmarks[lower] = (landmarks[upper] + landmarks[lower]) / 2
    return landmarks


def _files(maps: Maps) -> dict[str, bytes]:
    names = ("normal", "fine_normal", "albedo")
    pictures = parallel_map(encode_png, [getattr(maps, name) for name in names])
    files = {f"head_{name}.png": file for name, file in zip(names, pictures, strict=True)}
    return files | {"head_displacement.exr": encode_grey_exr(maps.displacement)}


def in_blenders_terms(draft: Draft, maps: bool = True) -> BakedHead:
    wrap, values, pieces = draft.wrap, draft.values, draft.pieces
    head, proxy = builtin_model(), wrap.proxy
    turn, names = np.float32(proxy.scale) * UPRIGHT.T, head.expression_names.tolist()
    kept, quads = kept_quads(head), []
    start = len(wrap.rest)
    for piece in pieces:
        quads.append(piece.quads + start)
        start += len(piece.rest)
    polygons = np.vstack([head.polygons[kept], *quads])
    rest = np.vstack([wrap.rest, *(piece.rest for piece in pieces)], dtype="f4")
    keys = np.vstack([wrap.keys, *(piece.keys for piece in pieces)], dtype="f4")
    uvs, used = np.vstack([head.uvs[kept], *(piece.uvs for piece in pieces)]), np.unique(polygons)
    to_camera = np.eye(4)
    to_camera[:3] = np.column_stack([proxy.rotation @ UPRIGHT.T, proxy.translation])
    return BakedHead(
        MeshArrays.of(rest @ turn, polygons, uvs),
        ~np.isin(polygons[:, 0], np.flatnonzero(head.parts == Part.SKIN)),
        {name: (rest + keys[..., index])[used] @ turn for index, name in enumerate(names)},
        dict(zip(names, values.tolist(), strict=True)),
        to_camera,
        _files(draft.maps) if maps else {},
    )
