"""Chakrabarti and Sunkavalli 2016: piecewise constant albedo under known, distant lamps.

Each small patch is a polynomial surface of one albedo. Patches that an albedo explains well vote
for a short list of albedos. Each patch then has one shape per albedo, with a score, and these are
harmonised into one slope map by alternating minimisation under a growing weight.

The sizes and thresholds are the authors' defaults. To run on a CPU, patches are a few pixels apart,
a sample of them votes, and the weight starts higher.
"""

import numpy as np
from scipy import ndimage

from ...base.arrays import Array, dot, length, scatter, unit
from ...base.parallel import chunks, parallel_map
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...geometry.resampling import extend
from ...photo.rig import TYPICAL_ALBEDO, Rig, light_vectors, shading
from ...settings import PaperSettings
from ..method import Method
from ..paper import method as paper
from ..paper.chromaticity import candidate_grid
from .distant import distant_lamps

PATCH, DEGREE = 8, 5
CHROMATICITIES, LUMINANCES, MAX_LUMINANCE = 64, 100, 3.0  # the first along each of two angles
GOOD_SCORE = 1e-2  # their h_max
ALBEDOS = 100  # their K
OUTLIER_COST = 4.0  # their gamma
WEIGHTS = 2 ** np.arange(-24, 8.5, 0.5)  # their lambda
STRIDE, VOTING_PATCHES = 4, 200
MAX_PIXELS = 400_000  # a larger face is shrunk to this
MIN_NZ = 0.1


def _slope_basis() -> Array:
    """An orthonormal basis (2 x pixels, coefficients) for the x and y slopes of a patch."""
    y, x = (axis.ravel() for axis in np.mgrid[1 : -1 : PATCH * 1j, -1 : 1 : PATCH * 1j])
    powers = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i) if i + j]
    slopes = [
        np.append(i * x ** max(i - 1, 0) * y**j, j * x**i * y ** max(j - 1, 0)) for i, j in powers
    ]
    return np.linalg.qr(np.transpose(slopes))[0].astype("f4")


_BASIS = _slope_basis()


def patch_normals(colours: Array, mask: Array, directions: Array, progress: Progress) -> Array:
    """A normal map from colours that are albedo times the cosine to each of `directions`."""
    index = np.where(mask, np.arange(mask.size).reshape(mask.shape), -1)
    pixels = np.lib.stride_tricks.sliding_window_view(index, (PATCH, PATCH))[::STRIDE, ::STRIDE]
    pixels = pixels.reshape(-1, PATCH**2)
    pixels = pixels[(pixels >= 0).all(1)]
    patches = colours.reshape(-1, 3)[pixels].transpose(0, 2, 1).astype("f4")
    chromaticities, luminances = _albedo_set(patches, directions, progress.part(0, 0.3))

    def shapes_of(rows: slice) -> tuple[Array, Array]:
        progress.report(0.3 + 0.4 * rows.start / len(patches))
        return _fit(patches[rows], directions, chromaticities, luminances)[:2]

    shapes, scores = map(
        np.concatenate, zip(*parallel_map(shapes_of, chunks(len(patches), 16)), strict=True)
    )
    slopes, covered = _harmonise(shapes, scores, pixels, mask.size, progress.part(0.7, 1))
    normal = unit(np.column_stack([slopes.T, np.ones(mask.size)])).astype("f4")
    return extend(normal.reshape(*mask.shape, 3), covered.reshape(mask.shape)) * mask[..., None]


def _fit(
    patches: Array, directions: Array, chromaticities: Array, luminances: Array | None = None
) -> tuple[Array, Array, Array]:
    """For patches (p, 3, pixels) and albedos (k,): shapes (p, k, coefficients), scores, luminances.

    A score is the squared error of the shape's rendering, relative to the patch.
    """
    lights = directions.astype("f4")
    scaled = (np.linalg.inv(lights) / chromaticities[:, None]) @ patches[:, None]
    norms = np.sqrt(np.einsum("pkcn,pkcn->pkn", scaled, scaled))
    luminance = (
        norms.mean(2) if luminances is None else np.broadcast_to(luminances, norms.shape[:2])
    )
    slopes = scaled[:, :, :2] / np.maximum(scaled[:, :, 2], MIN_NZ * norms + 1e-12)[:, :, None]
    shapes = slopes.reshape(*norms.shape[:2], -1) @ _BASIS
    normals = np.ones_like(scaled)
    normals[:, :, :2] = (shapes @ _BASIS.T).reshape(slopes.shape)
    normals *= (luminance[..., None] / np.sqrt(np.einsum("pkcn,pkcn->pkn", normals, normals)))[
        :, :, None
    ]
    error = (chromaticities[..., None] * lights) @ normals - patches[:, None]
    size = np.einsum("pcn,pcn->p", patches, patches)[:, None] + 1e-12
    return shapes, np.einsum("pkcn,pkcn->pk", error, error) / size, luminance


