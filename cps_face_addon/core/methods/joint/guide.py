"""The proxy as a height map, and how that moves with the proxy's parameters."""

import cv2
import numpy as np

from ...base.arrays import Array, blur, dot, scatter
from ...face.parts.parsing import Parts
from ...face.parts.rims import met_by_proxy
from ...face.proxy.proxy import Proxy
from ...geometry.raster import Fragments, rasterise, vertex_normals
from ...geometry.resampling import extend
from .grid import Heights

PROXY_BLUR_MM = 1.3  # the proxy's finer features are facets, or in the wrong place
# Landmarks often part lips and lids that are shut, so a narrow slit is kept shallow. Metres.
SLIT_RADIUS = 0.004
SLIT_DEPTH = 0.001


def proxy_heights(
    proxy: Proxy, like: Heights, parts: Parts | None = None
) -> tuple[Array, Fragments]:
    """With `parts`, it is the skin alone, and has their lids and lips."""
    seen = rasterise(like.camera, proxy.vertices, proxy.model.triangles)
    depth = extend(seen.draw(-proxy.vertices[:, 2]), seen.mask)
    values = Heights.of(like.camera, like.distance, depth).values
    disc = cv2.getStructuringElement(
        cv2.MORPH_ELLIPSE, (2 * round(SLIT_RADIUS / like.spacing) + 1,) * 2
    )
    values = np.maximum(values, cv2.morphologyEx(values, cv2.MORPH_CLOSE, disc) - SLIT_DEPTH)
    if parts:
        values = met_by_proxy(values, like.camera, proxy, parts)
    return blur(values, PROXY_BLUR_MM / 1000 / like.spacing), seen


def proxy_basis(proxy: Proxy, seen: Fragments, moving: Array, nodes: Array, mm: float) -> Array:
    """How the proxy's height at each node changes with the `moving` parameters: (nodes, moving)."""
    vertices = proxy.vertices
    normals = vertex_normals(vertices, proxy.model.triangles)
    along_ray = normals / np.maximum(dot(normals, vertices / vertices[:, 2:]), 0.3)[:, None]
    lifts = proxy.rates(proxy.model, along_ray)[:, moving]
    maps = scatter(seen.matrix(len(vertices)) @ lifts, seen.mask)
    groups = np.array_split(maps, -(-maps.shape[2] // 100), 2)  # OpenCV 5 takes 128 channels
    return np.hstack([blur(group, PROXY_BLUR_MM / mm)[nodes] for group in groups])
