"""The proxy rasterised into per-pixel position, normal and regions."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, largest_region, unit
from ...geometry.camera import Camera, Window
from ...geometry.raster import rasterise, vertex_normals
from ...geometry.resampling import extend
from .proxy import Proxy

WINDOW_MARGIN = 0.008  # metres around the face region


@dataclass(frozen=True)
class ProxyMaps:
    """Maps over a camera's pixels. Gaps in the model, as between the teeth, are filled."""

    camera: Camera
    depth: Array  # (height, width) metres, positive everywhere
    normal: Array  # (height, width, 3)
    face: Array  # (height, width) bool: the face region
    calibration: Array  # (height, width) bool: cheeks and forehead
    rest: Array  # (height, width, 2) x and y on the mean head: see `read_sheet`

    @property
    def position(self) -> Array:
        return self.camera.unproject(self.depth)


def face_window(proxy: Proxy) -> Window:
    """The part of the photo that holds the face."""
    face = proxy.vertices[proxy.model.face_region > -proxy.model.margin]
    return proxy.camera.window_around(face, WINDOW_MARGIN / proxy.metres_per_pixel)


def rasterise_proxy(proxy: Proxy, camera: Camera) -> ProxyMaps:
    model, vertices = proxy.model, proxy.vertices
    seen = rasterise(camera, vertices, model.triangles)
    normals = vertex_normals(vertices, model.triangles)
    regions = np.column_stack([model.face_region, model.calibration_region])
    maps = seen.draw(np.column_stack([-vertices[:, 2], normals, model.mean[:, :2], regions]))
    face = largest_region((maps[..., 6] > -model.margin) & seen.mask)
    calibration = maps[..., 7] > 0
    filled = extend(maps[..., :6], seen.mask)
    normal = unit(filled[..., 1:4])
    return ProxyMaps(camera, filled[..., 0].copy(), normal, face, calibration, filled[..., 4:])
