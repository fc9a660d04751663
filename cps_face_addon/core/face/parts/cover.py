"""What covers the face, by the matte, and where that may cast its shadows."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, resize, smoothstep, unit
from ...geometry.resampling import sample
from ..landmarks import topology
from ..matte import Matte, Region
from ..proxy.maps import face_window, rasterise_proxy
from ..proxy.proxy import Proxy
from .patch import Patch

STEP_MM, MARGIN_MM = 0.6, 22.0
SURE = (0.3, 0.7)  # a region's share, from absent to there
SHADE_MM = 1.5  # the pixels on which shadows are traced
# Metres before the nose's root between which the frames of glasses lie, and by how much their ends
# bend back, per square metre from the middle.
FRAME_GAPS, FRAME_BEND = np.linspace(0.002, 0.008, 4), 1.5
REACHES = np.array([2, 5, 9, 14, 20, 28, 38]) / 1000  # along which anything else may hide a lamp


@dataclass(frozen=True)
class Cover:
    """Maps of a patch, from 0 to 1."""

    patch: Patch
    occluder: Array  # frames, cloth, a hand, a microphone
    fringe: Array  # the scalp's hair
    background: Array
    lens: Array
    shade: Array  # (rows, columns, 3) where each lamp may be hidden by the first two

    @property
    def opaque(self) -> Array:
        """Where hair or a thing stands before the face."""
        return np.maximum(self.occluder, self.fringe)

    @property
    def hidden(self) -> Array:
        """Where the photo does not show the face."""
        return np.minimum(self.occluder + self.fringe + self.background, 1)

    def grown(self, values: Array, mm: float) -> Array:
        side = 2 * round(mm / self.patch.step) + 1
        return cv2.dilate(values, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side)))

    @classmethod
    def none(cls, proxy: Proxy) -> "Cover":
        patch = _patch(proxy)
        zeros = np.zeros((len(patch.ys), len(patch.xs)), "f4")
        return cls(patch, zeros, zeros, zeros, zeros, cv2.merge([zeros] * 3))


def find_cover(matte: Matte, proxy: Proxy, lamps: Array) -> Cover:
    patch = _patch(proxy)
    pixels = patch.to_image(patch.places).astype("f4")
    shares = cv2.split(matte.at(pixels) * matte.covers(pixels)[..., None])
    frames, fringe, background = (
        smoothstep(*SURE, shares[one])
        for one in (Region.FRAMES, Region.SCALP_HAIR, Region.BACKGROUND)
    )
    things = smoothstep(*SURE, shares[Region.CLOTH] + shares[Region.OBJECT])
    shade = _shade(patch, proxy, lamps, frames, np.maximum(things, fringe))
    return Cover(patch, np.maximum(frames, things), fringe, background, matte.lens(pixels), shade)


def _patch(proxy: Proxy) -> Patch:
    marks, mm = proxy.landmarks, 1000 * proxy.metres_per_pixel
    across = marks[topology.LEFT_EYE_CORNER] - marks[topology.RIGHT_EYE_CORNER]
    width, height = np.minimum(np.ptp(marks, axis=0) * mm, 220) + 2 * MARGIN_MM
    return Patch.along((marks.min(0) + marks.max(0)) / 2, across, mm, (width, height), STEP_MM)


def _shade(patch: Patch, proxy: Proxy, lamps: Array, frames: Array, others: Array) -> Array:
    """A ray x + t l from the skin to a lamp may be blocked where it passes over a thing's pixels:
    for frames, in their own plane, and for others, anywhere near the skin.
    """
    if max(frames.max(), others.max()) == 0:
        return cv2.merge([frames] * 3)
    camera = proxy.camera.cropped(face_window(proxy))
    camera = camera.scaled(1000 * proxy.metres_per_pixel / (2 * SHADE_MM))
    size = [round(side * STEP_MM / SHADE_MM) for side in frames.shape[::-1]]
    points = patch.taken(rasterise_proxy(proxy, camera).position.astype("f4"), camera, proxy.camera)
    points = resize(points, *size)[..., None, :]
    ways = unit(lamps.astype("f4") - points)
    own = (points - proxy.marks[topology.NOSE[0]]) @ proxy.rotation
    behind = -own[..., 2] - FRAME_BEND * own[..., 0] ** 2
    rise = np.maximum(ways @ proxy.rotation[:, 2], 0.3)
    start, step = (patch.to_mm(proxy.camera.project(points + t * ways)) for t in (0, 0.02))
    start, step = (start - (patch.xs[0], patch.ys[0, 0])) / STEP_MM, (step - start) / 0.02 / STEP_MM

    def blocked(things: Array, reaches: list[Array]) -> Array:
        things = cv2.dilate(things, np.ones((3, 3), "u1"))
        places = (np.moveaxis(start + reach[..., None] * step, -1, 0) for reach in reaches)
        return np.max([sample(things, *place) for place in places], 0)

    shade = blocked(others, list(REACHES))
    if frames.any():
        reaches = [np.maximum(behind + gap, 0) / rise for gap in FRAME_GAPS]
        shade = np.maximum(shade, blocked(frames, reaches))
    return resize(cv2.dilate(shade, np.ones((3, 3), "u1")), *frames.shape[::-1])
