"""Results as arrays and picture files that Blender can take as they are.

This is the slow part of an import, so it runs on the worker thread and never touches bpy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from ..base.arrays import Array, resize
from ..base.colour import linear_to_bytes
from ..base.parallel import bands, chunks, parallel_map, together
from ..base.progress import Progress
from ..face.model.face_model import Part
from ..face.parts.parsing import KIND_COLOURS, Kind
from ..face.proxy.proxy import Proxy
from ..geometry.subdivision import polygon_edges
from ..io.png import encode_png
from ..settings import HEAVY_VERTICES
from ..solve.maps import Content, MapKind
from ..solve.surface import Surface, light_mesh

LIGHT_ROWS = 640  # of the viewport's mesh: about 300,000 vertices
AT_ONCE = 1 << 16  # quads, to stay in the cache
WORST_ERROR = 30.0  # degrees, at the top of the error map's colours
BACKDROP_PX = 2048
BACKDROP_LEVEL = 0.5  # a dark photo is brightened until its highlights reach this
PAINTS: dict[Content, Callable[[Array], Array]] = {
    Content.COLOUR: linear_to_bytes,
    Content.DIRECTION: lambda values: cv2.convertScaleAbs(values, alpha=127.5, beta=127.5),
    Content.FRACTION: lambda values: cv2.cvtColor(
        cv2.applyColorMap(cv2.convertScaleAbs(values, alpha=255), cv2.COLORMAP_VIRIDIS),
        cv2.COLOR_BGR2RGB,
    ),
    Content.LABEL: lambda values: KIND_COLOURS.take(values, 0),
}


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
class PixelMesh:
    """A vertex for each pixel of a mask, in row order. Where four meet, there is a quad."""

    vertices: Array
    parts: Array | None
    mask: bytes  # a PNG file
    shape: tuple[int, int]  # its rows and columns


@dataclass(frozen=True)
class FaceDisplay:
    full: MeshArrays | PixelMesh
    light: MeshArrays
    pictures: dict[str, bytes]  # PNG files, by the name of their map


def face_display(surface: Surface, progress: Progress, hidden: bool = False) -> FaceDisplay:
    """A heavy face that will be `hidden` does without its quads."""
    lean = hidden and np.count_nonzero(surface.mask) > HEAVY_VERTICES
    maps = [kind for kind in surface.kinds if kind.view]

    def picture(index: int, kind: MapKind) -> bytes:
        progress.report(index / len(maps))
        read, paint = surface.reader(kind, surface.camera), PAINTS[kind.content]
        painted = [paint(cv2.merge(list(read(rows)))) for rows in bands(surface.mask)]
        return encode_png(_bled(np.concatenate(painted), surface.mask))

    full, light, *pictures = together(
        partial(_pixel_mesh, surface)
        if lean
        else partial(_full_mesh, surface, progress.part(0, 0)),
        partial(_light_mesh, surface, progress.part(0, 0)),
        *(partial(picture, *job) for job in enumerate(maps)),
    )
    return FaceDisplay(
        full, light, {kind.name: png for kind, png in zip(maps, pictures, strict=True)}
    )


def _full_mesh(surface: Surface, progress: Progress) -> MeshArrays:
    mask, (height, width) = surface.mask, surface.mask.shape
    axes = (np.arange(width) + 0.5) / width, (np.arange(height)[:, None] + 0.5) / height
    places = np.stack([np.broadcast_to(axis.astype("f4"), mask.shape)[mask] for axis in axes], 1)
    progress.report(0)
    mesh = _grid_mesh(*surface.mesh(), places, progress)
    return mesh if surface.parts is None else replace(mesh, parts=surface.parts[mask].astype("i4"))


def _pixel_mesh(surface: Surface) -> PixelMesh:
    mask = surface.mask
    parts = None if surface.parts is None else surface.parts[mask].astype("i4")
    picture = encode_png(mask.view("u1") * np.uint8(255))
    return PixelMesh(surface.vertices(), parts, picture, (len(mask), mask.shape[1]))


def _light_mesh(surface: Surface, progress: Progress) -> MeshArrays:
    depth, camera = surface.shrunk_depth(LIGHT_ROWS)
    vertices, quads, pixels = light_mesh(depth, camera)
    places = surface.camera.seeing(pixels, camera) / surface.mask.shape[::-1]
    mesh, size = _grid_mesh(vertices, quads, places, progress), np.array(surface.mask.shape[::-1])
    if surface.parts is None:
        return mesh
    x, y = np.minimum(places * size, size - 1).astype(int).T
    return replace(mesh, parts=np.maximum(surface.parts[y, x], Kind.SKIN).astype("i4"))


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


def _bled(picture: Array, mask: Array) -> Array:
    """With colour just outside the mask, so that filtering leaves no dark rim."""
    known = mask.view("u1")
    return cv2.copyTo(picture, known, cv2.dilate(cv2.copyTo(picture, known), np.ones((7, 7), "u1")))


def _grid_mesh(vertices: Array, quads: Array, places: Array, progress: Progress) -> MeshArrays:
    """On a grid an edge is known by its top or left vertex, so nothing needs sorting."""
    below, has_right = np.full(len(vertices), -1, "i4"), np.zeros(len(vertices), bool)
    for some in chunks(len(quads), AT_ONCE):
        progress.report(0)
        top, bottom = quads[some, :2].T.astype(int, order="C")
        below[top], below[top + 1] = bottom, bottom + 1
        has_right[top] = has_right[bottom] = True
    has_below, numbers = below >= 0, np.arange(len(vertices), dtype="i4")
    count = np.count_nonzero(has_below)
    edges = np.empty((count + np.count_nonzero(has_right), 2), "i4")
    edges[:count, 0], edges[:count, 1] = numbers[has_below], below[has_below]
    edges[count:, 0] = numbers[has_right]
    np.add(edges[count:, 0], 1, out=edges[count:, 1])
    down, across = np.cumsum(has_below, out=below), np.cumsum(has_right, out=numbers)
    down -= 1
    across += count - 1
    flipped = places.astype("f4", order="C")
    np.subtract(1, flipped[:, 1], out=flipped[:, 1])
    pairs = flipped.view("u8")[:, 0]  # whole numbers are taken faster than rows
    sides, uvs = np.empty(quads.shape, "i4"), np.empty((*quads.shape, 2), "f4")

    def fill(some: slice) -> None:
        progress.report(0)
        top, bottom = quads[some, :2].T.astype(int, order="C")
        np.stack([down[top], across[bottom], down[top + 1], across[top]], 1, sides[some])
        pairs.take(quads[some], 0, uvs.view("u8")[some, :, 0], "clip")

    parallel_map(fill, chunks(len(quads), AT_ONCE))
    return MeshArrays(vertices.astype("f4", copy=False), quads, edges, sides, uvs)
