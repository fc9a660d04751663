"""How the built-in head may depart from its linear model, and how its keys then follow."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...base.arrays import Array, dot, smoothstep
from ...base.parallel import chunks, parallel_map
from ...base.weak_cache import shared
from ...geometry.bending import matern
from ..model.ears import ears
from ..model.face_model import Part, builtin_model

# The offsets' Matérn kernels: length and standard deviation in metres.
BROAD = ((0.025, 0.0015), (0.012, 0.0006))
FINE = (0.004, 0.0004)  # left out on eyeballs and ears, which must keep their form
EYE_CLEARANCE = (0.004, 0.012)  # metres from an eyeball's vertices, over which it returns
PAIRED = 0.9  # the correlation of an offset with its mirror image on the other side
MIRROR = np.array([-1, 1, 1], "f4")
# Ears and neck also move as wholes. The standard deviations of the ears' height in metres, and of
# their size and their flare as shares. Then those of the neck's width, and of its lean.
EAR_SPREADS, NECK_SPREADS = (0.004, 0.07, 0.25), (0.06, 0.08)
EAR_REACH = 0.03  # metres of skin that an ear takes along
NECK = (-0.055, -0.1)  # the heights over which it comes free of the skull
KEY_NEIGHBOURHOOD = 0.010  # metres around a vertex, whose stretch its keys follow
OF_THE_JAW = ("jaw", "mouthClose")


class OffsetPrior:
    def __init__(self) -> None:
        """cov(a, b) = `kernel`[a, b] I + `PAIRED` `kernel`[a, `twins`[b]] `MIRROR`
        + `modes`[a] `modes`[b]ᵀ
        """
        even = builtin_model(1).mean  # the same mesh, and exactly symmetric
        self.twins = KDTree(even).query(even * MIRROR)[1]
        self.kernel, self._around = _kernel_and_neighbourhoods(self.twins)
        self.modes = _modes()
        self._mean = builtin_model().mean.astype("f8")
        self._centres = self._around @ self._mean
        # Flat skin says nothing of its normal.
        self._inverse = np.linalg.inv(self._covariance(self._mean) + 0.001**2 * np.eye(3))

    def adapted_keys(self, rest: Array) -> Array:
        """Of a head at rest. Each is stretched as its part of the head was, so a large eye still
        shuts. The jaw's are not: they move one bone, which the skin's stretch would bend.
        """
        stretch = np.eye(3) + self._covariance(rest - self._mean) @ self._inverse
        model = builtin_model()
        jaws = [name.startswith(OF_THE_JAW) for name in model.expression_names]
        return np.where(jaws, model.expression, stretch.astype("f4") @ model.expression)

    def _covariance(self, moves: Array) -> Array:
        """With the mean head's places, around each vertex."""
        places = np.pad(self._mean, ((0, 0), (0, 1)), constant_values=1)
        products = moves[:, :, None] * places[:, None]
        sums = (self._around @ products.reshape(-1, 12)).reshape(-1, 3, 4)
        return sums[..., :3] - sums[..., 3:] * self._centres[:, None]


@shared
def offset_prior() -> OffsetPrior:
    return OffsetPrior()


def _modes() -> Array:
    """(vertices, 3, modes)"""
    model = builtin_model()
    (x, y, _), ear, axes = model.mean.T, ears(model), np.eye(3)
    own = model.mean[ear > 0.9]
    around = smoothstep(EAR_REACH, 0, KDTree(own).query(model.mean)[0])[:, None]
    root = np.abs(own[:, 0]).min() * np.sign(x)
    arms = model.mean - np.c_[root, np.tile(own[:, 1:].mean(0), (len(x), 1))]
    neck = (smoothstep(*NECK, y) * smoothstep(-0.01, -0.04, model.face_region))[:, None]
    (height, size, flare), (width, lean) = EAR_SPREADS, NECK_SPREADS
    modes = [height * around * axes[1], size * around * arms, flare * ear[:, None] * arms * axes[0]]
    modes += [width * neck * model.mean * axes[0]]
    modes += [lean * neck * np.outer(y - NECK[0], axis) for axis in axes[::2]]
    return np.stack(modes, -1).astype("f4")


def _kernel_and_neighbourhoods(twins: Array) -> tuple[Array, sparse.csr_matrix]:
    """The offsets' covariance between vertices, and weights that average around each vertex."""
    model = builtin_model()
    mean = (model.mean + model.mean[twins] * MIRROR) / 2
    kernel = np.empty((len(mean),) * 2, "f4")
    from_eyes = KDTree(mean[model.parts == Part.EYE]).query(mean)[0].astype("f4")
    fine = smoothstep(*EYE_CLEARANCE, from_eyes) * (1 - ears(model)).astype("f4")

    # |a - b|² = [a, |a|², 1] · [-2b, 1, |b|²]
    squares, ones = dot(mean, mean), np.ones(len(mean))
    first = np.column_stack([mean, squares, ones]).astype("f4")
    second = np.vstack([-2 * mean.T, ones, squares]).astype("f4")

    def fill(rows: slice) -> sparse.csr_matrix:
        distances = np.sqrt(np.maximum(first[rows] @ second, 0))
        kernel[rows] = sum(matern(distances, *scale) for scale in BROAD)
        kernel[rows] += matern(distances, *FINE) * fine * fine[rows, None]
        near = np.flatnonzero(distances < 2 * KEY_NEIGHBOURHOOD)
        weights = 1 - distances.take(near) / (2 * KEY_NEIGHBOURHOOD)
        starts = np.searchsorted(near, np.arange(0, distances.size + 1, len(mean)))
        return sparse.csr_matrix((weights, near % len(mean), starts), distances.shape)

    around = sparse.vstack(parallel_map(fill, chunks(len(mean), 24)), format="csr")
    return kernel, sparse.diags(1 / around.sum(1).A1.astype("f8")) @ around
