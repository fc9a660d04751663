"""Where the photo has the outline of skull, ears, jaw and neck.

The head covers all that is skin, and nothing that is background. Where hair, a beard or a collar
lies between the two, the outline may be anywhere under it, and is left to the model.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ...base.arrays import Array, depth_inside, unit
from ...face.landmarks import topology
from ...face.matte import Matte, Region
from ...face.model.face_model import builtin_model
from ...face.proxy.proxy import Proxy
from ...face.proxy.wrapping import Guide
from ...geometry.raster import rasterise
from ...geometry.resampling import sample

# The picture that is searched has pixels of a millimetre.
SPACING, REACH = 3, 26  # between the places; to either side of the head's own outline
RIM = 6  # inside that outline, within which its nearest vertices lie
BARE = 2.5  # from skin to background, within which nothing lies between them
COVER = 4.0  # the least thickness of what does lie there, if it has that much room
BOTTOM = 0.02  # metres above the neck's cut, where it is no outline
SHOULDER = 0.5  # the sine by which an outline under the ears faces up, where the neck has ended
CLEAR, SIDE = 0.75, 4  # the fall of a share that makes an edge, between so far before and after it
SIGMAS = (0.0015, 0.003)  # metres: of a bare outline, and of one that is only kept within bounds


@dataclass(frozen=True)
class Silhouette:
    matte: Matte
    proxy: Proxy

    def __call__(self, vertices: Array) -> list[Guide]:
        """For the twice subdivided head, in the camera's frame."""
        nearest, ways = self._outline(vertices)
        steps, pixel = np.arange(-REACH, REACH + 1), 0.001 / self.proxy.metres_per_pixel
        own = self.proxy.camera.project(vertices[nearest])
        rays = own[:, None] + pixel * steps[:, None] * ways[:, None]
        shares, framed = self.matte.at(rays), self.matte.covers(rays)
        least = _edge(shares[..., Region.SKIN], framed, -np.inf)
        most = _edge(1 - shares[..., Region.BACKGROUND], framed, np.inf)
        bare = np.abs(most - least) < BARE
        most -= np.clip((most - least) / 2, 0, COVER)
        moves = np.where(bare, least, np.clip(0, least, most))

        up = self.proxy.rotation[:, 1]
        heights, found = vertices[nearest] @ up, own + pixel * moves[:, None] * ways
        along = unit(ndimage.gaussian_filter1d(found, 1.5, 0, order=1, mode="wrap"))
        rising = along[:, ::-1] * (-1, 1) @ (up[:2] * (1, -1))
        ears = self.proxy.marks[topology.NOSTRILS].mean(0) @ up
        kept = (bare | (moves != 0)) & ((heights > ears) | (rising < SHOULDER))
        kept &= heights > (vertices @ up).min() + BOTTOM
        kinds = zip((kept & bare, kept & ~bare), SIGMAS, strict=True)
        return [Guide(nearest[at], found[at], ways[at], sigma) for at, sigma in kinds if at.any()]

    def _outline(self, vertices: Array) -> tuple[Array, Array]:
        """The head's own: vertices along it, and the ways (n, 2) out of it in the picture."""
        view = self.proxy.camera.scaled(1000 * self.proxy.metres_per_pixel)
        view = view.cropped(view.window_around(vertices, 2))
        head, pixels = builtin_model(), view.project(vertices)
        mask = rasterise(view, vertices[: len(head.mean)], head.triangles).mask
        rings = cv2.findContours(mask.view("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        ring = max(rings, key=len)[:, 0] + 0.5
        along = ndimage.gaussian_filter1d(ring, 3, axis=0, order=1, mode="wrap")[::SPACING]
        ways = unit(along[:, ::-1] * (-1, 1))
        near = np.flatnonzero(sample(depth_inside(mask), *pixels.T) < RIM)
        nearest = KDTree(pixels[near], balanced_tree=False).query(ring[::SPACING] + ways)[1]
        return near[nearest], ways


def _edge(shares: Array, framed: Array, otherwise: float) -> Array:
    """Along each row: the mm from its middle to the nearest place where it clearly falls."""
    inner, outer = shares[:, :-1], shares[:, 1:]
    sides = ndimage.minimum_filter1d(framed, 2 * SIDE + 1, mode="constant")
    clear = sides & (np.roll(shares, SIDE, 1) - np.roll(shares, -SIDE, 1) > CLEAR)
    falls = (inner >= 0.5) & (outer < 0.5) & clear[:, :-1]
    places = np.arange(-REACH, REACH) + (inner - 0.5) / np.maximum(inner - outer, 1e-6)
    nearest = np.where(falls, np.abs(places), np.inf).argmin(1)
    return np.where(falls.any(1), places[np.arange(len(places)), nearest], otherwise)