def _albedo_set(patches: Array, directions: Array, progress: Progress) -> tuple[Array, Array]:
    """The highest peaks of the patches' votes over chromaticity and luminance."""
    grid = candidate_grid(90 / (CHROMATICITIES + 1)).reshape(-1, 3)
    sample = patches[np.random.default_rng(0).permutation(len(patches))[:VOTING_PATCHES]]

    def votes_for(some: slice) -> Array:
        progress.report(some.start / len(grid))
        _, scores, luminance = _fit(sample, directions, grid[some])
        level = np.minimum(luminance / MAX_LUMINANCE * LUMINANCES, LUMINANCES).astype(int)
        votes = np.zeros((scores.shape[1], LUMINANCES + 1))
        np.add.at(votes, (np.arange(len(votes)), level), np.maximum(GOOD_SCORE - scores, 0))
        return votes[:, :-1]

    votes = np.concatenate(parallel_map(votes_for, chunks(len(grid), 8)))
    votes = votes.reshape(CHROMATICITIES, CHROMATICITIES, LUMINANCES)
    peaks = np.where(votes == ndimage.maximum_filter(votes, 3), votes, 0).ravel()
    best = np.argsort(-peaks, kind="stable")[: np.clip(np.count_nonzero(peaks), 1, ALBEDOS)]
    chromaticity, level = np.divmod(best, LUMINANCES)
    return grid[chromaticity], ((level + 0.5) * MAX_LUMINANCE / LUMINANCES).astype("f4")


def _harmonise(
    shapes: Array, scores: Array, pixels: Array, size: int, progress: Progress
) -> tuple[Array, Array]:
    """Slopes (2, size) that agree with one shape of each patch, or leave it out as an outlier."""
    counts, every = np.bincount(pixels.ravel(), minlength=size), np.arange(len(shapes))
    sizes, own = dot(shapes, shapes), shapes[every, scores.argmin(1)]
    for done, weight in enumerate(WEIGHTS.tolist()):
        progress.report(done / len(WEIGHTS))
        predicted = (own @ _BASIS.T).reshape(len(own), 2, -1)
        slopes = np.stack(
            [np.bincount(pixels.ravel(), predicted[:, axis].ravel(), size) for axis in (0, 1)]
        )
        slopes = (slopes / np.maximum(counts, 1)).astype("f4")
        shared = slopes[:, pixels].transpose(1, 0, 2).reshape(len(own), -1) @ _BASIS
        apart = sizes - 2 * (shapes @ shared[..., None])[..., 0] + dot(shared, shared)[:, None]
        cost = scores + weight / (1 + weight) * apart
        blend = (shapes[every, cost.argmin(1)] + weight * shared) / (1 + weight)
        own = np.where(cost.min(1, keepdims=True) < OUTLIER_COST, blend, shared)
    return slopes, counts > 0


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, _settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    points = maps.position[maps.face]
    lights = light_vectors(rig.positions, points.mean(0, dtype="f8"))
    balanced = image / (rig.gains * length(lights) * TYPICAL_ALBEDO * np.sqrt(3))
    normal = patch_normals(balanced, maps.face, unit(lights), progress)
    light = np.maximum(shading(rig.positions, points, normal[maps.face]), 0.1 * length(lights))
    return normal, scatter((image[maps.face] / (rig.gains * light)).astype("f4"), maps.face)


METHOD = Method(paper.fit_proxy, distant_lamps, paper.integrating(normals_and_albedo, MAX_PIXELS))
