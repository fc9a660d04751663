"""The preview picture: the capture beside clay views from the front and the side."""

from dataclasses import replace

import cv2
import numpy as np

from ..base.arrays import Array, resize, rotation_matrix, unit
from ..base.colour import linear_to_bytes
from ..geometry.camera import Camera
from ..geometry.grids import normal_map
from ..geometry.raster import rasterise, triangles_of
from ..photo.capture import Capture
from ..solve.surface import Surface, light_mesh

HEIGHT = 900  # pixels
MESH_ROWS = 220  # of the light mesh that carries the full normal map in the side view
SIDE_DEGREES = 55.0
KEY_LIGHT, FILL_LIGHT = unit(np.array([[-0.45, 0.55, 0.7], [0.7, -0.1, 0.7]], "f4"))
BACKGROUND = 0.02


def render_preview(capture: Capture, surface: Surface) -> Array:
    """8-bit RGB."""
    width = max(1, round(HEIGHT * surface.window.width / surface.window.height))
    zoom = len(capture.picture) / len(capture.image)
    part = tuple(slice(round(zoom * s.start), round(zoom * s.stop)) for s in surface.window.slices)
    photo = resize(capture.picture[part], width, HEIGHT)
    depth, camera = surface.shrunk_depth(HEIGHT)
    normal = normal_map(depth, camera)
    front = resize(_clay(normal, depth > 0, np.eye(3)), width, HEIGHT)
    coarse = replace(surface, camera=camera, mask=depth > 0, depth=depth).shrunk_depth(MESH_ROWS)
    points, quads, pixels = light_mesh(*coarse)
    side = _side_view(points, quads, camera.seeing(pixels, coarse[1]), normal, width)
    clay = linear_to_bytes(np.hstack([front, side]))
    return np.hstack([linear_to_bytes(photo), cv2.cvtColor(clay, cv2.COLOR_GRAY2RGB)])


def _side_view(points: Array, quads: Array, pixels: Array, normal: Array, width: int) -> Array:
    """Each point has its pixel in the `normal` map."""
    turn = rotation_matrix(np.radians([0, -SIDE_DEGREES, 0])).astype("f4")
    points = (points - points.mean(0)) @ turn.T
    points -= (points.min(0) + points.max(0)) / 2 + (0, 0, 2)
    focal = 1.85 * min(width / np.ptp(points[:, 0]), HEIGHT / np.ptp(points[:, 1]))
    triangles = triangles_of(quads)
    seen = rasterise(Camera(width, HEIGHT, focal, (width / 2, HEIGHT / 2)), points, triangles)
    x, y = cv2.split(seen.draw(pixels - 0.5))
    return _clay(cv2.remap(normal, x, y, cv2.INTER_LINEAR), seen.mask, turn)


def _clay(normal: Array, mask: Array, turn: Array) -> Array:
    lights = np.array([KEY_LIGHT, FILL_LIGHT, unit(KEY_LIGHT + (0, 0, 1))]) @ turn
    key, fill, halfway = cv2.split(np.maximum(cv2.transform(normal, lights), 0))
    sheen = cv2.pow(np.maximum(halfway, 0.5), 40)
    return np.where(mask, 0.008 + 0.36 * key**2 + 0.05 * fill**2 + 0.25 * sheen, BACKGROUND)
