"""The linear face model (the paper's Eq. 5)."""

from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from .. import assets
from ..arrays import Array
from ..raster import triangles_of

FACE_HEIGHT = 0.19  # metres; the paper's unit for lamp distances


class Part(IntEnum):
    SKIN = 0
    EYE = 1
    TEETH = 2
    TONGUE = 3


@dataclass(frozen=True)
class Shapes:
    """Points that depend linearly on identity and expression. Metres, y up, facing +z."""

    mean: Array  # (points, 3)
    identity: Array  # (points, 3, k); coefficients are in standard deviations
    expression: Array  # (points, 3, e); coefficients run from 0 to 1

    def at(self, identity: Array, expression: Array) -> Array:
        offsets = self.identity.reshape(self.mean.size, -1) @ identity.astype("f4")
        offsets += self.expression.reshape(self.mean.size, -1) @ expression.astype("f4")
        return (self.mean + offsets.reshape(-1, 3)).astype("f8")

    def mixed(self, corners: Array, weights: Array) -> "Shapes":
        """The points at barycentric `weights` (n, 3) between the points `corners` (n, 3)."""
        bases = (self.mean, self.identity, self.expression)
        return Shapes(*(np.einsum("nk,nk...->n...", weights, basis[corners]) for basis in bases))


@dataclass(frozen=True)
class Head(Shapes):
    """A morphable quad mesh, with its origin between the ears."""

    expression_names: Array  # (e,)
    quads: Array  # (q, 4) vertex indices, anticlockwise from outside
    uvs: Array  # (q, 4, 2)
    parts: Array  # (vertices,) a `Part`
    lips: Array  # (vertices,) 1 on the red of the lips and inside the mouth

    @cached_property
    def triangles(self) -> Array:
        return triangles_of(self.quads)

    def pose_expression(self, **values: float) -> Array:
        """Expression coefficients from names. `mouthSmile` sets both its left and right unit."""
        names = [name.removesuffix("Left").removesuffix("Right") for name in self.expression_names]
        if unknown := set(values) - set(names):
            raise KeyError(f"No such expression: {sorted(unknown)}")
        return np.array([values.get(name, 0.0) for name in names])


@dataclass(frozen=True)
class FaceModel(Head):
    """A head that knows where the landmarks and the face regions lie on it."""

    tie_corners: Array  # (468, 3) the triangle under each landmark
    tie_weights: Array  # (468, 3)
    tie_sigma: Array  # (468,) metres: how far the detector strays from the tie
    face_region: Array  # (vertices,) about the metres inside the face's outline; negative outside
    calibration_region: Array  # (vertices,) the same for the cheeks and forehead

    @cached_property
    def landmarks(self) -> Shapes:
        return self.mixed(self.tie_corners, self.tie_weights)

    def save(self, path: Path) -> None:
        np.savez(path, **{field.name: getattr(self, field.name) for field in fields(self)})


@cache
def builtin_model() -> FaceModel:
    with np.load(assets.asset_path(assets.FACE_MODEL)) as arrays:
        return FaceModel(**arrays)
