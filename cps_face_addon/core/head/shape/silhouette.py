"""Where the photo has the outline of jaw, ears and neck."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...base.arrays import Array, blur, depth_inside, unit
from ...face.landmarks import topology
from ...face.proxy.proxy import Proxy
from ...face.proxy.wrapping import Guide
from ...geometry.camera import Camera
from ...geometry.raster import rasterise
from ...geometry.resampling import sample, shrink

PIXEL_MM, SPACING = 1.0, 3  # of the picture that is searched; pixels between the places
REACH, SIDE = 20, 4  # pixels to either side of the head's own outline; that an edge is judged over
RIM = 6  # pixels inside that outline, within which its nearest vertices lie
BLACK = 0.02  # of the face's brightness
LEAST_STEP = 0.5  # of log brightness, from the head to what is behind it
LEAST_SKIN = 0.07  # of the face's brightness: what is darker is hair, or lies in shadow
MOST_BEHIND = 0.3  # likewise: what is brighter may be more of the person
TOP, BOTTOM = 0.012, 0.03  # metres: hair begins above the eyes, and a collar above the neck's cut
SIGMA = 0.003
SHOULDER = 0.5  # the sine by which an outline under the ears faces up, where the neck has ended


@dataclass(frozen=True)
class Silhouette:
    """It shows only against something darker, as behind most faces that lamps light."""

    level: Array  # a map of log brightness over the face's
    view: Camera
    proxy: Proxy

    @classmethod
    def of(cls, image: Array, proxy: Proxy) -> "Silhouette":
        small, view = shrink(image, proxy.camera, 1000 * proxy.metres_per_pixel / PIXEL_MM)
        bright = blur(np.maximum(small, 0).mean(2), 0.6)
        usual = np.median(sample(bright, *view.seeing(proxy.landmarks, proxy.camera).T))
        return cls(np.log(bright / max(usual, 1e-6) + BLACK), view, proxy)

    def __call__(self, vertices: Array, triangles: Array) -> list[Guide]:
        """For a head in the camera's frame."""
        view, up = self.view, self.proxy.rotation[:, 1]
        window = view.window_around(vertices, 2)
        mask = rasterise(view.cropped(window), vertices, triangles).mask
        rings = cv2.findContours(mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        ring = max(rings, key=len)[:, 0] + (window.left + 0.5, window.top + 0.5)
        along = ndimage.gaussian_filter1d(ring, 4, axis=0, order=1, mode="wrap")[::SPACING]
        ways, pixels = unit(along[:, ::-1] * (-1, 1)), view.project(vertices)
        inside = depth_inside(mask)
        near = np.flatnonzero(sample(inside, *(pixels - (window.left, window.top)).T) < RIM)
        nearest = near[KDTree(pixels[near], balanced_tree=False).query(ring[::SPACING] + ways)[1]]

        steps = np.arange(-REACH - 2 * SIDE, REACH + 2 * SIDE + 1)
        x, y = np.moveaxis(pixels[nearest, None] + steps[:, None] * ways[:, None], -1, 0)
        means = ndimage.uniform_filter1d(sample(self.level, x - 0.5, y - 0.5), SIDE + 1)
        inner, outer, beyond = (np.roll(means, n * SIDE // 2, 1) for n in (1, -1, -3))
        framed = (x > SIDE) & (x < view.width - SIDE) & (y > SIDE) & (y < view.height - SIDE)
        fits = framed & (np.abs(steps) <= REACH) & (inner > np.log(LEAST_SKIN + BLACK))
        fits &= np.maximum(outer, beyond) < np.log(MOST_BEHIND)
        scores = np.where(fits, inner - np.maximum(outer, beyond), 0) * np.exp(-((steps / 30) ** 2))
        heights, eyes = vertices @ up, self.proxy.marks[topology.EYES[0]].mean(0) @ up
        kept = (heights[nearest] < eyes + TOP) & (heights[nearest] > heights.min() + BOTTOM)
        kept &= scores.max(1) > LEAST_STEP
        ears = self.proxy.marks[topology.NOSTRILS].mean(0) @ up
        found = pixels[nearest] + steps[scores.argmax(1), None] * ways
        rising = -unit(np.gradient(ndimage.gaussian_filter1d(found, 1.5, 0), axis=0))[:, 0]
        kept &= (heights[nearest] > ears) | (rising < SHOULDER)
        whole = self.proxy.camera.seeing(found[kept], view)
        return [Guide(nearest[kept], whole, ways[kept], SIGMA)] if kept.any() else []
