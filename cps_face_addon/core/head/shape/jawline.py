"""Where the photo has the edge of cheeks and jaw, against hair or the neck, which no matte shows.

The detector's oval runs just inside that edge, and so keeps a wide neck from widening the jaw.
"""

from functools import cache

import numpy as np

from ...base.arrays import Array, dot, length, unit
from ...face.landmarks import topology
from ...face.model.face_model import builtin_model
from ...face.model.openings import smooth_head
from ...face.proxy.proxy import Proxy
from ...face.proxy.wrapping import Guide

LOWER = slice(10, 27)  # of the oval: from one cheekbone round the chin to the other
AROUND, ASIDE = (
    0.03,
    0.002,
)  # metres from a landmark in which the edge is sought, and along the oval
HUGGING = 0.008  # metres inside the edge. A landmark further in lies on a cheek that faces us.
INSET, SIGMA = 0.003, 0.0015  # metres: the most by which the oval lies inside the edge; how surely


@cache
def _around_the_oval() -> Array:
    """The vertices among which the edge can be."""
    head = builtin_model()
    region, y = (smooth_head()[0] @ np.c_[head.face_region, head.mean[:, 1]]).T
    top = head.landmarks.mean[topology.OVAL[LOWER], 1].max() + AROUND
    return np.flatnonzero((region < 0.02) & (region > -0.03) & (y < top))


def jawline(proxy: Proxy, vertices: Array) -> list[Guide]:
    """For the twice subdivided head, in the camera's frame."""
    head, marks = builtin_model(), np.array(topology.OVAL)
    oval = proxy.landmarks[marks]
    ways = unit(np.roll(oval, -1, 0) - np.roll(oval, 1, 0))[LOWER, ::-1] * (1, -1)
    oval, own = oval[LOWER], head.embedding[marks[LOWER]] @ vertices[: len(head.mean)]
    near = _around_the_oval()
    places = (proxy.camera.project(vertices[near]) - oval[:, None]) * proxy.metres_per_pixel
    found = np.abs(dot(places, ways[:, None, ::-1] * (1, -1))) < ASIDE
    found &= length(vertices[near] - own[:, None]) < AROUND
    edge = near[np.where(found, dot(places, ways[:, None]), -np.inf).argmax(1)]
    inset = dot(proxy.camera.project(vertices[edge]) - proxy.camera.project(own), ways)
    pixels = oval + ways * INSET / proxy.metres_per_pixel
    kept = found.any(1) & (inset * proxy.metres_per_pixel < HUGGING)
    kept &= dot(proxy.camera.project(vertices[edge]) - pixels, ways) > 0
    return [Guide(edge[kept], pixels[kept], ways[kept], SIGMA)] if kept.any() else []
