"""A generated performance with known paths of the skin. It is rasterised, without cast shadows."""

from pathlib import Path

import bpy
import cv2
import numpy as np
from mathutils import Vector, bvhtree, interpolate
from PIL import Image
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import Array, length, scatter, unit
from cps_face_addon.core.base.colour import linear_to_bytes
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals, visibility
from cps_face_addon.core.lab.synthetic.head_arrays import reshaping
from cps_face_addon.core.lab.synthetic.spec import SceneSpec
from cps_face_addon.core.lab.synthetic.subject import random_subject
from cps_face_addon.core.photo.rig import shading

FOCAL_MM = 84
LAMPS = np.array([[0.0, 0.2, -0.2], [-0.18, -0.1, -0.2], [0.18, -0.1, -0.2]])
# Each key's peak, and the frames from one peak to the next.
MOVES = {
    "jawOpen": (0.45, 23),
    "mouthSmile": (0.8, 37),
    "browInnerUp": (0.7, 29),
    "eyeBlink": (1, 31),
}
RETRACTION = 0.0015  # metres that a blink draws the eyeballs back, or they would pierce the lids


class Actor:
    """Starts relaxed and looking ahead. `speed` plays its moves faster."""

    def __init__(self, height: int, speed: float = 1) -> None:
        self._subject, self._speed = random_subject(builtin_model(), 12, 0.7), speed
        self.camera = Camera.from_focal_mm(height * 3 // 4, height, FOCAL_MM)
        model, subject = builtin_model(), self._subject
        self._bent = reshaping(subject.vertices(model.pose_expression()), SceneSpec(reshape=1.5))
        first = self.vertices(0)
        seen = visibility(
            self.camera, first, vertex_normals(first, subject.triangles), subject.triangles
        )
        face = (subject.subdivision @ model.face_region > 0) & (subject.parts == Part.SKIN)
        self._followed = np.random.default_rng(0).choice(np.flatnonzero(face & (seen > 0.9)), 600)

    def keys(self, index: int) -> dict[str, float]:
        time, values = index * self._speed, {}
        for name, (peak, period) in MOVES.items():
            values[name] = peak * np.sin(np.pi * time / period) ** (60 if name == "eyeBlink" else 4)
        return values

    def vertices(self, index: int) -> Array:
        angles = (14, 6, 4) * np.sin(2 * np.pi * index * self._speed / np.array([70, 45, 57]))
        subject, keys = self._subject, self.keys(index)
        own = subject.vertices(subject.model.pose_expression(**keys))
        own[subject.parts == Part.EYE, 2] -= RETRACTION * keys["eyeBlink"]
        return Rotation.from_euler("yxz", angles, degrees=True).apply(own + self._bent) + (
            0,
            0.01,
            -0.78,
        )

    def places(self, index: int) -> Array:
        return self.vertices(index)[self._followed]

    def film(self, folder: Path, count: int, mishaps: dict[str, range]) -> None:
        """In some frames the picture has a `blur`, a `hand` crosses the face, or it is `gone`."""
        folder.mkdir(parents=True, exist_ok=True)
        random, height = np.random.default_rng(1), self.camera.height
        for index in range(count):
            vertices, triangles = self.vertices(index), self._subject.triangles
            seen = rasterise(self.camera, vertices, triangles)
            normals = unit(seen.interpolate(vertex_normals(vertices, triangles)))
            light = np.maximum(shading(LAMPS, seen.interpolate(vertices), normals), 0)
            image = scatter(light * seen.interpolate(self._subject.albedo), seen.mask) * (
                0.3,
                0.45,
                0.6,
            )
            if index in mishaps.get("hand", ()):
                share = (index - mishaps["hand"][0]) / len(mishaps["hand"])
                start, width = int((0.1 + 0.5 * share) * height), height // 9
                across = np.sin(np.linspace(0, 4 * np.pi, width) % np.pi)[:, None] * (
                    0.1,
                    0.2,
                    0.15,
                )
                image[height * 5 // 9 :, start : start + width] = 0.35 + across
            if index in mishaps.get("blur", ()):
                image[:] = cv2.blur(image, (height // 60, 1))
            image = image * (index not in mishaps.get("gone", ())) + random.normal(
                0, 0.003, image.shape
            )
            Image.fromarray(linear_to_bytes(image.clip(0, 1))).save(
                folder / f"{index + 1:04}.png", compress_level=1
            )


def in_camera(head: bpy.types.Object, frame: int) -> Array:
    scene = bpy.context.scene
    scene.frame_set(frame)
    shown = head.evaluated_get(bpy.context.evaluated_depsgraph_get())
    vertices = np.empty((len(shown.data.vertices), 3), "f4")
    shown.data.vertices.foreach_get("co", vertices.ravel())
    matrix = np.array(scene.camera.matrix_world.inverted() @ shown.matrix_world)
    return vertices @ matrix[:3, :3].T + matrix[:3, 3]


def slips_mm(head: bpy.types.Object, actor: Actor, count: int) -> Array:
    """For each frame, how far points that were pinned to the head in the first now lie from the
    skin that they were on, across the picture.
    """
    first = in_camera(head, 1)
    polygons = [
        list(p.vertices)
        for p in head.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.polygons
    ]
    tree = bvhtree.BVHTree.FromPolygons(first.tolist(), polygons)
    hits = [tree.ray_cast((0, 0, 0), Vector(place).normalized()) for place in actor.places(0)]
    found = [index for index, hit in enumerate(hits) if hit[0] is not None]
    corners = np.array([polygons[hits[index][2]] for index in found])
    weights = np.array(
        [
            interpolate.poly_3d_calc(first[own].tolist(), hits[i][0])
            for own, i in zip(corners, found, strict=True)
        ]
    )
    slips = []
    for index in range(count):
        ours, true = (
            (in_camera(head, index + 1)[corners] * weights[..., None]).sum(1),
            actor.places(index)[found],
        )
        slips.append(1000 * length(ours[:, :2] / ours[:, 2:] * true[:, 2:] - true[:, :2]).mean())
    return np.array(slips)
