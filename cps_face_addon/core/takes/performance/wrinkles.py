"""Each frame's relief as a normal map in the head's UVs, and what all frames show together: the
colour, and the wrinkles that go with each key.

A texel's relief in frame f is h_f = h + Σ_layers w_f x layer, where the keys give w. The layers
are found by weighted least squares, with the shrinkage `RIDGE`.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...bake.baked_head import Draft
from ...bake.maps import MAP_SPAN_MM, encoded_normals
from ...bake.subdivided import SubdividedMesh
from ...bake.texturing import Textures
from ...bake.wrinkles import ACTIVE, WrinkleMaps, band, folds, gains_for
from ...base.arrays import Array, blur, dot, resize, scatter, smoothstep, unit, weighted_blur
from ...base.colour import linear_to_bytes, srgb_to_linear
from ...face.model.face_model import Part, builtin_model
from ...geometry.camera import Camera
from ...geometry.raster import rasterise, vertex_normals
from ...geometry.resampling import sample
from .observation import FrameObservation

LEVELS = 2  # of subdivision, as a take's head has in renders
FACING = (0.2, 0.45)
APART = (0.006, 0.003)  # metres from the frame's surface, beyond which a point is hidden
FEATHER_MM = 1.5
BROAD_MM = 4.0  # wider slopes are the mesh's to give
RELAXED = 0.7  # the sum of keys at which a frame's colour counts for a third
MOST_CHANGE = 0.35  # of log albedo from the neutral frame's; more is a fold or a shadow
RIDGE = 0.05  # frames with a key at its full value


@dataclass
class Learned:
    """Sums over frames, for each texel."""

    changes: Array  # (texels, 4) of log albedo, weighted, and then the weights
    sums: Array  # (3, 4, texels) weighted products of 1 and the w, with them and with h
    strongest: Array  # (the head's vertices, layers) the largest w

    def __add__(self, other: "Learned") -> "Learned":
        strongest = np.maximum(self.strongest, other.strongest)
        return Learned(self.changes + other.changes, self.sums + other.sums, strongest)


class Wrinkles:
    def __init__(self, draft: Draft, size: int) -> None:
        head, self._size = builtin_model(), size
        self._mesh = subdivided = SubdividedMesh.of(head, LEVELS)
        face = (subdivided.mix @ head.face_region > -0.012) & (
            subdivided.mix @ head.parts == Part.SKIN
        )
        sheet = np.column_stack([subdivided.uvs, -np.ones(len(subdivided.uvs))])
        shown = subdivided.cut_triangles[face[subdivided.triangles].all(1)]
        texels = rasterise(Camera(size, size, size, (0, size)), sheet, shown)
        self._mask, self._mixing = texels.mask, texels.matrix(len(subdivided.uvs))
        self._still = resize(draft.textures.maps.normal, size, size)
        self._colour = np.log(
            srgb_to_linear(resize(draft.textures.maps.albedo, size, size) / 255) + 1e-3
        )[self._mask]
        shapes = (len(self._colour), 4), (3, 4, len(self._colour)), (len(head.mean), 2)
        self._folds, self.learned = folds(), Learned(*(np.zeros(shape, "f4") for shape in shapes))

    def normal_map(
        self, frame: FrameObservation, vertices: Array, values: Array, sharp: bool
    ) -> Array:
        """8 bits. Where the frame does not show the skin, it is the neutral frame's. A `sharp`
        frame also shares in the albedo.
        """
        subdivided, middle = self._mesh, vertices.mean(0)
        points = subdivided.mix @ (vertices - middle).astype("f4")
        columns = (
            points[subdivided.origins],
            vertex_normals(points, subdivided.triangles)[subdivided.origins],
        )
        mixed = self._mixing @ np.hstack([*columns, subdivided.tangents(points)], dtype="f4")
        points, normals = mixed[:, :3] + middle.astype("f4"), unit(mixed[:, 3:6])
        x, y = (frame.crop.project(points) - 0.5).T
        inside = smoothstep(0.6, 1, blur(frame.skin.astype("f4"), FEATHER_MM / frame.mm))
        trust = sample(np.pad(inside, 1), x + 1, y + 1) * smoothstep(
            *FACING, -dot(normals, unit(points))
        )
        apart = sample(frame.depth, x, y) + points[:, 2]
        heights = apart * dot(normals, unit(points))
        trust *= smoothstep(*APART, np.abs(apart - np.average(apart, weights=trust + 1e-9)))

        change = np.log(sample(frame.albedo, x, y) + 1e-3) - self._colour
        weight = (
            trust
            * np.exp(-values.sum() / RELAXED)
            / (1 + dot(change, change) / MOST_CHANGE**2) ** 2
        )
        if sharp:
            self.learned.changes += (
                np.column_stack([change, np.ones(len(x), "f4")]) * weight[:, None]
            )
            self._learn(heights, trust, values)

        own = encoded_normals(unit(sample(frame.normal, x, y)), mixed[:, 6:], normals)
        more = scatter((own - self._still[self._mask].astype("f4")) * trust[:, None], self._mask)
        more -= (
            blur(more, BROAD_MM * self._size / MAP_SPAN_MM) * scatter(trust, self._mask)[..., None]
        )
        return ((self._still + more) / 257).round().clip(0, 255).astype("u1")

    def textures(self, draft: Draft, learned: Learned) -> Textures:
        """The neutral frame's, with the albedo drawn to the mean of the frames."""
        own, changes = draft.textures, learned.changes
        change = scatter(changes[:, :3] / (changes[:, 3:] + 0.3), self._mask)
        light = srgb_to_linear(own.maps.albedo.astype("f4") / 255)
        light *= np.exp(resize(change, *light.shape[1::-1]))
        wrinkles = self._wrinkles(learned) if draft.options.rest_pose else None
        return replace(
            own, maps=replace(own.maps, albedo=linear_to_bytes(light)), wrinkles=wrinkles
        )

    def _at_texels(self, values: Array) -> Array:
        mesh = self._mesh
        return self._mixing @ (mesh.mix @ values.astype("f4"))[mesh.origins]

    def _learn(self, heights: Array, trust: Array, values: Array) -> None:
        amounts = self._folds @ values.clip(0, 1)
        np.maximum(self.learned.strongest, amounts, out=self.learned.strongest)
        mm, weight = MAP_SPAN_MM / self._size, scatter(trust, self._mask)
        broad = weighted_blur(scatter(heights, self._mask), weight + 1e-6, BROAD_MM / mm)
        relief = band(scatter(heights - broad[self._mask], self._mask) * weight, mm)[self._mask]
        terms = np.vstack([np.ones_like(trust), *self._at_texels(amounts).T, relief], dtype="f4")
        self.learned.sums += (terms[:3] * trust)[:, None] * terms

    def _wrinkles(self, learned: Learned) -> WrinkleMaps:
        sums = learned.sums
        centred = sums[1:, 1:] - sums[1:, :1] * sums[:1, 1:] / (sums[0, 0] + 1e-6)
        (a, b, first), (_, c, second) = centred
        a, c = a + RIDGE, c + RIDGE
        layers = np.array([c * first - b * second, a * second - b * first]) / (a * c - b * b)
        gains = gains_for(learned.strongest)
        layers *= self._at_texels(np.maximum(learned.strongest, ACTIVE[1])).T
        return WrinkleMaps(tuple(scatter(layer, self._mask) for layer in layers), gains)
