"""Where each vertex of a character's head lies on ours. This is slow, so it is cached.

Our head is wrapped onto theirs as onto a photographed face, and its lids and lips are drawn onto
theirs. Each of their vertices then takes the nearest of ours that faces the same way, and lies on
the same side of the mouth or the eye.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ..base.array_cache import cached, store
from ..base.arrays import Array, depth_inside, dot, length, smoothstep, transformed, unit
from ..base.errors import InputError
from ..base.files import cache_folder
from ..base.parallel import plain_blas
from ..base.progress import Progress
from ..face.landmarks import pins as pinning
from ..face.landmarks import topology
from ..face.model.ears import plain_skin
from ..face.model.face_model import Part, builtin_model
from ..face.model.locating import clay_view
from ..face.model.openings import openings, smooth_head
from ..face.proxy.features import EYE_OPENING
from ..face.proxy.features import opening as opening_of
from ..face.proxy.key_prior import PARTING_LIPS
from ..face.proxy.wrapping import Hints, Wrap, wrap_head
from ..geometry.bending import Target, bend
from ..geometry.camera import Camera
from ..geometry.raster import mixing_matrix, rasterise, triangles_of, vertex_normals
from .cartoon import find_groove
from .character import Character
from .finding import LEAST_PINS, Cage, find_face, head_polygons
from .rims import Rim, trace_rims

CACHE_VERSION = 4  # raise it when `_matched` gives other results
CAMERA, DISTANCE = Camera.from_focal_mm(448, 448, 90.0), 0.8
SHUT = (0.002, 0.002, 0.0025)  # metres: narrower gaps between lids, and between lips, are none
VIEWS = ((75, 0), (-75, 0), (180, 0), (0, 60), (0, -40))  # degrees of yaw and pitch, for the skull
MOST_SNAP = 0.005
NEIGHBOURS = 3
# For `_sketched`: the distances between the eyes by which a groove may miss the pins, what depth
# counts for, the metres from the lips over which they part, and what that counts for as a distance.
ASTRAY, FLATTENED, PARTED, SIDES_APART = 0.2, 0.5, (0.04, 0.02), 0.02
BETWEEN = 0.003  # metres from its middle, within which the groove is neither lip's
HUMAN = 0.005  # metres: the mean by which the key points of real faces stay near the mean face's


@dataclass(frozen=True)
class Match:
    """In the model's frame."""

    to_model: Array  # (4, 4) from the character's
    polygons: Array  # (polygons,) bool: those of its `Cage`
    fitted: Array  # our head's vertices, on theirs
    keys: Array  # ours, stretched to suit that
    values: Array  # theirs in it
    slits: Array  # (3,) bool: whether its eyes and its mouth can open
    nearest: Array  # (the cage's vertices, `NEIGHBOURS`) among those of `smooth_head`
    weights: Array
    sure: Array  # (the cage's vertices,) from 0 to 1, that it lies on our skin
    human: Array  # () bool: whether its face has human proportions

    def is_stylised(self, character: Character) -> bool:
        style = character.options.style
        return not self.human if style == "auto" else style == "stylised"

    @cached_property
    def mix(self) -> sparse.csr_matrix:
        """From our head's vertices to the cage's."""
        smooth = smooth_head()[0]
        return mixing_matrix(self.nearest, self.weights, smooth.shape[0]) @ smooth


def match_of(character: Character, progress: Progress) -> Match:
    """Raises `InputError` for a mesh that cannot take a face."""
    path = cache_folder() / "characters" / f"{character.digest}-{CACHE_VERSION}.npz"
    if arrays := cached(path):
        match = Match(**arrays)
    else:
        with progress.stage("character", 0, 1) as stage, plain_blas():
            match = _matched(character, stage)
        store(path, vars(match))
    return match


