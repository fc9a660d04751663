"""Portraits of the mean head with hair drawn on, whose outline and streaks are known."""

from functools import cache

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import blur, distances, transformed, unit
from cps_face_addon.core.face.matte import Region
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals
from cps_face_addon.core.geometry.resampling import extend
from cps_face_addon.core.head.hair.colour import GLOSS, SHADE
from cps_face_addon.core.head.hair.groom import groom_of
from cps_face_addon.core.head.hair.portrait import Portrait, Sight
from cps_face_addon.core.head.hair.scalp import Scalp, Skull, above_hairline
from cps_face_addon.core.head.skin.subdivided import SubdividedMesh
from cps_face_addon.core.photo.rig import Rig, shading
from tests.support import LAMPS

HEAD, SIZE, MM, DISTANCE = builtin_model(), 560, 0.8, 1.0
CAMERA = Camera(SIZE, SIZE, 1000 * DISTANCE / MM, (SIZE / 2, 0.42 * SIZE))
TONE, BROWN = np.array([0.45, 0.29, 0.22]), np.array([0.2, 0.12, 0.07])
# The mm of each pixel, right and up from the head's origin.
X, Y = (1000 * DISTANCE * slope for slope in np.broadcast_arrays(*CAMERA.ray_slopes()))


@cache
def skull():
    return Skull.of(SubdividedMesh.of(HEAD, 2), HEAD.mean)


def streaks(kind, parting=0):
    """A picture of strands, about 1."""
    random = np.random.default_rng(0)
    if kind == "parted":  # they leave the parting sideways, and then fall
        across = np.hypot(abs(X - parting) + 40, np.maximum(Y - 30, 0)) / MM
        return np.interp(across, np.arange(0, 900, 2), random.uniform(0.3, 1.7, 450))
    if kind == "across":
        return np.interp(Y / MM, np.arange(-450, 450, 2), random.uniform(0.3, 1.7, 450))
    if kind == "curly":
        canvas = np.ones((SIZE, SIZE), "f4")
        for x, y in random.integers(0, SIZE, (9000, 2)).tolist():
            start = random.uniform(0, 360)
            for radius in (7, 9, 11):
                shade = random.uniform(0.3, 1.7)
                cv2.ellipse(canvas, (x, y), (radius, radius), 0, start, start + 200, shade, 2)
        return canvas
    grain = blur(random.normal(size=(SIZE, SIZE)).astype("f4"), 0.7)
    return np.exp({"coiled": 1.2, "none": 0}[kind] * grain)


def sight(thick=12, kind="none", more=False, less=False, yaw=0, colour=BROWN, beard=False, **own):
    """Hair stands `thick` mm off the scalp. It covers the pixels `more`, and not those `less`."""
    pose = np.eye(4)
    pose[:3, :3], pose[2, 3] = Rotation.from_euler("y", yaw, degrees=True).as_matrix(), -DISTANCE
    points = transformed(pose, HEAD.mean)
    seen = rasterise(CAMERA, points, HEAD.triangles)
    rooted = seen.draw(above_hairline(HEAD.mean) * (abs(HEAD.mean[:, 0]) < 0.083)) > 3
    hair = (rooted | (~seen.mask & (MM * distances(~rooted) < thick) & (Y > 32))) & (thick > 0)
    hair = (hair | more) & ~np.asarray(less)
    parts = {Region.SCALP_HAIR: hair, Region.BEARD: beard, Region.SKIN: seen.mask}
    regions = np.select([*parts.values(), Y < -100], [*parts, Region.CLOTH])
    normals = unit(blur(extend(seen.draw(vertex_normals(points, HEAD.triangles)), seen.mask), 4))
    normals = unit(normals + blur(np.float32(hair | beard), 2)[..., None] * np.float32([0, 0, 0.8]))
    light = shading(
        np.array(LAMPS),
        CAMERA.unproject(blur(extend(seen.draw(-points[:, 2]), seen.mask), 4)),
        normals,
    )
    strands = SHADE * (colour + GLOSS) * streaks(kind, **own)[..., None]
    albedo = np.where((hair | beard)[..., None], strands, TONE * seen.mask[..., None])
    image = albedo * np.maximum(light, 0) * np.random.default_rng(1).normal(1, 0.01, light.shape)
    shares = np.eye(len(Region), dtype="f4")[regions]
    shares = shares.reshape(SIZE // 2, 2, SIZE // 2, 2, -1).mean((1, 3))
    portrait = Portrait(CAMERA, image.astype("f4"), shares, Rig(np.array(LAMPS), np.ones(3)), MM)
    return Sight.of(portrait, pose, HEAD.mean, HEAD.triangles)


def curtains(hem):
    """Hair that hangs on both sides down to this y."""
    return (abs(X) < 102) & (abs(X) > 64) & (hem < Y) & (Y < 62)


def groomed(*sights):
    return groom_of(Scalp.of(skull(), list(sights)), BROWN)
