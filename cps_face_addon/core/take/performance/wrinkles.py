"""Each frame's relief as a normal map in the head's UVs, and what all frames show together: the
colour, and the wrinkles that go with each key.

A texel's relief in frame f is h_f = h + Σ_layers w_f x layer, where the keys give w. The layers
are found by weighted least squares, with the shrinkage `RIDGE`.
"""

from dataclasses import astuple, dataclass, replace

import cv2
import numpy as np

from ...base.arrays import Array, blur, dot, planes_of, resize, smoothstep, unit, weighted_blur
from ...base.colour import linear_to_bytes, srgb_to_linear
from ...face.model.face_model import Part, builtin_model
from ...geometry.camera import Camera, Window
from ...geometry.grids import normal_map
from ...geometry.raster import rasterise, vertex_normals
from ...geometry.resampling import nearest_known
from ...head.baked_head import Draft
from ...head.skin.maps import MAP_SPAN_MM
from ...head.skin.subdivided import SubdividedMesh
from ...head.skin.texturing import Textures
from ...head.skin.wrinkles import ACTIVE, WrinkleMaps, band, folds, gains_for
from .observation import FrameSurface

LEVELS = 2  # of subdivision, as a take's head has in renders
CELLS = 512  # along a side of the maps
MARGIN = 25  # cells that the box is wider than the face, for the blurs
FACING = (0.2, 0.45)
APART = (0.006, 0.003)  # metres from the frame's surface, beyond which a point is hidden
LEAST_Z = 153  # of 255: 0.2, as in the still maps
FEATHER_MM = 1.5
BROAD_MM = 4.0  # wider slopes are the mesh's to give
RELAXED = 0.7  # the sum of keys at which a frame's colour counts for a third
MOST_CHANGE = 0.35  # of log albedo from the neutral frame's; more is a fold or a shadow
RIDGE = 0.05  # frames with a key at its full value
_LIGHT = srgb_to_linear(np.arange(256, dtype="f4") / 255)  # of each 8-bit level


@dataclass
class Learned:
    """Sums over frames, as maps of the face's box. The terms are 1 and each layer's w."""

    changes: Array  # (4, texels...) of log albedo, weighted, and then the weights
    reliefs: Array  # (terms, texels...) weighted products with h
    products: Array  # (terms, terms, cells...) and with each other
    strongest: Array  # (the head's vertices, layers) the largest w

    def __add__(self, other: "Learned") -> "Learned":
        sums = self.changes + other.changes, self.reliefs + other.reliefs
        strongest = np.maximum(self.strongest, other.strongest)
        return Learned(*sums, self.products + other.products, strongest)


