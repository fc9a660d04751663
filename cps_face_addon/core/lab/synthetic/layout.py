"""Where a test scene's head and lamps are, in the camera's frame."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.arrays import Array
from ...face.model.face_model import FACE_HEIGHT
from ...geometry.camera import FAR_DISTANCE, SENSOR_MM, Camera
from .screens import Screen
from .spec import SceneSpec

FRAME_HEIGHT = 0.295  # metres that the picture spans at the face


def face_centre(spec: SceneSpec) -> Array:
    long_side = FRAME_HEIGHT * (16 / 9 if spec.wide else 1)
    distance = FAR_DISTANCE if spec.orthographic else long_side * spec.focal_mm / SENSOR_MM
    return np.array([0, 0, -distance])


def camera(spec: SceneSpec) -> Camera:
    width = spec.height * 16 // 9 if spec.wide else spec.height * 3 // 4
    focal_px = -face_centre(spec)[2] / FRAME_HEIGHT * spec.height
    return Camera(width, spec.height, float(focal_px), (width / 2, spec.height / 2))


def head_rotation(spec: SceneSpec, share: float = 1.0) -> Array:
    angles = share * np.array([spec.yaw, spec.pitch, spec.roll])
    return Rotation.from_euler("YXZ", angles, degrees=True).as_matrix()


def lamp_positions(spec: SceneSpec, count: int = 3) -> Array:
    if spec.screen != "none":
        return Screen.of(spec, count).centres
    azimuths = np.radians(spec.azimuths(count))
    out, along = np.cos(np.radians(spec.elevation)), np.sin(np.radians(spec.elevation))
    directions = np.stack(
        [out * np.cos(azimuths), out * np.sin(azimuths), np.full(count, along)], 1
    )
    random = np.random.default_rng([spec.seed, 3])
    strays = random.normal(0, np.radians(spec.lamp_scatter), (count, 4))
    directions = Rotation.from_rotvec(strays[:, :3]).apply(directions) * np.exp(2 * strays[:, 3:])
    return face_centre(spec) + spec.distance * FACE_HEIGHT * directions


def crosstalk_matrix(off_diagonal: float) -> Array:
    """The paper's S or E (Eq. 24)."""
    return np.where(np.eye(3), 1, off_diagonal)
