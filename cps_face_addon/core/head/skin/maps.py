"""Drawing the head's maps in its UV layout, a band of rows at a time."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, cross, dot, scatter, unit
from ...base.colour import linear_to_bytes
from ...base.parallel import chunks, parallel_map, together
from ...base.progress import Progress
from ...geometry.camera import Camera, Window
from ...geometry.grids import planar_normals
from ...geometry.raster import rasterise, vertex_normals
from ...geometry.resampling import fill_gaps
from ..parts.pieces import Piece
from .sampling import Skin
from .subdivided import SubdividedMesh

MAP_SPAN_MM = 300.0  # what a map's side would cover, at the scale that the cheeks have in it
BAND_TEXELS = 100_000
FLAT = (32768, 32768, 65535)


@dataclass(frozen=True)
class Maps:
    """Square, top row first. Normals are in tangent space, with green towards rising v."""

    albedo: Array  # 8-bit sRGB
    displacement: Array  # float32 metres along the subdivided head's normals
    normal: Array  # 16-bit: all of the relief, for a head that is not displaced
    fine_normal: Array  # 16-bit: what is too fine for the vertices of one that is


def draw_maps(
    subdivided: SubdividedMesh, skin: Skin, pieces: list[Piece], size: int, progress: Progress
) -> Maps:
    points, normals, heights, _ = skin.at_vertices
    progress.report(0)
    displaced = points + normals * heights[:, None]
    frames = together(
        lambda: subdivided.tangents(points),
        lambda: subdivided.tangents(displaced),
        lambda: vertex_normals(displaced, subdivided.triangles)[subdivided.origins],
    )
    values, frame_values = skin.vertices[subdivided.origins], np.hstack(frames, dtype="f4")
    sheet = np.stack([*subdivided.uvs.T, -np.ones(len(subdivided.uvs))]).T
    rows = (1 - subdivided.uvs[:, 1].take(subdivided.cut_triangles.T)) * size
    tops, bottoms = rows.min(0), rows.max(0)
    covered, displacement = np.zeros((size, size), bool), np.zeros((size, size), "f4")
    pictures = [np.zeros((size, size, 3), kind) for kind in ("u1", "u2", "u2")]

    def draw(band: slice) -> None:
        progress.report(0.9 * band.start / size)
        top, bottom = band.start - 1, band.stop + 1  # a row more, for the slopes
        view = Camera(size, size, size, (0, size)).cropped(Window(0, top, size, bottom - top))
        triangles = subdivided.cut_triangles.compress((bottoms > top) & (tops < bottom), 0)
        seen = rasterise(view, sheet, triangles)
        if not seen.mask.any():
            return
        mixing, mask = seen.matrix(len(values)), seen.mask
        points, normals, heights, albedo = skin.at(mixing @ values)
        places, sheets = np.flatnonzero(mask), np.zeros((3, *mask.shape), "f4")

        def normals_of(points: Array) -> Array:
            for plane, axis in zip(sheets, points.T, strict=True):
                plane.put(places, axis)
            return planar_normals(sheets, mask).reshape(3, -1).take(places, 1).T

        smooth, rough = normals_of(points), normals_of(points + normals * heights[:, None])
        true = unit(normals + rough - smooth)  # any trace of the facets cancels
        tangents, fine_tangents, fine_normals = np.split(
            np.asfortranarray(mixing @ frame_values), 3, 1
        )
        layers = [
            linear_to_bytes(albedo),
            encoded_normals(true, tangents, normals),
            encoded_normals(true, fine_tangents, unit(fine_normals)),
        ]
        covered[band], displacement[band] = mask[1:-1], scatter(heights, mask)[1:-1]
        for picture, layer in zip(pictures, layers, strict=True):
            planes = np.zeros((3, mask.size), picture.dtype)
            planes[:, places] = layer.T
            picture[band] = cv2.merge(list(planes.reshape(sheets.shape)[:, 1:-1]))

    parallel_map(draw, chunks(size, BAND_TEXELS // size))
    progress.report(0.9)
    for piece in pieces:
        at, albedo = _painted(piece, size)
        covered[at], pictures[0][at], pictures[1][at], pictures[2][at] = True, albedo, FLAT, FLAT
    fill_gaps([*pictures, displacement], covered)
    return Maps(pictures[0], displacement, *pictures[1:])


def _painted(piece: Piece, size: int) -> tuple[tuple[slice, slice], Array]:
    """The texels of its rectangle, and their albedo."""
    low, high = piece.rectangle * size
    us, vs = (np.arange(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))
    places = ((np.dstack(np.meshgrid(us, vs[::-1])) + 0.5 - low) / (high - low)).clip(0, 0.9999)
    albedo = linear_to_bytes(piece.paint(places.reshape(-1, 2)).astype("f4"))
    at = slice(size - 1 - vs[-1], size - vs[0]), slice(us[0], us[-1] + 1)
    return at, albedo.reshape(len(vs), len(us), 3)


def encoded_normals(true: Array, tangents: Array, normals: Array) -> Array:
    tangents = unit(tangents - normals * dot(tangents, normals)[:, None])
    axes = (tangents, cross(normals.T, tangents.T).T, normals)
    local = np.stack([dot(true, axis) for axis in axes]).T
    local[:, 2] = np.maximum(local[:, 2], 0.2)
    return (unit(local) * 32767 + 32768).astype("u2")