def _matched(character: Character, progress: Progress) -> Match:
    head, (to_model, pins) = builtin_model(), find_face(character, progress.part(0, 0.15))
    cage = Cage.of(character, polygons := head_polygons(character, to_model))
    if len(cage.sizes) < 100:
        raise InputError(
            f"The face of {character.name} has too few polygons, or its pins are astray. Use a "
            "finer mesh, or move them."
        )
    placed = transformed(to_model, character.vertices[cage.vertices])
    vertices, triangles = cage.subdivided(placed, min(cage.levels_within(80_000), 2))
    pins = {mark: transformed(to_model, place) for mark, place in pins.items()}
    wrap, rims, human = _wrapped(vertices, triangles, pins, progress.part(0.15, 0.7))
    human &= len(pins) == len(character.pins)
    if not human and len(pins) >= LEAST_PINS and rims[2].edges is None:
        return _sketched(character, to_model, polygons, placed, pins)
    values, turn = wrap.proxy.expression, (wrap.proxy.scale * wrap.proxy.rotation).astype("f4")
    fitted = wrap.posed(values) + (0, 0, DISTANCE)

    smooth, quads = smooth_head()
    ours, skin = triangles_of(quads), smooth @ head.parts == Part.SKIN
    ours = ours[skin[ours[:, 0]]]
    outer = smoothstep(0.03, 0.0, head.face_region)[:, None]
    views = [_view(vertices, triangles, *angles) for angles in ((0, 0), *VIEWS)]
    fitted += outer * bend(fitted, head.triangles, plain_skin(head), views, smooth[: len(fitted)])
    for _ in range(2):
        progress.report(0.85)
        own = trace_rims(smooth @ fitted, ours, head.embedding @ fitted)
        for opening, mine, other in zip(openings(), own, rims, strict=True):
            if mine.edges is not None and other.edges is not None:
                along = np.interp(
                    (opening.smooth @ fitted)[:, 0], mine.edges[0, [0, -1], 0], (0, 1)
                )
                misses = other.at(along, opening.upper) - mine.at(along, opening.upper)
                fitted += opening.spread @ misses.clip(-MOST_SNAP, MOST_SNAP)

    points, count, skin = smooth @ fitted, len(placed), np.flatnonzero(skin)
    normals, theirs = vertex_normals(points, ours), vertex_normals(vertices, triangles)[:count]
    sides = [
        np.column_stack([a.side * (b.edges is not None) for a, b in zip(each, rims, strict=True)])
        for each in (own, rims)
    ]
    tree = KDTree(np.hstack([points, 0.002 * normals, sides[0]])[skin])
    apart, nearest = tree.query(
        np.hstack([vertices[:count], 0.002 * theirs, sides[1][:count]]), NEIGHBOURS
    )
    weights, nearest = 1 / (apart + 1e-4) ** 2, skin[nearest]
    sure = smoothstep(0.004, 0.0015, length(points[nearest[:, 0]] - vertices[:count]))
    sure *= smoothstep(0.3, 0.8, dot(normals[nearest[:, 0]], theirs))
    slits = np.array([rim.edges is not None for rim in rims])
    weights /= weights.sum(1, keepdims=True)
    keys = turn @ wrap.keys
    return Match(to_model, polygons, fitted, keys, values, slits, nearest, weights, sure, human)


