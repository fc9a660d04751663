"""Tracing the edges of lids and lips on a bare mesh.

Seen from the front, the distance along the skin from above an opening grows steadily down to the
upper edge, and jumps there. That holds for open eyes and for lips that touch.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ..base.arrays import Array, length
from ..face.landmarks import topology
from ..geometry.camera import Camera
from ..geometry.raster import rasterise
from ..geometry.subdivision import polygon_edges

PIXEL, DISTANCE = 0.00015, 3.0  # metres
MARGIN = 0.008  # around the landmarks
SEEDS, SEARCH = 0.0045, 0.004  # outside their edges the distances start; within this lies a rim
JUMP, FAR = 0.002, 0.05
BREAK = 0.0012  # between neighbouring columns: the rim has ended, and this is some other fold
LEAST_WIDTH = 0.45  # of the landmarks'
COARSE, AROUND = 0.0004, (0.064, 0.044)  # a pixel, and the width and height searched for a socket
TALLEST, PIT = 0.024, 0.005  # its most height, and its least depth and height
WALL, DEEPEST = 0.6, 0.015  # its edge is at this share of its depth, which counts up to so much
SIDE = 0.003  # what the upper side of an opening counts for against the lower, as a distance


@dataclass(frozen=True)
class Rim:
    edges: Array | None  # (2, n, 3) the upper and the lower; None if the mesh has no slit there
    side: Array  # (vertices,) from -`SIDE` below the opening to `SIDE` above, and 0 far from it

    @property
    def gap(self) -> float:
        return (
            0.0
            if self.edges is None
            else float(np.percentile(-np.diff(self.edges[..., 1], axis=0), 80))
        )

    def at(self, along: Array, upper: Array) -> Array:
        """Points, from 0 to 1 along either edge."""
        assert self.edges is not None
        steps = np.linspace(0, 1, self.edges.shape[1])
        top, bottom = (
            np.transpose([np.interp(along, steps, a) for a in edge.T]) for edge in self.edges
        )
        return np.where(upper[:, None], top, bottom)


def trace_rims(vertices: Array, triangles: Array, landmarks: Array) -> list[Rim]:
    """Of the right eye, the left eye and the mouth, in the model's frame."""
    rims = [_trace(vertices, triangles, landmarks[own]) for own in (*topology.EYES, topology.MOUTH)]
    for side, eye in enumerate(topology.EYES):
        if rims[side].edges is None:
            outline = _socket_outline(vertices, triangles, landmarks[eye])
            rims[side] = rims[side] if outline is None else _trace(vertices, triangles, outline)
    return rims


def _socket_outline(vertices: Array, triangles: Array, outline: Array) -> Array | None:
    """An eye's landmarks, moved onto the edge of the pit that lies near them, if one does. The
    detector puts them far off on an eye that is large and empty.
    """
    centre, (columns, rows) = outline.mean(0), (round(own / COARSE) for own in AROUND)
    camera = Camera(columns, rows, DISTANCE / COARSE, (columns / 2, rows / 2))
    seen = rasterise(camera, vertices - centre - (0, 0, DISTANCE), triangles)
    depth = np.where(seen.mask, seen.draw(vertices[:, 2] - centre[2]), -FAR)
    sunk = ndimage.grey_closing(depth, (round(TALLEST / COARSE), 1)) - depth
    inner = np.s_[rows // 3 : -rows // 3, columns // 3 : -columns // 3]
    labels = ndimage.label(sunk > max(PIT, WALL * min(sunk[inner].max(), DEEPEST)))[0]
    middle = labels[inner]
    if not middle.any():
        return None
    pit = labels == np.bincount(middle[middle > 0]).argmax()
    if pit.sum(0).max() * COARSE < PIT or pit[:, [0, -1]].any():
        return None
    across = np.flatnonzero(pit.any(0))
    at = np.interp(outline[:, 0], np.sort(outline[:, 0])[[0, -1]], across[[0, -1]]).astype(int)
    is_upper = np.arange(len(outline)) <= len(outline) // 2
    down = np.where(is_upper, pit.argmax(0)[at], rows - pit[::-1].argmax(0)[at])
    return np.c_[centre[:2] + COARSE * np.c_[at - columns / 2, rows / 2 - down], outline[:, 2]]


def _trace(vertices: Array, triangles: Array, outline: Array) -> Rim:
    centre, (width, height) = outline.mean(0), np.ptp(outline[:, :2], axis=0) + 2 * MARGIN
    near = length(vertices - centre) < 0.05
    used, corners = np.unique(triangles[near[triangles].all(1)], return_inverse=True)
    side = np.zeros(len(vertices))
    if not len(used):
        return Rim(None, side)
    own, corners = vertices[used] - centre, corners.reshape(-1, 3)
    columns, rows = round(width / PIXEL), round(height / PIXEL)
    camera = Camera(columns, rows, DISTANCE / PIXEL, (columns / 2, rows / 2))
    seen = rasterise(camera, own - (0, 0, DISTANCE), corners)
    points, edges = seen.draw(own), polygon_edges(corners)[0]
    graph = sparse.csr_matrix(
        (length(own[edges[:, 0]] - own[edges[:, 1]]) + 1e-9, edges.T), (len(own),) * 2
    )
    x = (np.arange(columns) + 0.5 - columns / 2) * PIXEL
    y = (rows / 2 - 0.5 - np.arange(rows)) * PIXEL
    half, found, distances = len(outline) // 2, [], []
    for sign, marks in ((1, outline[: half + 1]), (-1, outline[[0, *range(-1, -half - 1, -1)]])):
        marks = marks[np.argsort(marks[:, 0])] - centre
        beyond = sign * (y[:, None] - np.interp(x, marks[:, 0], marks[:, 1]))
        seeds = np.unique(seen.corners[(beyond > SEEDS)[seen.mask]])
        if not len(seeds):
            return Rim(None, side)
        distances.append(np.minimum(dijkstra(graph, False, seeds, min_only=True), FAR))
        drawn = np.where(seen.mask, seen.draw(distances[-1]), FAR)[::sign]
        jumps = np.diff(drawn, axis=0) * (np.abs(beyond[::sign][:-1]) < SEARCH)
        last = (jumps > np.maximum(JUMP, jumps.max(0) / 2)).argmax(0)
        found.append((points[::sign][last, np.arange(columns)], jumps.max(0) > JUMP))
    fade = np.clip(2 - length(own) / 0.02 * 0.8, 0, 1)
    side[used] = SIDE * np.tanh((distances[1] - distances[0]) / 0.006) * fade
    (top, on_top), (bottom, on_bottom) = found
    steady = np.maximum(*(np.abs(np.gradient(edge[:, 1])) for edge in (top, bottom))) < BREAK / 2
    runs, count = ndimage.label(ndimage.binary_closing(on_top & on_bottom & steady, np.ones(5)))
    run = runs == 1 + np.bincount(runs)[1:].argmax() if count else runs > 0
    if run.sum() * PIXEL < LEAST_WIDTH * np.ptp(outline[:, 0]):
        return Rim(None, 0 * side)
    edges = ndimage.median_filter(np.array([top[run], bottom[run]]), (1, 9, 1), mode="nearest")
    return Rim(ndimage.gaussian_filter1d(edges, 3, 1, mode="nearest") + centre, side)
