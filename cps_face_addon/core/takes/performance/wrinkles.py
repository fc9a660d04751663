"""Each frame's relief as a normal map in the head's UVs, and the colour of all frames together."""

import numpy as np

from ...bake.baking import MAP_SPAN_MM, Draft
from ...bake.maps import encoded_normals
from ...base.arrays import Array, blur, dot, resize, scatter, smoothstep, unit
from ...base.colour import linear_to_bytes, srgb_to_linear
from ...face.model.face_model import Part, builtin_model
from ...geometry.camera import Camera
from ...geometry.raster import rasterise, vertex_normals
from ...geometry.resampling import sample
from .observation import FrameObservation

FACING = (0.2, 0.45)
APART = (0.006, 0.003)  # metres from the frame's surface, beyond which a point is hidden
FEATHER_MM = 1.5
BROAD_MM = 4.0  # wider slopes are the mesh's to give
RELAXED = 0.7  # the sum of keys at which a frame's colour counts for a third
MOST_CHANGE = 0.35  # of log albedo from the neutral frame's; more is a fold or a shadow


class Wrinkles:
    def __init__(self, draft: Draft, size: int) -> None:
        head, subdivided = builtin_model(), draft.subdivided
        self._draft, self._size = draft, size
        face = (subdivided.mix @ head.face_region > -0.012) & (
            subdivided.mix @ head.parts == Part.SKIN
        )
        sheet = np.column_stack([subdivided.uvs, -np.ones(len(subdivided.uvs))])
        shown = subdivided.cut_triangles[face[subdivided.triangles].all(1)]
        texels = rasterise(Camera(size, size, size, (0, size)), sheet, shown)
        self._mask, self._mixing = texels.mask, texels.matrix(len(subdivided.uvs))
        self._still = resize(draft.maps.normal, size, size)
        self._colour = np.log(srgb_to_linear(resize(draft.maps.albedo, size, size) / 255) + 1e-3)[
            self._mask
        ]
        self._changes = np.zeros((len(self._colour), 4), "f4")  # weighted, and then the weights

    def normal_map(
        self, frame: FrameObservation, vertices: Array, values: Array, sharp: bool
    ) -> Array:
        """8 bits. Where the frame does not show the skin, it is the neutral frame's. A `sharp`
        frame also shares in the albedo.
        """
        subdivided, middle = self._draft.subdivided, vertices.mean(0)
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
        trust *= smoothstep(*APART, np.abs(apart - np.average(apart, weights=trust + 1e-9)))

        change = np.log(sample(frame.albedo, x, y) + 1e-3) - self._colour
        weight = (
            trust
            * np.exp(-values.sum() / RELAXED)
            / (1 + dot(change, change) / MOST_CHANGE**2) ** 2
        )
        if sharp:
            self._changes += np.column_stack([change, np.ones(len(x), "f4")]) * weight[:, None]

        own = encoded_normals(unit(sample(frame.normal, x, y)), mixed[:, 6:], normals)
        more = scatter((own - self._still[self._mask].astype("f4")) * trust[:, None], self._mask)
        more -= (
            blur(more, BROAD_MM * self._size / MAP_SPAN_MM) * scatter(trust, self._mask)[..., None]
        )
        return ((self._still + more) / 257).round().clip(0, 255).astype("u1")

    def albedo(self) -> Array:
        """The neutral frame's map, drawn to the mean of those seen so far."""
        own, changes = self._draft.maps.albedo, self._changes
        change = scatter(changes[:, :3] / (changes[:, 3:] + 0.3), self._mask)
        light = srgb_to_linear(own.astype("f4") / 255) * np.exp(resize(change, *own.shape[1::-1]))
        return linear_to_bytes(light)
