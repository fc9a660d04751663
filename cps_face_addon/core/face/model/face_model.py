"""The linear face model (the paper's Eq. 5)."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...base import assets
from ...base.arrays import Array
from ...geometry.raster import mixing_matrix, triangles_of

FACE_HEIGHT = 0.19  # metres; the paper's unit for lamp distances
REVISION = 2  # of the built-in model. A change to what its coefficients mean needs a new one.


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
    expression: Array  # (points, 3, e); a coefficient of 1 is the extreme

    def at(self, identity: Array, expression: Array) -> Array:
        offsets = self.identity.reshape(self.mean.size, len(identity)) @ identity.astype("f4")
        offsets += self.expression.reshape(self.mean.size, len(expression)) @ expression.astype(
            "f4"
        )
        return (self.mean + offsets.reshape(-1, 3)).astype("f8")

    def mixed(self, matrix: sparse.csr_matrix) -> "Shapes":
        """The points that the rows of a matrix mix from these."""
        bases, count = (self.mean, self.identity, self.expression), matrix.shape[0]
        return Shapes(
            *((matrix @ b.reshape(len(b), b[0].size)).reshape(count, *b.shape[1:]) for b in bases)
        )


@dataclass(frozen=True)
class Morphable(Shapes):
    """A mesh of such points, with its origin between the ears."""

    expression_names: Array  # (e,)
    polygons: Array  # (n, 3) or (n, 4) vertex indices, anticlockwise from outside
    parts: Array  # (vertices,) a `Part`

    @cached_property
    def triangles(self) -> Array:
        return triangles_of(self.polygons)


@dataclass(frozen=True)
class FaceModel(Morphable):
    """A mesh that knows where the landmarks and the face regions lie on it: all a method needs."""

    tie_corners: Array  # (468, 3) the triangle under each landmark
    tie_weights: Array  # (468, 3)
    tie_sigma: Array  # (468,) metres: how far the detector strays from that point
    face_region: Array  # (vertices,) about the metres inside the face's outline; negative outside
    calibration_region: Array  # (vertices,) the same for the cheeks and forehead
    expression_floor: float = 0.0  # of the coefficients: -1 for principal components
    record: dict[str, Any] = field(default_factory=lambda: {"model": "builtin"})  # which one it is
    margin: float = 0.0  # metres beyond the face's outline that are reconstructed too
    measured: bool = False  # whether several photos have bent it onto this person's skin

    @cached_property
    def embedding(self) -> sparse.csr_matrix:
        return mixing_matrix(self.tie_corners, self.tie_weights, len(self.mean))

    @cached_property
    def landmarks(self) -> Shapes:
        return self.mixed(self.embedding)


def unsided(name: str) -> str:
    """An ARKit name without its Left or Right."""
    return name.removesuffix("Left").removesuffix("Right")


@dataclass(frozen=True, kw_only=True)
class Head(Morphable):
    """A whole head of quads, with eyes and a mouth, whose expressions have ARKit's names."""

    uvs: Array  # (quads, 4, 2)
    lips: Array  # (vertices,) 1 on the red of the lips and inside the mouth

    def pose_expression(self, **values: float) -> Array:
        """Expression coefficients from names. `mouthSmile` sets both its left and right unit."""
        names = [unsided(name) for name in self.expression_names]
        if unknown := set(values) - set(names):
            raise KeyError(f"No such expression: {sorted(unknown)}")
        return np.array([values.get(name, 0.0) for name in names])


@dataclass(frozen=True)
class BuiltinModel(FaceModel, Head):
    pass


def builtin_model(revision: int = REVISION) -> BuiltinModel:
    """Revision 1 has the same mesh with other shapes. Proxies stored before format 3 are its."""
    return _read_model(revision)


@cache
def _read_model(revision: int) -> BuiltinModel:
    record = {"model": "builtin", **({"revision": revision} if revision > 1 else {})}
    with np.load(assets.asset_path(model_file(revision))) as arrays:
        return BuiltinModel(**arrays, record=record)


def model_file(revision: int) -> str:
    return assets.FACE_MODEL if revision == REVISION else f"face_model_{revision}.npz"
