"""The head as it is followed: its pose, the points on it that frames show, and their residuals."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...base.arrays import Array, dot, length, smoothstep
from ...base.least_squares import cauchy_weights
from ...face.model.face_model import Part, builtin_model
from ...face.model.openings import openings, smooth_head
from ...face.proxy.wrapping import Wrap
from ...geometry.raster import triangles_of
from ...geometry.subdivision import subdivide

# Metres inside the face's outline. Skin is followed from the first on, and over the others it comes
# to tell of pose, keys and the head's shape.
FOLLOWED, FIRM = -0.04, (-0.012, 0.0)
OUTLIER = 0.0015  # metres


@dataclass(frozen=True)
class Pose:
    rotation: Array
    translation: Array
    values: Array  # of the keys
    motion: Array  # (vertices, 3) in the model's frame, on top of the keys'

    def without_motion(self) -> "Pose":
        return replace(self, motion=0 * self.motion)


@dataclass(frozen=True)
class Correspondences:
    """Where a frame has the mesh's points."""

    mix: sparse.csr_matrix  # from the head's vertices to the points
    pixels: Array
    areas: Array  # (n, axes) the square centimetres that each counts for, along each axis
    held: dict[str, float]  # the values of keys that are known
    # Less what the neutral frame's skin lies behind the head. With them there are three axes.
    depths: Array | None = None

    def only(self, some: Array) -> "Correspondences":
        rows = self.mix[some], self.pixels[some], self.areas[some]
        return Correspondences(*rows, self.held, None if self.depths is None else self.depths[some])


class TrackedMesh:
    """Its points are `skin` on the skin, then those of the lids' and lips' rims, then landmarks."""

    def __init__(self, wrap: Wrap) -> None:
        head, self.wrap = builtin_model(), wrap
        smooth, quads = subdivide(head.polygons, 1)
        skin = (smooth @ head.parts == Part.SKIN) & (smooth @ head.face_region > FOLLOWED)
        limit, rims = smooth_head()[0][: len(skin)][skin], [own.smooth for own in openings()]
        self.mix, self.skin = sparse.vstack([limit, *rims, head.embedding], "csr"), int(skin.sum())
        self.triangles = triangles_of((np.cumsum(skin) - 1)[quads[skin[quads].all(1)]])
        self.keys = (self.mix @ wrap.keys.reshape(len(wrap.rest), -1)).reshape(
            -1, *wrap.keys.shape[1:]
        )
        a, b, c = (self.mix @ wrap.rest)[self.triangles.T]
        thirds = np.repeat(length(np.cross(b - a, c - a)) / 6e-4, 3)
        self.areas = np.bincount(self.triangles.ravel(), thirds, self.skin)  # cm²
        self.firm = np.ones(self.mix.shape[0])
        self.firm[: self.skin] = smoothstep(*FIRM, limit @ head.face_region)

    def shape(self, pose: Pose) -> Array:
        """The head's vertices in the model's frame: rest + keys · values + motion."""
        keys = self.wrap.keys.reshape(-1, len(pose.values)) @ pose.values.astype("f4")
        return self.wrap.rest + keys.reshape(-1, 3) + pose.motion

    def vertices(self, pose: Pose) -> Array:
        """The same in the camera's frame."""
        return self.shape(pose) @ (self.wrap.proxy.scale * pose.rotation.T) + pose.translation

    def residuals(self, pose: Pose, matches: Correspondences) -> tuple[Array, Array]:
        """The points, and the metres by which each should move: across its ray, and in depth."""
        points, camera = matches.mix @ self.vertices(pose), self.wrap.proxy.camera
        across = (matches.pixels - camera.project(points)) * points[:, 2:] * (-1, 1)
        if matches.depths is None:
            return points, across / camera.focal_px
        # The skin's marks tell the distance and the tilt far better than the frame's shading.
        nearer = detrended(points, -matches.depths - points[:, 2], matches.areas[:, 2])
        return points, np.column_stack([across / camera.focal_px, nearer])


def jacobian(points: Array, pose: Pose, others: Array) -> Array:
    """Of the residuals (n, 3, 6 + k): by a turn and a shift of the head, and by unknowns that move
    the points by `others` (n, 3, k).
    """
    turns = np.cross(np.eye(3)[:, None], points - pose.translation).transpose(1, 2, 0)
    shifts = np.broadcast_to(np.eye(3), turns.shape)
    moves = np.concatenate([turns, shifts, others], 2, dtype=others.dtype)
    moves[:, :2] -= (points[:, :2] / points[:, 2:])[..., None] * moves[:, 2:]
    return moves


def detrended(points: Array, values: Array, weights: Array, degree: int = 1) -> Array:
    """Values at the points, less the polynomial across the picture that fits them best."""
    x, y = (10 * (points - points.mean(0))[:, :2]).T
    terms = np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
    weighted = terms.T * (weights + 1e-9)
    return values - terms @ np.linalg.solve(weighted @ terms, weighted @ values)


def inliers(residuals: Array, scale: float) -> Array:
    """Cauchy's weights (n, 1), by the misses across the picture."""
    return cauchy_weights(dot(residuals[:, :2], residuals[:, :2]) / OUTLIER**2, scale)[:, None]
