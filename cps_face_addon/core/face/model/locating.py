"""Finding the face on any mesh, whatever its units and axes."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array, length, scatter, transformed, unit
from ...base.errors import InputError
from ...base.progress import Progress
from ...geometry.camera import Camera
from ...geometry.raster import Fragments, rasterise, vertex_normals
from ..landmarks import search, topology
from .face_model import builtin_model

CAMERA = Camera.from_focal_mm(384, 384, 140.0)
DISTANCE = 4.2  # in lengths of the mesh's longest side
GOOD_FIT = 0.005  # metres between the landmarks on the mesh and on our mean face
WORST_FIT = 0.016
ROUNDS = 2
# Facing +z with y up, and facing -y with z up, come first.
_USUAL = [np.eye(3), Rotation.from_euler("x", -90, degrees=True).as_matrix()]


def locate_face(
    vertices: Array, triangles: Array, progress: Progress, up: Array | None = None
) -> Array:
    """The similarity (4, 4) that lays the mesh's face on the built-in model's mean face. `up` is
    the axis of its crown, if that is known.
    """
    low, high = vertices.min(0), vertices.max(0)
    turns = [*_USUAL, *Rotation.create_group("O").as_matrix()]
    turns = [turn for turn in turns if up is None or turn[1] @ up > 0.9]
    best, least = np.eye(4), np.inf
    for index, turn in enumerate(turns):
        progress.report(index / len(turns))
        matrix = np.eye(4)
        matrix[:3, :3] = turn / max(float((high - low).max()), 1e-30)
        matrix[:3, 3] = -matrix[:3, :3] @ (low + high) / 2
        for round_ in range(ROUNDS):  # the second looks at the face squarely and from close by
            zoom = 1 / 0.3 if round_ else 1.0
            found = _fit(transformed(matrix, vertices) * zoom, triangles)
            if found is None:
                break
            matrix = found[0] @ np.diag([zoom, zoom, zoom, 1]) @ matrix
            if round_ and found[1] < least:
                best, least = matrix, found[1]
        if least < GOOD_FIT:
            break
    if least > WORST_FIT:
        raise InputError(
            "No face was found on the mesh. Use a mesh of a head alone, with no hair over the face."
        )
    return best


def similarity(points: Array, targets: Array) -> Array:
    """The turn, scale and shift (4, 4) that lay the points on their targets."""
    a, b, matrix = points - points.mean(0), targets - targets.mean(0), np.eye(4)
    scale = np.sqrt((b * b).sum() / (a * a).sum())
    matrix[:3, :3] = Rotation.align_vectors(b, a)[0].as_matrix() * scale
    matrix[:3, 3] = targets.mean(0) - matrix[:3, :3] @ points.mean(0)
    return matrix


def clay_view(camera: Camera, vertices: Array, triangles: Array) -> tuple[Fragments, Array | None]:
    """What the camera sees of a bare mesh, and the landmarks found on that."""
    seen = rasterise(camera, vertices, triangles)
    normals = unit(seen.interpolate(vertex_normals(vertices, triangles)))
    clay = scatter(np.maximum(normals @ unit(np.array([0, 0.4, 1], "f4")), 0) ** 1.5, seen.mask)
    faces = search.find_faces(search.image_pyramid(np.dstack([clay] * 3)), Progress(), levels=2)
    return seen, faces[0] if faces else None


def _fit(vertices: Array, triangles: Array) -> tuple[Array, float] | None:
    """The similarity from the landmarks seen from +z to the mean face's, and its error."""
    seen, landmarks = clay_view(CAMERA, vertices - (0, 0, DISTANCE), triangles)
    if landmarks is None:
        return None
    x, y = landmarks.astype(int).clip(0, CAMERA.width - 1).T
    usable = seen.mask[y, x] & ~np.isin(np.arange(topology.COUNT), topology.OVAL)
    if usable.sum() < topology.COUNT / 2:
        return None
    ours, mean = (
        seen.draw(vertices)[y, x][usable].astype("f8"),
        builtin_model().landmarks.mean[usable],
    )
    for _ in range(2):  # the second time without points that fell into the mouth or off an edge
        matrix = similarity(ours, mean)
        misses = length(transformed(matrix, ours) - mean)
        ours, mean = ours[misses < 3 * np.median(misses)], mean[misses < 3 * np.median(misses)]
    return matrix, float(misses.mean())
