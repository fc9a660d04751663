"""The proxy as a height map, and how that moves with the proxy's parameters."""

import cv2
import numpy as np

from ....base.arrays import Array, blur, dot, gather, scatter, smoothstep, weighted_blur
from ....face.landmarks import topology
from ....face.proxy.features import filled_outline
from ....face.proxy.proxy import Proxy
from ....geometry.raster import Fragments, rasterise, vertex_normals
from ....geometry.resampling import extend
from ..numerics.grid import Heights

PROXY_BLUR_MM = 1.3  # the proxy's finer features are facets, or in the wrong place
# Landmarks often part lips and lids that are shut, so a narrow slit is kept shallow. Metres.
SLIT_RADIUS = 0.004
SLIT_DEPTH = 0.001
CLIFF = (0.008, 3.0)  # its least height in metres, and its least slope
CLIFF_MARGIN = 0.02  # metres inside the face's outline
RAMP_MM, FACET_MM = 1.5, 0.7


def proxy_heights(proxy: Proxy, like: Heights) -> tuple[Array, Fragments]:
    values, seen = _drawn(proxy, like)
    disc = cv2.getStructuringElement(
        cv2.MORPH_ELLIPSE, (2 * round(SLIT_RADIUS / like.spacing) + 1,) * 2
    )
    values = np.maximum(values, cv2.morphologyEx(values, cv2.MORPH_CLOSE, disc) - SLIT_DEPTH)
    return blur(values, PROXY_BLUR_MM / 1000 / like.spacing), seen


def with_cliffs(heights: Heights, proxy: Proxy, coarse_mm: float) -> Heights:
    """Where the nose hides a cheek, cells of `coarse_mm` have left a ramp.
    This puts the proxy's cliff in its place, so that must be a proxy that lies where the skin does.
    """
    (sharp, seen), mm = _drawn(proxy, heights), 1000 * heights.spacing
    drop = cv2.morphologyEx(sharp, cv2.MORPH_GRADIENT, np.ones((3, 3), "u1"))
    openings = (filled_outline(proxy, heights.camera, o) for o in (topology.LIPS, *topology.EYES))
    # Lids and lips are traced in the photo, and the outline is less sure than the middle.
    plain = (sum(openings) == 0) & (seen.draw(proxy.model.face_region) > CLIFF_MARGIN)
    cliffs = drop > max(CLIFF[0], 2 * CLIFF[1] * heights.spacing)
    away, within = (
        cv2.distanceTransform(mask.view("u1"), cv2.DIST_L2, 3) * mm for mask in (~cliffs, plain)
    )
    reach = RAMP_MM + coarse_mm
    ramp = smoothstep(1.5 * reach, reach, away) * smoothstep(1, 5, within)
    above = weighted_blur(heights.values - sharp, (1 - ramp) + 1e-4, reach / mm)
    smooth = blur(sharp, FACET_MM / mm)
    smooth += (sharp - smooth) * smoothstep(3 * FACET_MM, FACET_MM, away)
    return heights.raised(ramp * (smooth + above - heights.values))


def _drawn(proxy: Proxy, like: Heights) -> tuple[Array, Fragments]:
    seen = rasterise(like.camera, proxy.vertices, proxy.model.triangles)
    depth = extend(seen.draw(-proxy.vertices[:, 2]), seen.mask)
    return Heights.of(like.camera, like.distance, depth).values, seen


def proxy_jacobian(proxy: Proxy, seen: Fragments, free: Array, nodes: Array, mm: float) -> Array:
    """How the proxy's height at each node changes with the `free` parameters: (nodes, moving)."""
    vertices = proxy.vertices
    normals = vertex_normals(vertices, proxy.model.triangles)
    along_ray = normals / np.maximum(dot(normals, vertices / vertices[:, 2:]), 0.3)[:, None]
    along_ray *= proxy.translation[2] / vertices[:, 2:]  # height is the log of depth
    lifts = proxy.jacobian(proxy.model, along_ray, vertices).compress(free, 1)
    maps = scatter(seen.matrix(len(vertices)) @ lifts, seen.mask)
    groups = np.array_split(maps, -(-maps.shape[2] // 100), 2)  # OpenCV 5 takes 128 channels
    return np.hstack([gather(blur(own, PROXY_BLUR_MM / mm), nodes) for own in groups], dtype="f8")
