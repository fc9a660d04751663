"""Tying the detector's landmarks to a head, by running it on renders of that head.

A landmark is embedded at the point of skin that best follows it through many poses, identities and
expressions. Blinks and an opening jaw are what put lid and lip points on the right edge loop.
The embedding is model-labelled.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import Array, dot, scatter, unit
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.face.landmarks import search, topology
from cps_face_addon.core.face.model.face_model import Head, Part
from cps_face_addon.core.face.model.skin import paint, skin_attributes
from cps_face_addon.core.face.user_models.adopting import triangle_grid
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals

CAMERA = Camera.from_focal_mm(384, 384, 75.0)
DISTANCE = 0.75  # metres
VIEWS = 90
EXPRESSIONS: tuple[dict[str, float], ...] = (
    {},
    {"eyeBlink": 1.0},
    {"jawOpen": 0.45},
    {"mouthSmile": 0.6, "jawOpen": 0.1},
    {"browInnerUp": 0.4, "mouthLowerDown": 0.4, "mouthUpperUp": 0.3},
    {"eyeBlink": 1.0, "jawOpen": 0.2},
)
HIDDEN_COST = 0.004**2  # square metres: a hidden point counts as missing its landmark by 4 mm


@dataclass(frozen=True)
class _View:
    vertices: Array  # in the camera's frame
    depth: Array  # infinite on the background
    landmarks: Array


def embed_landmarks(head: Head) -> tuple[Array, Array, Array]:
    """`tie_corners`, `tie_weights` and `tie_sigma` of a `FaceModel`."""
    random = np.random.default_rng(0)
    views = [_view(head, EXPRESSIONS[i % len(EXPRESSIONS)], random) for i in range(VIEWS)]
    skin = head.triangles[head.parts[head.triangles[:, 0]] == Part.SKIN]
    everywhere = np.broadcast_to(np.arange(len(skin)), (topology.COUNT, len(skin)))
    centroid = np.full((1, 3), 1 / 3)
    near = np.argsort(_misses(views[::7], skin, centroid, everywhere)[..., 0], axis=1)[:, :40]

    weights = triangle_grid()
    misses = _misses(views, skin, weights, near).reshape(topology.COUNT, -1)
    triangle, point = np.divmod(misses.argmin(1), len(weights))
    corners = skin[near[np.arange(topology.COUNT), triangle]]
    return corners, weights[point], np.sqrt(misses.min(1))


def _view(head: Head, expression: dict[str, float], random: np.random.Generator) -> _View:
    identity = 0.4 * random.standard_normal(head.identity.shape[2])
    turn = Rotation.from_euler("yx", random.uniform(-1, 1, 2) * (20, 12), degrees=True)
    vertices = turn.apply(head.at(identity, head.pose_expression(**expression)))
    vertices[:, 2] -= DISTANCE
    seen = rasterise(CAMERA, vertices, head.triangles)
    normals = unit(seen.interpolate(vertex_normals(vertices, head.triangles)))
    lamps = unit(np.array([[0, 0.5, 1], [-0.45, -0.2, 1], [0.45, -0.2, 1]]))
    shading = np.maximum(normals @ lamps.T, 0).mean(1, keepdims=True)
    image = scatter(paint(head, seen.interpolate(skin_attributes(head))) * shading, seen.mask)
    depth = np.where(seen.mask, seen.draw(-vertices[:, 2]), np.inf)
    return _View(
        vertices, depth, search.find_faces(search.image_pyramid(image.astype("f4")), Progress())[0]
    )


def _misses(views: list[_View], triangles: Array, weights: Array, choice: Array) -> Array:
    """Mean squared metres (468, n, w) from each landmark to w points in each of its n triangles."""
    total = np.zeros((*choice.shape, len(weights)))
    for view in views:
        points = weights @ view.vertices[triangles]
        pixels = CAMERA.project(points)
        x, y = np.moveaxis(pixels.astype(int).clip(0, CAMERA.width - 1), -1, 0)
        hidden = np.clip((-points[..., 2] - view.depth[y, x]) / 0.003 - 0.5, 0, 1)
        miss = (pixels[choice] - view.landmarks[:, None, None]) * DISTANCE / CAMERA.focal_px
        total += dot(miss, miss) + HIDDEN_COST * hidden[choice]
    return total / len(views)