class Wrinkles:
    """All that comes from the mesh is smooth, so it is drawn on cells of several texels. Only the
    box that holds the face is drawn at all.
    """

    def __init__(self, draft: Draft, size: int, recolour: bool) -> None:
        """Frames `recolour` the head, unless a photo in white light has coloured it better."""
        self._recolour = recolour
        head, self._size, cells = builtin_model(), size, min(size, CELLS)
        mesh = SubdividedMesh.of(head, LEVELS)
        face = (mesh.mix @ head.face_region > -0.012) & (mesh.mix @ head.parts == Part.SKIN)
        self._mesh = mesh = mesh.only(face[mesh.triangles].all(1))
        sheet = np.column_stack([mesh.uvs, -np.ones(len(mesh.uvs))])
        seen = rasterise(Camera(cells, cells, cells, (0, cells)), sheet, mesh.cut_triangles)
        box = Window(*cv2.boundingRect(cv2.dilate(seen.mask.view("u1"), np.ones((MARGIN,) * 2))))
        self._box = Window(*(side * size // cells for side in astuple(box)))
        self._mixing = seen.matrix(len(mesh.uvs))[nearest_known(seen.mask)[box.slices].ravel()]
        self._inside = cv2.erode(seen.mask[box.slices].astype("f4"), np.ones((3, 3), "u1"))
        maps, texels = draft.textures.maps, self._box.slices
        still = resize(maps.normal, size, size) / np.float32(32767) - 1
        self._still = planes_of(still[texels])
        self._at_rest = cv2.convertScaleAbs(still, None, 127.5, 127.5)
        self._colour = planes_of(np.log(_LIGHT + 1e-3)[resize(maps.albedo, size, size)[texels]])
        own = self._box.height, self._box.width
        shapes = (4, *own), (3, *own), (3, 3, *self._inside.shape), (len(head.mean), 2)
        self._folds, self.learned = folds(), Learned(*(np.zeros(shape, "f4") for shape in shapes))

    def normal_map(self, frame: FrameSurface, vertices: Array, values: Array, sharp: bool) -> Array:
        """8 bits. Where the frame does not show the skin, it is the neutral frame's. A `sharp`
        frame also shares in the albedo.
        """
        mesh, middle = self._mesh, vertices.mean(0)
        points = mesh.mix @ (vertices - middle).astype("f4")
        normals = vertex_normals(points, mesh.triangles)[mesh.origins]
        tangents, points = mesh.tangents(points), points[mesh.origins] + middle
        tangents = unit(tangents - normals * dot(tangents, normals)[:, None])
        columns = frame.camera.project(points) - 0.5, -points[:, 2], -dot(normals, unit(points))
        x, y, depth, facing = self._on_cells(np.column_stack(columns))
        axes = self._on_cells(np.hstack([tangents, np.cross(normals, tangents), normals]))
        mm = 1000 * np.median(depth) / frame.camera.focal_px
        inside = smoothstep(0.6, 1, blur(frame.skin.astype("f4"), FEATHER_MM / mm))
        trust = cv2.remap(inside, x, y, cv2.INTER_LINEAR) * smoothstep(*FACING, facing)
        trust *= self._inside
        apart = _read(frame.depth, x, y) - depth
        trust *= smoothstep(*APART, np.abs(apart - np.average(apart, weights=trust + 1e-9)))

        x, y, weight = map(self._on_texels, (x, y, trust))
        if sharp:
            heights = (self._on_texels(depth) - _read(frame.depth, x, y)) * self._on_texels(facing)
            self._learn_relief(heights, trust, values)
        if sharp and self._recolour:
            logs = _read(np.log(frame.albedo.astype("f4") + 1e-3), x, y)
            self._learn_colour(logs, weight * float(np.exp(-values.sum() / RELAXED)))
        true, planes = cv2.split(_read(normal_map(frame.depth, frame.camera), x, y)), []
        for still, axis in zip(self._still, np.split(axes, 3), strict=True):
            change = sum(a * self._on_texels(b) for a, b in zip(true, axis, strict=True)) - still
            change *= weight
            change -= blur(change, BROAD_MM * self._size / MAP_SPAN_MM) * weight
            planes.append(cv2.addWeighted(still, 127.5, change, 127.5, 127.5, dtype=cv2.CV_8U))
        picture = self._at_rest.copy()
        picture[self._box.slices] = cv2.merge([*planes[:2], np.maximum(planes[2], LEAST_Z)])
        return picture

    def textures(self, draft: Draft, learned: Learned) -> Textures:
        """The neutral frame's, with the albedo drawn to the mean of the frames."""
        own, changes = draft.textures, learned.changes
        light = _LIGHT[own.maps.albedo]
        gain = cv2.merge(
            [np.exp(self._whole(change / (changes[3] + 0.3))) for change in changes[:3]]
        )
        light *= resize(gain, *light.shape[1::-1])
        wrinkles = self._wrinkles(learned) if draft.options.rest_pose else None
        return replace(
            own, maps=replace(own.maps, albedo=linear_to_bytes(light)), wrinkles=wrinkles
        )

    def _on_cells(self, values: Array) -> Array:
        """A map for each column of values at the cut mesh's vertices."""
        return planes_of((self._mixing @ values.astype("f4")).reshape(*self._inside.shape, -1))

    def _on_texels(self, cells: Array) -> Array:
        return resize(cells, self._box.width, self._box.height)

    def _whole(self, texels: Array) -> Array:
        """Zero outside the box."""
        whole = np.zeros((self._size, self._size), "f4")
        whole[self._box.slices] = texels
        return whole

    def _of_head(self, values: Array) -> Array:
        return self._on_cells((self._mesh.mix @ values)[self._mesh.origins])

    def _learn_colour(self, logs: Array, weight: Array) -> None:
        change = planes_of(logs)
        change -= self._colour
        weight /= np.square(1 + np.einsum("i...,i...", change, change) / MOST_CHANGE**2)
        change *= weight
        self.learned.changes[:3] += change
        self.learned.changes[3] += weight

    def _learn_relief(self, heights: Array, trust: Array, values: Array) -> None:
        amounts, learned = self._folds @ values.clip(0, 1), self.learned
        np.maximum(learned.strongest, amounts, out=learned.strongest)
        mm, weight = MAP_SPAN_MM / self._size, self._on_texels(trust)
        relief = band((heights - weighted_blur(heights, weight + 1e-9, BROAD_MM / mm)) * weight, mm)
        terms = np.array([np.ones_like(trust), *self._of_head(amounts)])
        learned.products += (terms * trust)[:, None] * terms
        for total, term in zip(learned.reliefs, terms * trust, strict=True):
            total += self._on_texels(term) * relief

    def _wrinkles(self, learned: Learned) -> WrinkleMaps:
        sums = np.array([list(map(self._on_texels, row)) for row in learned.products])
        sums = np.concatenate([sums, learned.reliefs[:, None]], 1)
        centred = sums[1:, 1:] - sums[1:, :1] * sums[:1, 1:] / (sums[0, 0] + 1e-6)
        (a, b, first), (_, c, second) = centred
        a, c = a + RIDGE, c + RIDGE
        layers = np.array([c * first - b * second, a * second - b * first]) / (a * c - b * b)
        layers *= list(map(self._on_texels, self._of_head(learned.strongest.clip(ACTIVE[1]))))
        return WrinkleMaps(tuple(map(self._whole, layers)), gains_for(learned.strongest))


def _read(picture: Array, x: Array, y: Array) -> Array:
    return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
