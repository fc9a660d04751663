"""Lids and lips as they shape the skin around them. Height maps are in metres."""

import numpy as np

from ...base.arrays import Array, smoothstep
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ..landmarks import topology
from ..proxy.proxy import Proxy
from .aperture import Aperture, through
from .parsing import Parts

# How deep the upper and the lower edge curl in, and over what width, in mm.
LID_CURL, LIP_CURL, SEAM_CURL = (1.4, 0.5, 1.3), (1.5, 1.2, 1.5), (0.5, 0.4, 0.8)
SHUT_CURL = (0.45, 0.3, 0.9)
LID_MARGIN_MM, LIP_MARGIN_MM = 1.2, 0.7  # of the proxy's own edges, which are left out
SEAM_MM = 1.5  # to each side, over which the coarse shape blurs that step
REACH_MM = 9.0  # over which the proxy's skin is stretched to meet the photo's edges


def met_by_proxy(heights: Array, view: Camera, proxy: Proxy, parts: Parts) -> Array:
    """The proxy's height map with its lids and lips where the photo has them, and with plain skin
    across the gaps. Eyeballs and teeth come later, and so leave no trace in the skin.
    """
    heights = heights.copy()
    apertures = [(eye.lids, topology.EYES[eye.side], LID_MARGIN_MM) for eye in parts.eyes]
    for aperture, outline, margin in (
        *apertures,
        (parts.mouth.lips, topology.MOUTH, LIP_MARGIN_MM),
    ):
        patch, half = aperture.patch, len(outline) // 2
        ring = patch.to_mm(proxy.camera.project(proxy.marks[outline]))
        own = (
            through(patch, ring[: half + 1]) - margin,
            through(patch, np.roll(ring, -1, 0)[half - 1 :]) + margin,
        )
        at, x, y = patch.under(view, proxy.camera)
        top, bottom, upper, lower = (
            np.interp(x, patch.xs, edge) for edge in (*own, *aperture.sealed)
        )
        rows = np.stack(
            [
                np.minimum(y, upper) + (top - upper) * smoothstep(REACH_MM, 0, upper - y),
                np.maximum(y, lower) + (bottom - lower) * smoothstep(REACH_MM, 0, y - lower),
            ]
        )
        places = patch.to_image(np.stack(np.broadcast_arrays(x, rows), -1))
        above, below = sample(heights, *np.moveaxis(view.seeing(places, proxy.camera) - 0.5, -1, 0))
        moved = above + (below - above) * np.clip((y - upper) / (lower - upper + 1e-3), 0, 1)
        share = smoothstep(4, 0, np.maximum(ring[:, 0].min() - x, x - ring[:, 0].max()))
        share *= smoothstep(0, 2, patch.height / 2 - np.abs(y))
        heights[at] += share * (moved - heights[at])
    return heights


def stepped_at_seam(heights: Array, view: Camera, proxy: Proxy, lips: Aperture) -> Array:
    """Shut lips seldom meet at one depth. Each goes on to the seam as it slopes further out."""
    heights, patch = heights.copy(), lips.patch
    at, x, y = patch.under(view, proxy.camera)
    seam = np.interp(x, patch.xs, lips.upper)
    rows = seam + np.array([-SEAM_MM, -SEAM_MM - 1, SEAM_MM, SEAM_MM + 1])[:, None, None]
    places = view.seeing(patch.to_image(np.stack(np.broadcast_arrays(x, rows), -1)), proxy.camera)
    above, higher, below, lower = sample(heights, *np.moveaxis(places - 0.5, -1, 0))
    above += (above - higher) * (SEAM_MM + y - seam)
    below += (below - lower) * (SEAM_MM - y + seam)
    straight = above + (below - above) * smoothstep(-0.5, 0.5, y - seam)
    heights[at] += (np.abs(y - seam) < SEAM_MM) * _tapered(lips, x) * (straight - heights[at])
    return heights


def curls(view: Camera, proxy: Proxy, parts: Parts) -> Array:
    """A map of how far the skin has turned in at lids and lips. It is level across each gap."""
    canvas = np.zeros((view.height, view.width), "f4")
    mouth = parts.mouth.lips, LIP_CURL if parts.mouth.parted else SEAM_CURL
    lids = [(eye.lids, LID_CURL) for eye in parts.eyes] + [(s, SHUT_CURL) for s in parts.shut_lids]
    for aperture, (upper, lower, width) in (*lids, mouth):
        at, x, y = aperture.patch.under(view, proxy.camera)
        distance = aperture.patch.read(aperture.distance, x, y)
        reached = distance < width
        x, y, distance = x[reached], y[reached], distance[reached]
        top, bottom = (np.interp(x, aperture.patch.xs, edge) for edge in aperture.sealed)
        depth = upper + (lower - upper) * smoothstep(
            -1, 1, (2 * y - top - bottom) / (bottom - top + 0.6)
        )
        near = np.clip(1 - np.hypot(np.maximum(distance, 0), 0.1) / width, 0, 1)
        depth *= (1 - np.sqrt(1 - 0.9 * near**2)) / 0.68 * _tapered(aperture, x)
        canvas[at][reached] += depth / 1000
    return canvas


def _tapered(aperture: Aperture, x: Array) -> Array:
    left, right = aperture.corners
    return smoothstep(-1, 4, np.minimum(x - left, right - x))
