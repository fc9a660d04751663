"""Results as arrays and picture files that Blender can take as they are.

This is the slow part of an import, so it runs on the worker thread and never touches bpy.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from .base.arrays import Array, resize
from .base.colour import linear_to_bytes
from .base.progress import Progress
from .face.model.face_model import Part
from .face.parts.parsing import KIND_COLOURS, Kind
from .face.proxy.proxy import Proxy
from .geometry.subdivision import polygon_edges
from .surface import Surface

LIGHT_ROWS = 640  # of the viewport's mesh: about 300,000 vertices
WORST_ERROR = 30.0  # degrees, at the top of the error map's colours
BACKDROP_PX = 2048
BACKDROP_LEVEL = 0.5  # a dark photo is brightened until its highlights reach this


@dataclass(frozen=True)
class MeshArrays:
    """A mesh of quads, or of triangles, in Blender's own layout and types."""

    vertices: Array  # (n, 3) float32
    polygons: Array  # (q, 4) or (q, 3) int32
    edges: Array  # (e, 2) int32
    sides: Array  # int32: the edge from each corner to the next
    uvs: Array | None = None  # (q, 4, 2) float32
    parts: Array | None = None  # (n,) int32, a `Kind` for each vertex

    @classmethod
    def of(cls, vertices: Array, polygons: Array, uvs: Array | None = None) -> "MeshArrays":
        """Any such mesh, less the vertices that no polygon uses."""
        used, corners = np.unique(polygons, return_inverse=True)
        polygons = corners.reshape(polygons.shape).astype("i4")
        edges, sides = (array.astype("i4") for array in polygon_edges(polygons))
        return cls(vertices[used].astype("f4"), polygons, edges, sides, uvs)


@dataclass(frozen=True)
class FaceDisplay:
    full: MeshArrays
    light: MeshArrays
    pictures: dict[
        str, bytes
    ]  # PNG files by name: albedo, normal, and perhaps confidence and parts


def face_display(surface: Surface, progress: Progress) -> FaceDisplay:
    height, width = surface.mask.shape
    paints = {
        "albedo": lambda: linear_to_bytes(surface.albedo),
        "normal": lambda: (surface.normal * 127.5 + 128).astype("u1"),
    }
    if (confidence := surface.confidence) is not None:
        paints["confidence"] = lambda: cv2.applyColorMap(
            (confidence * 255).astype("u1"), cv2.COLORMAP_VIRIDIS
        )[..., ::-1]
    if (kinds := surface.parts) is not None:
        paints["parts"] = lambda: KIND_COLOURS[kinds]
    pictures: dict[str, bytes] = {}
    for name, paint in paints.items():
        progress.report(len(pictures) / 8)
        pictures[name] = encode_png(_bled(paint(), surface.mask))
    progress.report(0.5)
    vertices, quads = surface.mesh()
    progress.report(0.6)
    rows, columns = np.nonzero(surface.mask)
    places = np.stack([(columns + 0.5) / width, (rows + 0.5) / height], 1, dtype="f4")
    full = _grid_mesh(vertices, quads, places, progress.part(0.65, 0.85))
    vertices, quads, places = surface.light_mesh(LIGHT_ROWS)
    light = _grid_mesh(vertices, quads, places, progress.part(0.95, 1))
    if kinds is not None:
        x, y = np.minimum(places * (width, height), (width - 1, height - 1)).astype(int).T
        full = replace(full, parts=kinds[surface.mask].astype("i4"))
        light = replace(light, parts=np.maximum(kinds[y, x], Kind.SKIN).astype("i4"))
    return FaceDisplay(full, light, pictures)


def proxy_display(proxy: Proxy) -> MeshArrays:
    model = proxy.model
    on_face = (model.face_region > -0.01) & (model.parts == Part.SKIN)
    return MeshArrays.of(proxy.vertices, model.polygons[on_face[model.polygons].all(1)])


def backdrop(image: Array) -> bytes:
    """The photo, upright and at screen size, whatever its file's format."""
    height, width = image.shape[:2]
    factor = min(1, BACKDROP_PX / max(height, width))
    small = resize(image, round(width * factor), round(height * factor))
    gain = max(1, BACKDROP_LEVEL / max(float(np.percentile(small[::4, ::4], 99.8)), 1e-6))
    return encode_png(linear_to_bytes(small * gain))


def error_picture(degrees: Array) -> bytes:
    """Negative values are unscored, and grey."""
    colours = cv2.applyColorMap(
        np.clip(degrees * 255 / WORST_ERROR, 0, 255).astype("u1"), cv2.COLORMAP_INFERNO
    )
    return encode_png(np.where(degrees[..., None] < 0, np.uint8(110), colours[..., ::-1]))


def encode_png(picture: Array) -> bytes:
    return cv2.imencode(".png", cv2.cvtColor(picture, cv2.COLOR_RGB2BGR))[1].tobytes()


def _bled(picture: Array, mask: Array) -> Array:
    """With colour just outside the mask, so that filtering leaves no dark rim."""
    inside = picture * mask[..., None]
    return np.where(mask[..., None], inside, cv2.dilate(inside, np.ones((7, 7), "u1")))


def _grid_mesh(vertices: Array, quads: Array, places: Array, progress: Progress) -> MeshArrays:
    """On a grid an edge is known by its top or left vertex, so nothing needs sorting."""
    progress.report(0)
    below = np.full(len(vertices), -1, "i4")
    below[quads[:, 0]], below[quads[:, 3]] = quads[:, 1], quads[:, 2]
    has_right = np.zeros(len(vertices), bool)
    has_right[quads[:, 0]] = has_right[quads[:, 1]] = True
    tops, lefts = np.flatnonzero(below >= 0), np.flatnonzero(has_right)
    edges = np.concatenate([np.stack([tops, below[tops]], 1), np.stack([lefts, lefts + 1], 1)])
    down = np.cumsum(below >= 0, dtype="i4") - 1
    across = np.cumsum(has_right, dtype="i4") + np.int32(len(tops) - 1)
    sides = [down[quads[:, 0]], across[quads[:, 1]], down[quads[:, 3]], across[quads[:, 0]]]
    progress.report(0.5)
    uvs = np.stack([places[:, 0], 1 - places[:, 1]], 1, dtype="f4").take(quads, 0)
    mesh = MeshArrays(vertices.astype("f4"), quads, edges.astype("i4"), np.stack(sides, 1), uvs)
    progress.report(1)
    return mesh
