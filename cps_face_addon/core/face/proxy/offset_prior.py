"""How the built-in head may depart from its linear model, and how its keys then follow."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, smoothstep
from ...base.parallel import chunks, parallel_map
from ...base.weak_cache import shared
from ...geometry.bending import matern
from ..model.face_model import Part, builtin_model

# The offsets' Matérn kernels: length and standard deviation in metres.
BROAD = ((0.040, 0.0025), (0.012, 0.0006))
FINE = (0.004, 0.0004)  # left out around the eyeballs, which must stay round
EYE_CLEARANCE = (0.004, 0.012)  # metres from an eyeball's vertices, over which it returns
OUTER = (0.045, 0.007)  # only outside the face, and only if hints say where that lies
OUTER_FADE = (0.01, -0.015)  # metres inside the face's outline
KEY_NEIGHBOURHOOD = 0.010  # metres around a vertex, whose stretch its keys follow


class OffsetPrior:
    def __init__(self, outer: bool) -> None:
        """`outer` frees the head outside the face. `kernel` is the covariance between vertices."""
        self.kernel, self._around = _kernel_and_neighbourhoods(outer)
        self._mean = builtin_model().mean.astype("f8")
        self._centres = self._around @ self._mean
        # Flat skin says nothing of its normal.
        self._inverse = np.linalg.inv(self._covariance(self._mean) + 0.001**2 * np.eye(3))

    def adapted_keys(self, rest: Array) -> Array:
        """Of a head at rest. Each is stretched as its part of the head was, so a large eye still
        shuts.
        """
        stretch = np.eye(3) + self._covariance(rest - self._mean) @ self._inverse
        return stretch.astype("f4") @ builtin_model().expression

    def _covariance(self, moves: Array) -> Array:
        """With the mean head's places, around each vertex."""
        places = np.pad(self._mean, ((0, 0), (0, 1)), constant_values=1)
        products = moves[:, :, None] * places[:, None]
        sums = (self._around @ products.reshape(-1, 12)).reshape(-1, 3, 4)
        return sums[..., :3] - sums[..., 3:] * self._centres[:, None]


@shared
def whole_prior() -> OffsetPrior:
    return OffsetPrior(outer=True)


def _kernel_and_neighbourhoods(outer: bool) -> tuple[Array, sparse.csr_matrix]:
    """The offsets' covariance between vertices, and weights that average around each vertex."""
    model = builtin_model()
    mean, kernel = model.mean, np.empty((len(model.mean),) * 2, "f4")
    from_eyes = KDTree(mean[model.parts == Part.EYE]).query(mean)[0].astype("f4")
    outside = smoothstep(*OUTER_FADE, model.face_region) * (model.parts == Part.SKIN)
    limited = [(FINE, smoothstep(*EYE_CLEARANCE, from_eyes)), (OUTER, outside)][: 1 + outer]

    # |a - b|² = [a, |a|², 1] · [-2b, 1, |b|²]
    squares, ones = dot(mean, mean), np.ones(len(mean))
    first = np.column_stack([mean, squares, ones]).astype("f4")
    second = np.vstack([-2 * mean.T, ones, squares]).astype("f4")

    def fill(rows: slice) -> sparse.csr_matrix:
        distances = np.sqrt(np.maximum(first[rows] @ second, 0))
        kernel[rows] = sum(matern(distances, *scale) for scale in BROAD)
        for scale, free in limited:
            if free[rows].any():
                kernel[rows] += matern(distances, *scale) * free * free[rows, None]
        near = np.flatnonzero(distances < 2 * KEY_NEIGHBOURHOOD)
        weights = 1 - distances.take(near) / (2 * KEY_NEIGHBOURHOOD)
        starts = np.searchsorted(near, np.arange(0, distances.size + 1, len(mean)))
        return sparse.csr_matrix((weights, near % len(mean), starts), distances.shape)

    around = sparse.vstack(parallel_map(fill, chunks(len(mean), 24)), format="csr")
    return kernel, sparse.diags(1 / around.sum(1).A1.astype("f8")) @ around
