"""Working out a model's units, axes, landmark embedding and regions. All are model-labelled.

The built-in head is wrapped onto the model's mean face, and hands over its own landmarks. That
places lids and lips far better than the detector does on bare clay.
"""

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Array, length, transformed, unit
from ...base.errors import InputError
from ...base.progress import Progress
from ...geometry.camera import Camera
from ...geometry.raster import mixing_matrix, vertex_normals, visibility
from ..landmarks import topology
from ..model.face_model import Morphable, builtin_model
from ..model.locating import clay_view, locate_face
from ..model.regions import face_regions
from ..proxy.wrapping import wrap_head

METRES_PER_UNIT = np.array([1, 0.1, 0.0254, 0.01, 0.001, 1e-6])
SIZE_TOLERANCE = 0.15  # a model that is further from an average face in any unit is scaled to one
CAMERA, DISTANCE = Camera.from_focal_mm(512, 512, 90.0), 0.8
EXTRA_SIGMA = 0.0007  # metres, for handing a landmark over
LIP_WIDTH = 0.005  # metres from the mouth, within which a landmark could land on the wrong lip
MOTION_WEIGHT = 0.1  # of squared differences in expression, against those in position
CANDIDATES = 120  # triangles for each landmark


def adopt(mesh: Morphable, progress: Progress) -> dict[str, Array]:
    """A `FaceModel`'s landmarks and regions, and `to_metres` (4, 4), which gives it our frame."""
    to_metres = _in_whole_units(locate_face(mesh.mean, mesh.triangles, progress.part(0, 0.3)))
    placed = transformed(to_metres, mesh.mean) - (0, 0, DISTANCE)
    seen, found = clay_view(CAMERA, placed, mesh.triangles)
    if found is None:
        raise InputError("No face was found on the mesh.")
    points = seen.interpolate(placed)
    facing = vertex_normals(placed, mesh.triangles)
    normals = unit(seen.interpolate(facing))
    head = builtin_model()
    front = head.mean[head.face_region > 0] - (0, 0, DISTANCE)
    near = (KDTree(front).query(points)[0] < 0.012) & (normals[:, 2] > 0.2)
    wrap = wrap_head(CAMERA, found, points[near], normals[near], [], progress.part(0.3, 0.95))
    landmarks = head.embedding @ wrap.posed(wrap.proxy.expression)

    motion = np.linalg.norm(to_metres[0, :3]) * mesh.expression.reshape(
        len(placed), mesh.expression[0].size
    )
    in_view = visibility(CAMERA, placed, facing, mesh.triangles)[mesh.triangles].max(1) > 0
    corners, weights = _embedded(landmarks, placed, mesh.triangles[in_view], motion)
    misses = length(mixing_matrix(corners, weights, len(placed)) @ placed - landmarks)
    face, calibration = face_regions(placed + (0, 0, DISTANCE), landmarks + (0, 0, DISTANCE))
    return {
        "to_metres": to_metres,
        "tie_corners": corners,
        "tie_weights": weights,
        "tie_sigma": np.sqrt(head.tie_sigma**2 + misses**2 + EXTRA_SIGMA**2),
        "face_region": face,
        "calibration_region": calibration,
    }


def _in_whole_units(matrix: Array) -> Array:
    """A model in millimetres keeps its true size, about the same centre."""
    ratios = METRES_PER_UNIT / np.linalg.norm(matrix[0, :3])
    ratio = ratios[np.abs(np.log(ratios)).argmin()]
    if abs(np.log(ratio)) > SIZE_TOLERANCE:
        return matrix
    about = np.diag([ratio, ratio, ratio, 1])
    about[:3, 3] = (1 - ratio) * builtin_model().landmarks.mean.mean(0)
    return about @ matrix


def _embedded(
    landmarks: Array, vertices: Array, triangles: Array, motion: Array
) -> tuple[Array, Array]:
    """The nearest points of the surface. Where lips meet, those that move with their own lip."""
    count = min(CANDIDATES, len(triangles))
    near = triangles[KDTree(vertices[triangles].mean(1)).query(landmarks, count)[1]]
    grid, rows = triangle_grid(), np.arange(topology.COUNT)
    costs = length(grid @ vertices[near] - landmarks[:, None, None]) ** 2

    def best() -> tuple[Array, Array]:
        triangle, point = np.divmod(costs.reshape(topology.COUNT, -1).argmin(1), len(grid))
        return near[rows, triangle], grid[point]

    head = builtin_model()
    parted = head.landmarks.at(np.zeros(head.identity.shape[2]), head.pose_expression(jawOpen=0.5))
    lips = np.flatnonzero(KDTree(parted[topology.MOUTH]).query(parted)[0] < LIP_WIDTH)
    outer = np.array(topology.LIPS)[KDTree(parted[topology.LIPS]).query(parted[lips])[1]]
    own = (mixing_matrix(*best(), len(vertices)) @ motion)[outer]
    for landmark, wanted in zip(lips, own, strict=True):
        costs[landmark] += MOTION_WEIGHT * length(grid @ motion[near[landmark]] - wanted) ** 2
    return best()


def triangle_grid(steps: int = 6) -> Array:
    """Barycentric weights (n, 3) of points spread over a triangle."""
    grid = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    return np.array(grid, "f4") / steps
