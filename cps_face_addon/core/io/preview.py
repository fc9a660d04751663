"""The preview picture: the capture beside clay views from the front and the side."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..base.arrays import Array, resize, unit
from ..base.colour import linear_to_bytes
from ..geometry.camera import Camera
from ..geometry.raster import rasterise, triangles_of
from ..surface import Surface, mesh_normals

HEIGHT = 900  # pixels
MESH_ROWS = 220  # of the light mesh that carries the full normal map in the side view
SIDE_DEGREES = 55.0
KEY_LIGHT, FILL_LIGHT = unit(np.array([[-0.45, 0.55, 0.7], [0.7, -0.1, 0.7]], "f4"))
BACKGROUND = 0.02


def render_preview(image: Array, surface: Surface) -> Array:
    """8-bit RGB."""
    width = max(1, round(HEIGHT * surface.window.width / surface.window.height))
    photo = resize(image[surface.window.slices], width, HEIGHT)
    small = _shrunk(surface, min(HEIGHT, len(surface.mask)))
    normal = mesh_normals(small.position, small.mask)
    front = resize(_clay(normal, small.mask, np.eye(3)), width, HEIGHT)
    clay = linear_to_bytes(np.hstack([front, _side_view(small, normal, width)]))
    return np.hstack([linear_to_bytes(photo), cv2.cvtColor(clay, cv2.COLOR_GRAY2RGB)])


def _side_view(surface: Surface, normal: Array, width: int) -> Array:
    points, quads, places = surface.light_mesh(MESH_ROWS)
    turn = Rotation.from_euler("y", -SIDE_DEGREES, degrees=True).as_matrix().astype("f4")
    points = (points - points.mean(0)) @ turn.T
    points -= (points.min(0) + points.max(0)) / 2 + (0, 0, 2)
    focal = 1.85 * min(width / np.ptp(points[:, 0]), HEIGHT / np.ptp(points[:, 1]))
    triangles = triangles_of(quads)
    seen = rasterise(Camera(width, HEIGHT, focal, (width / 2, HEIGHT / 2)), points, triangles)
    x, y = (seen.draw(axis) for axis in (places * normal.shape[1::-1] - 0.5).T)
    return _clay(cv2.remap(normal, x, y, cv2.INTER_LINEAR), seen.mask, turn)


def _shrunk(surface: Surface, height: int) -> Surface:
    """Only its shape."""
    width = max(2, round(height * surface.window.width / surface.window.height))
    cover = resize(surface.mask.astype("f4"), width, height)
    return replace(surface, position=resize(surface.position, width, height), mask=cover > 0.9999)


def _clay(normal: Array, mask: Array, turn: Array) -> Array:
    lights = np.array([KEY_LIGHT, FILL_LIGHT, unit(KEY_LIGHT + (0, 0, 1))]) @ turn
    key, fill, halfway = cv2.split(np.maximum(cv2.transform(normal, lights), 0))
    sheen = cv2.pow(np.maximum(halfway, 0.5), 40)
    return np.where(mask, 0.008 + 0.36 * key**2 + 0.05 * fill**2 + 0.25 * sheen, BACKGROUND)
