"""A posed face model, and how its points move with its parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array, cross, dot, rotation_matrix, unit
from ...geometry.camera import Camera
from ..model.face_model import FaceModel, Shapes

# A step is a turn (3), a shift (3), a dolly zoom, then identity and expression coefficients. The
# dolly zoom multiplies the focal length and the face's distance by its exponential.
DOLLY, POSE = 6, 7


@dataclass(frozen=True)
class Proxy:
    model: FaceModel
    camera: Camera
    landmarks: Array  # (468, 2) image coordinates that it was fitted to
    rotation: Array  # (3, 3) from the model's frame to the camera's
    translation: Array  # (3,) metres
    identity: Array
    expression: Array
    fitter: str  # what made the fit, for the record
    scale: float = 1.0  # of the model; only known lamp positions can tell it

    @cached_property
    def vertices(self) -> Array:
        return self.place(self.model)

    @cached_property
    def marks(self) -> Array:
        """Its own landmarks (468, 3)."""
        return self.place(self.model.landmarks)

    @property
    def centre(self) -> Array:
        """The middle of the face's surface."""
        return self.marks.mean(0)

    @property
    def metres_per_pixel(self) -> float:
        return float(-self.centre[2] / self.camera.focal_px)

    def place(self, shapes: Shapes) -> Array:
        """Points of the model in the camera's frame."""
        points = shapes.at(self.identity, self.expression)
        return points @ (self.scale * self.rotation.T) + self.translation

    def jacobian(self, shapes: Shapes, directions: Array, points: Array | None = None) -> Array:
        """How far each of those points moves along its direction with a step: (points, step).

        A caller that has placed the `points` already may give them.
        """
        points = self.place(shapes) if points is None else points
        turn = cross((points - self.translation).T, directions.T).T
        # The zoom as a change of shape that the present camera would see alike.
        dolly = dot(points * (1, 1, 0), directions) * (1 - self.translation[2] / points[:, 2])
        own = (directions @ (self.scale * self.rotation)).astype("f4")[:, None]
        shape = ((own @ basis)[:, 0] for basis in (shapes.identity, shapes.expression))
        return np.concatenate([turn, directions, dolly[:, None], *shape], 1, dtype="f4")

    def widened(self, margin: float) -> "Proxy":
        """See `FaceModel.margin`."""
        return replace(self, model=replace(self.model, margin=margin))

    def resized(self, size: float) -> "Proxy":
        """Scaled about the camera, which changes no pixel."""
        return replace(self, translation=self.translation * size, scale=self.scale * size)

    def stepped(self, step: Array) -> "Proxy":
        identity, expression = np.split(step[POSE:], [len(self.identity)])
        zoom = float(np.exp(step[DOLLY]))
        return replace(
            self,
            camera=self.camera.with_focal(self.camera.focal_px * zoom),
            rotation=rotation_matrix(step[:3]) @ self.rotation,
            translation=self.translation * (1, 1, zoom) + step[3:DOLLY],
            identity=self.identity + identity,
            expression=self.expression + expression,
        )


def placement(proxy: Proxy) -> Array:
    """The matrix (4, 4) from the model's frame, at the proxy's size, to the camera's."""
    return np.vstack([np.column_stack([proxy.rotation, proxy.translation]), (0, 0, 0, 1)])


def outlook(proxy: Proxy) -> Array:
    """The direction to the camera, in the model's frame."""
    return -unit(proxy.centre) @ proxy.rotation
