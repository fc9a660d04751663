"""The face's outline: the proxy's, drawn in where the photo shows hair, background or a rest.

radius = argmax over R of ∫₀ᴿ (2 p(r) - 1) dr     along each spoke, with p the chance of skin
"""

from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from ....base.arrays import (
    Array,
    depth_inside,
    largest_region,
    opened,
    scatter,
    smoothstep,
    weighted_blur,
)
from ....face.learned.network import Label
from ....face.parts.cover import Cover
from ....face.proxy.maps import rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.raster import rasterise
from ....geometry.resampling import resample
from ..numerics.grid import Heights
from ..numerics.planar import inner
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera
from ..problem.uncertainty import drawn
from .prediction import Prediction

SPOKES, STOPS = 120, 200
INNER = 0.76  # of the proxy's outline: within it lie brows and beard, which are kept
SKIN_BRIGHTNESS = (0.12, 0.3)  # of the usual albedo: from not skin to skin
HAIRLINE = (0.03, 0.05)  # metres above the centre, from where skin must be twice as bright
SKIN_MISFIT = (0.45, 0.25)  # relative colour error, likewise
MARGIN = 0.0015  # metres left off all round
PROFILE_MARGIN = 0.025  # metres inside the face's own outline
UNLIT = 0.06  # of full light
RIM = 0.005  # metres
ROUNDING = 2.5  # spokes
CLOSING = 9  # spokes; a narrower notch, such as a brow's end, is bridged


def find_outline(at: Evaluation, prediction: Prediction, cover: Cover) -> Array:
    """A smooth polygon (n, 2), as x and y of rays at depth one."""
    cells, camera = at.grid.cells, cell_camera(at.heights)
    seen, proxy = at.seen, at.proxy
    residual = seen.radiance / seen.brightness - seen.light
    error = np.sqrt(inner(residual, residual) / inner(seen.light, seen.light))
    height = proxy.rotation[:, 1] @ (seen.geometry.points - proxy.centre[:, None])
    brightness = seen.brightness / (1 + smoothstep(*HAIRLINE, height))
    skin = smoothstep(*SKIN_BRIGHTNESS, brightness) * smoothstep(*SKIN_MISFIT, error)
    skin *= smoothstep(0.02, 0.06, seen.radiance.max(0))
    other = prediction.labels[[Label.SCALP_HAIR, Label.BACKGROUND]].max(0)
    skin *= 1 - prediction.seen_by(other, camera)[cells]
    hidden, before = (
        drawn(one, cover, proxy, camera, at.level.mm)[cells]
        for one in (cover.hidden, cover.occluder)
    )
    skin = skin * (1 - hidden) + before  # the face goes on behind a hand or a mask

    face = rasterise_proxy(proxy.widened(0), camera).face if proxy.model.margin else cells
    centre = np.argwhere(face).mean(0)
    angles = np.linspace(0, 2 * np.pi, SPOKES, endpoint=False)
    spokes = np.stack([np.sin(angles), np.cos(angles)])
    radii = np.linspace(0, max(cells.shape) * 0.75, STOPS)
    along = centre[:, None, None] + spokes[..., None] * radii
    *within, skin = (
        ndimage.map_coordinates(values.astype("f4"), along, order=1, mode="nearest")
        for values in (cells, face, scatter(skin, cells))
    )
    limit, own = (radii[np.minimum((w > 0.5).sum(1), STOPS - 1)][:, None] for w in within)
    gain = np.where(radii < INNER * own, 1, np.where(radii > limit, -1, 2 * skin - 1))
    radius = radii[np.cumsum(gain, 1).argmax(1)]
    radius = np.minimum(ndimage.grey_closing(radius, CLOSING, mode="wrap"), limit[:, 0])
    radius = ndimage.grey_opening(radius, CLOSING, mode="wrap") - MARGIN / at.heights.spacing
    radius = ndimage.gaussian_filter1d(radius, ROUNDING, mode="wrap")
    polygon = ndimage.zoom(
        centre[:, None] + spokes * radius, (1, 8), mode="grid-wrap", grid_mode=True
    )
    outline = _rays(polygon[::-1].T, camera)
    if not proxy.model.measured:
        return outline
    return _in_profile(outline, proxy, camera, scatter(seen.radiance.max(0), cells))


def _in_profile(outline: Array, proxy: Proxy, cells: Camera, light: Array) -> Array:
    """A turned face's outline is not round: a measured proxy knows its nose, lips and chin."""
    camera = cells.scaled(2)
    seen = rasterise(camera, proxy.vertices, proxy.model.triangles)
    middle = seen.draw(proxy.model.face_region) > PROFILE_MARGIN
    mask = (outline_mask(outline, camera) | middle) & (depth_inside(seen.mask) > 1)
    lit = resample(light, cells, camera) > UNLIT
    mask = largest_region(opened(mask & (lit | (depth_inside(mask) > 10))))
    ring = max(
        cv2.findContours(mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len
    )
    return _rays(ndimage.gaussian_filter1d(ring[:, 0].astype(float), 2, 0, mode="wrap"), camera)


def _rays(pixels: Array, camera: Camera) -> Array:
    return (pixels + 0.5 - camera.centre) * (1, -1) / camera.focal_px


def with_smooth_rim(heights: Heights, outline: Array) -> Heights:
    """Smooth the last millimetres, where skin is seen edge-on and a small error is a long spike."""
    inside, width = outline_mask(outline, heights.camera), RIM / heights.spacing
    smooth = np.zeros_like(heights.values)
    for _ in range(3):  # each round restores more of the slope that a blur loses at an edge
        smooth += weighted_blur(heights.values - smooth, inside + np.float32(1e-6), 0.8 * width)
    share = smoothstep(width, 0.2 * width, depth_inside(inside))
    return replace(heights, values=heights.values + share * (smooth - heights.values))


def outline_mask(outline: Array, camera: Camera) -> Array:
    pixels = outline * (1, -1) * camera.focal_px + camera.centre - 0.5
    mask = np.zeros((camera.height, camera.width), "u1")
    cv2.fillPoly(mask, [np.round(pixels * 16).astype("i4")], (1,), shift=4)
    return opened(mask)