def _sketched(
    character: Character, to_model: Array, polygons: Array, placed: Array, pins: dict[int, Array]
) -> Match:
    """For a head that ours cannot be wrapped onto: our mean one is only drawn to its pins. Its lips
    are the two sides of a groove.
    """
    head, (smooth, _) = builtin_model(), smooth_head()
    marks, mouth = head.landmarks.mean, openings()[2]
    misses = np.array(list(pins.values())) - marks[list(pins)]
    warp = RBFInterpolator(marks[list(pins)], misses, kernel="linear", smoothing=1e-6)
    fitted, marks = head.mean + warp(head.mean), marks + warp(marks)
    eyes = np.array([marks[outline].mean(0) for outline in topology.EYES])
    lips, apart = marks[topology.MIDLINE].mean(0), float(np.ptp(eyes[:, 0]))
    points, drop = transformed(to_model, character.vertices), (eyes[0, 1] - lips[1]) / apart
    groove = find_groove(character, points, eyes.mean(0), apart, (drop - ASTRAY, drop + ASTRAY))
    lips = lips if groove is None else groove.mean(0)

    def tagged(own: Array, above: Array) -> Array:
        """Seen from the front, for the depths of such a head tell little."""
        near = smoothstep(*PARTED, length(own - lips)) * (groove is not None)
        return np.c_[own * (1, 1, FLATTENED), SIDES_APART * near * np.where(above, 1, -1)]

    ours, loops = smooth @ fitted, smooth @ mouth.loops.clip(-1, 3)
    skin = np.flatnonzero((smooth @ head.parts == Part.SKIN) & (loops >= 0))
    upper = smooth @ (mouth.spread @ (mouth.upper - 0.5)) > 0
    tree = KDTree(tagged(ours, np.where(loops < 3, upper, ours[:, 1] > lips[1]))[skin])
    gaps, nearest = tree.query(tagged(placed, placed[:, 1] > lips[1]), NEIGHBOURS)
    weights = 1 / (gaps + 1e-4) ** 2
    between = smoothstep(BETWEEN, 0, np.abs(placed[:, 1] - lips[1])) * smoothstep(
        *PARTED, length(placed - lips)
    )
    mix = skin[nearest], weights / weights.sum(1, keepdims=True), 1 - between
    values, slits = np.zeros(head.expression.shape[2]), np.array([False, False, groove is not None])
    return Match(to_model, polygons, fitted, head.expression, values, slits, *mix, np.array(False))


def _wrapped(
    vertices: Array, triangles: Array, pins: dict[int, Array], progress: Progress
) -> tuple[Wrap, list[Rim], Array]:
    head, away = builtin_model(), np.array([0, 0, DISTANCE])
    seen, found = clay_view(CAMERA, vertices - away, triangles)
    marks = CAMERA.project(head.landmarks.mean - away) if found is None else found
    marks = pinning.nudged(
        marks, {mark: CAMERA.project(place - away) for mark, place in pins.items()}
    )
    points = seen.interpolate(vertices - away)
    normals = unit(seen.interpolate(vertex_normals(vertices, triangles)))
    front = normals[:, 2] > 0.2
    front &= KDTree(head.mean[head.face_region > 0] - away).query(points)[0] < 0.015
    # A landmark in an empty socket would lie deep in the head, so each takes a mean one's depth.
    depths = DISTANCE - head.landmarks.mean[:, 2:]
    lifted = np.c_[(marks - CAMERA.centre) * (1, -1) * depths / CAMERA.focal_px, DISTANCE - depths]
    rims = trace_rims(vertices, triangles, lifted)
    shut = [
        name
        for name, rim, least in zip((*topology.SIDES, "Mouth"), rims, SHUT, strict=True)
        if rim.gap < least
    ]
    for side, (rim, outline) in enumerate(zip(rims, topology.EYES, strict=False)):
        if rim.edges is None and opening_of(marks[outline]) > EYE_OPENING[1]:
            shut.remove(topology.SIDES[side])
    names = head.expression_names.tolist()
    known = {name: 0.0 for name in names if not name.startswith(("eyeBlink", *PARTING_LIPS))}
    known |= {f"eyeBlink{side}": 0.0 for side in topology.SIDES if side not in shut}
    hints = Hints(known, lambda *_: [])
    wrap = wrap_head(CAMERA, marks, points[front], normals[front], shut, progress, hints)
    if len(pins) >= LEAST_PINS:
        misses = length(np.array(list(pins.values())) - head.landmarks.mean[list(pins)])
    else:
        misses = length(lifted - head.landmarks.mean)[list(topology.KEY_POINTS.values())]
    is_seen = len(pins) >= LEAST_PINS or found is not None
    return wrap, rims, np.array(is_seen and misses.mean() < HUMAN)


def _view(vertices: Array, triangles: Array, yaw: float, pitch: float) -> Target:
    pose, camera = np.eye(4), CAMERA.scaled(0.5)
    pose[:3] = np.c_[Rotation.from_euler("yx", (yaw, pitch), True).as_matrix(), (0, 0, -DISTANCE)]
    seen = rasterise(camera, placed := transformed(pose, vertices), triangles)
    return Target(camera, pose, seen.draw(-placed[:, 2]), smoothstep(1, 3, depth_inside(seen.mask)))
