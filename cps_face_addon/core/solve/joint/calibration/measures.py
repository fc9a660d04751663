"""What a fit says of how the photo was taken."""

from dataclasses import replace

import cv2
import numpy as np

from ....base.arrays import Array, blur, degrees_between, length, unit
from ....base.colour import linear_to_srgb
from ....face.landmarks import topology
from ....face.proxy.features import filled_outline
from ....face.proxy.proxy import Proxy, outlook
from ....geometry.camera import Camera
from ....geometry.resampling import shrink
from ....photo.capture import Capture
from ....photo.rig import COLOURS
from ...shot_report import LampReport, Measures
from ..image_model.lighting import AMBIENT
from .search import Fit

NOISE_MM, FOCUS_MM = 0.7, 0.25  # the pixels on which they are measured
BLURS_MM = 0.3, 0.9
SHARPEST = 0.005  # the share of the pixels around the eyes that are their sharpest edges


def measures_of(fit: Fit, capture: Capture, proxy: Proxy) -> Measures:
    """`proxy` is the fit's, at its true size if that is known."""
    seen, lighting = fit.seen, fit.estimate.lighting
    front = seen.geometry.facing >= min(0.5, seen.geometry.facing.max())
    ways, to_camera = unit(lighting.lamps), -unit(lighting.centre)
    aside = ways - to_camera
    columns = (
        degrees_between(ways, to_camera),
        np.degrees(np.arctan2(aside[:, 1], aside[:, 0])) % 360,
        linear_to_srgb(np.percentile(seen.photo.colours[:, front], 95, axis=1)),
        (seen.photo.high[:, front] > 0.5).mean(1),
        (seen.shadows.dark[:, front] > 0.5).mean(1),
    )
    rows = np.round(np.array(columns, float).T, 3).tolist()
    marks, names = proxy.landmarks, capture.sitting.names if capture.sitting else ("",) * 3
    lamps = zip(COLOURS, rows, names, strict=True)
    return Measures(
        lamps=tuple(
            replace(LampReport(colour, *row), pictures=name) for colour, row, name in lamps
        ),
        screen=bool(lighting.patch),
        room_light=round(max(float(lighting.values[AMBIENT].mean()), 0), 3),
        blur_mm=round(_blur_mm(capture, proxy), 3),
        noise=round(_noise(capture, proxy), 4),
        face_px=round(float(length(marks[topology.OVAL[0]] - marks[topology.CHIN]))),
        distance=round(float(length(proxy.centre)), 3),
        turn=round(float(degrees_between(outlook(proxy), np.array([0, 0, 1]))), 1),
    )


def _crop(capture: Capture, proxy: Proxy, marks: list[int], mm: float) -> tuple[Array, Camera]:
    """Around these landmarks, in pixels of at least `mm`."""
    window = proxy.camera.window_around(proxy.marks[marks], 0.004 / proxy.metres_per_pixel)
    factor = min(1, 1000 * proxy.metres_per_pixel / mm)
    return shrink(capture.image[window.slices], proxy.camera.cropped(window), factor)


def _noise(capture: Capture, proxy: Proxy) -> float:
    """The worst channel's, by the median of a filter that shading hardly passes (Immerkær)."""
    image, camera = _crop(capture, proxy, topology.OVAL, NOISE_MM)
    face = filled_outline(proxy, camera, topology.OVAL) > 0.5
    if not face.any():
        return 0.0
    second = np.array([1, -2, 1], "f4") / np.sqrt(6, dtype="f4")
    rough, image = np.abs(cv2.sepFilter2D(image, -1, second, second)[face][::3]), image[face][::3]
    return float((1.48 * np.median(rough, 0) / (np.median(image, 0) + 1e-6)).max())


def _blur_mm(capture: Capture, proxy: Proxy) -> float:
    """A line that is blurred by s, and then by b, has a slope of 1 / (s² + b²). So the ratio of the
    slopes under two such blurs gives s, as Zhuo and Sim (2011) show for a step.
    """
    marks = [mark for outline in (*topology.EYES, *topology.BROWS) for mark in outline]
    image, camera = _crop(capture, proxy, marks, FOCUS_MM)
    if min(image.shape[:2]) < 8:
        return 0.0
    mm, grey = -1000 * proxy.centre[2] / camera.focal_px, cv2.transform(image, np.ones((1, 3)))
    fine, coarse = (_slopes(blur(grey, width / mm)) for width in BLURS_MM)
    edges = fine >= np.quantile(fine, 1 - SHARPEST)
    ratio = max(float(fine[edges].sum() / (coarse[edges].sum() + 1e-12)), 1.1)
    return max((BLURS_MM[1] ** 2 - ratio * BLURS_MM[0] ** 2) / (ratio - 1), 0) ** 0.5


def _slopes(grey: Array) -> Array:
    return cv2.magnitude(cv2.Sobel(grey, -1, 1, 0, ksize=1), cv2.Sobel(grey, -1, 0, 1, ksize=1))
