"""A textured head, drawn from any side without Blender."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import scatter, unit
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals
from cps_face_addon.core.lab.synthetic.subject import random_subject
from cps_face_addon.core.photo.rig import shading

RIG = np.array([[0.0, 0.26, -0.2], [-0.23, -0.13, -0.2], [0.23, -0.13, -0.2]])
ORIGIN = np.array([0, 0.015, -0.78])


@cache
def subject(seed):
    return random_subject(builtin_model(), seed, tone=0.55, complexion=1)


@dataclass(frozen=True)
class Shot:
    camera: Camera
    mask: np.ndarray
    face: np.ndarray
    position: np.ndarray
    normal: np.ndarray
    albedo: np.ndarray

    def under(self, lamps=RIG):
        light = np.maximum(shading(lamps, self.position, self.normal), 0) * self.albedo
        return (0.6 * light / np.percentile(light[self.face], 95, axis=0)).astype("f4")


@cache
def shot(yaw=0, seed=21, height=640, **expression):
    person, camera = subject(seed), Camera.from_focal_mm(height * 7 // 8, height, 84)
    turn = Rotation.from_euler("y", yaw, degrees=True).as_matrix()
    vertices = person.vertices(person.model.pose_expression(**expression)) @ turn.T + ORIGIN
    seen = rasterise(camera, vertices, person.triangles)
    normal = unit(seen.interpolate(vertex_normals(vertices, person.triangles)))
    position = np.where(seen.mask[..., None], seen.draw(vertices), ORIGIN)
    inside = (person.subdivision @ person.model.face_region - 0.012) * (person.parts == Part.SKIN)
    maps = position, scatter(normal, seen.mask), seen.draw(person.albedo)
    return Shot(camera, seen.mask, seen.draw(inside) > 0.001, *maps)


def eye_distance_mm(seed=21):
    model = builtin_model()
    vertices = model.at(subject(seed).identity, model.pose_expression())
    across = vertices[(model.parts == Part.EYE) & (model.mean[:, 0] > 0), 0]
    return 1000 * (across.min() + across.max())


def in_white_light(view):
    """Exposed as by a grey card, with a hard shadow across the forehead. Also returns that."""
    lamp = unit(np.array([0.5, 0.4, 0.8]))
    shadow = (view.position[..., 1] > 0.065) & (view.position[..., 0] > 0) & view.face
    light = 0.45 + 0.55 * np.maximum(view.normal @ lamp, 0) / lamp[2] * ~shadow
    return (view.albedo * light[..., None]).astype("f4"), shadow
