"""Self-calibration of three near lamps from the proxy (the paper's Section 4.2)."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, degrees_between, dot, length, unit
from ...base.parallel import chunks
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...settings import PaperSettings
from ..directional import MIN_PIXELS, draw_lit, lamp_directions
from .near_fit import (
    DISTANCE_RANGE,
    START_DISTANCE,
    fit_near_lamps,
    nearest_median_albedo,
    without_drift,
)

# Of the cheeks and forehead. With a half, their own colouring pulls the lamps a degree further off.
SAMPLED_SHARE = 0.25
LM_STEPS = 40
BATCH = 16  # hypotheses voted on at once, to stay in the cache
PAIRS = np.triu_indices(4, 1)


@dataclass(frozen=True)
class Samples:
    """Pixels of one channel: the paper's c, v and n. Leading axes are free."""

    intensity: Array
    position: Array
    normal: Array

    def __getitem__(self, index: Array | tuple[Array | slice | None, ...]) -> "Samples":
        return Samples(self.intensity[index], self.position[index], self.normal[index])


def calibrate(
    image: Array, maps: ProxyMaps, settings: PaperSettings, progress: Progress
) -> tuple[Array, list[int]]:
    """Lamp positions (3, 3), and the lamps for which no hypothesis lay in the cone."""
    random = np.random.default_rng(0)
    position = maps.position
    centre = position[maps.face].mean(0, dtype="f8")
    face = draw_lit(image, maps.face, random)
    directions = lamp_directions(image[face], maps.normal[face], settings.iterations, random)
    skin = draw_lit(image, maps.calibration, random)
    colours, positions, normals = (a[skin].astype("f8") for a in (image, position, maps.normal))
    if settings.published_calibration or settings.plain_ransac:
        lamps = centre + START_DISTANCE * directions
        sampled = np.tile(np.arange(len(colours)), (3, 1))
    else:
        lamps, drift = fit_near_lamps(
            image[face], position[face], maps.normal[face], centre, directions
        )
        colours = without_drift(colours, positions - centre, drift)
        directions, count = unit(lamps - centre), max(int(SAMPLED_SHARE * len(colours)), MIN_PIXELS)
        sampled = nearest_median_albedo(colours, positions, normals, lamps, count)
    failed = []
    for lamp, intensity in enumerate((colours / np.percentile(colours, 99, axis=0)).T):
        progress.report(lamp / 3)
        samples = Samples(intensity, positions, normals)[sampled[lamp]]
        quadruplets = samples[_distinct_quadruplets(sampled.shape[1], settings.iterations, random)]
        hypotheses = solve_quadruplets(quadruplets, lamps[lamp], centre)
        votes = count_inliers(hypotheses, quadruplets, samples, settings.tau)
        merged = merge(hypotheses, votes, centre, directions[lamp], settings.eta)
        if settings.plain_ransac:
            lamps[lamp] = hypotheses[votes.argmax()]
        elif merged is None:
            failed.append(lamp)
        else:
            lamps[lamp] = merged
    return lamps, failed


def pair_residual(lamp: Array, first: Samples, second: Samples) -> Array:
    """The unbiased residual E_r (Eq. 9). It has no unit of length."""
    (a1, b1), (a2, b2) = _factors(lamp, first), _factors(lamp, second)
    return a1 * b2 - a2 * b1


def solve_quadruplets(quadruplets: Samples, start: Array, centre: Array) -> Array:
    """One lamp position per quadruplet (Eq. 10), by one batched Levenberg-Marquardt."""
    first, second = (quadruplets[:, side] for side in PAIRS)
    lamps = np.tile(start, (len(quadruplets.intensity), 1))
    damping = np.full(len(lamps), 1e-2)
    residual = pair_residual(lamps[:, None], first, second)
    for _ in range(LM_STEPS):
        jacobian = _pair_jacobian(lamps[:, None], first, second)
        hessian = jacobian.swapaxes(1, 2) @ jacobian
        size = np.trace(hessian, axis1=1, axis2=2) + 1e-30
        damped = hessian + (damping * size)[:, None, None] * np.eye(3)
        step = np.linalg.solve(damped, -jacobian.swapaxes(1, 2) @ residual[..., None])[..., 0]
        offset = lamps + step - centre
        trial = centre + unit(offset) * length(offset).clip(*DISTANCE_RANGE)[:, None]
        trial_residual = pair_residual(trial[:, None], first, second)
        better = dot(trial_residual, trial_residual) < dot(residual, residual)
        lamps[better], residual[better] = trial[better], trial_residual[better]
        damping = np.clip(damping * np.where(better, 0.2, 5), 1e-12, 1e6)
    return lamps


def count_inliers(hypotheses: Array, quadruplets: Samples, voters: Samples, tau: float) -> Array:
    """How many voters satisfy Eq. 11 for each hypothesis."""
    own_a, own_b = _factors(hypotheses[:, None], quadruplets)
    aa, ab, bb = (
        dot(x, y)[:, None].astype("f4") for x, y in ((own_a, own_a), (own_a, own_b), (own_b, own_b))
    )
    # |p - v|² and (p - v) n are matrix products. About the voters' middle, float32 holds them.
    middle = voters.position.mean(0)
    p, v, n = hypotheses - middle, voters.position - middle, voters.normal
    lamps = np.column_stack([p, np.ones(len(p)), dot(p, p)]).astype("f4")
    apart = np.vstack([-2 * v.T, dot(v, v), np.ones(len(v))]).astype("f4")
    facing, intensity = np.vstack([n.T, -dot(v, n)]).astype("f4"), voters.intensity.astype("f4")
    votes = np.zeros(len(hypotheses), int)
    for rows in chunks(len(hypotheses), BATCH):
        squared = np.maximum(lamps[rows] @ apart, 1e-8)
        a, b = intensity * np.sqrt(squared), lamps[rows, :4] @ facing / squared
        votes[rows] = ((aa[rows] * b - 2 * ab[rows] * a) * b + bb[rows] * a * a < tau**2).sum(1)
    return votes


def merge(
    hypotheses: Array, votes: Array, centre: Array, direction: Array, eta: float
) -> Array | None:
    """The vote-weighted mean (Eq. 13) of the hypotheses in the cone (Eq. 12), if there are any.

    One that ended on a distance bound found no position, and does not count.
    """
    distance = length(hypotheses - centre)
    settled = (distance > 1.01 * DISTANCE_RANGE[0]) & (distance < 0.99 * DISTANCE_RANGE[1])
    weights = votes * (settled & (degrees_between(hypotheses - centre, direction) < eta))
    return weights @ hypotheses / weights.sum() if weights.any() else None


def _factors(lamp: Array, samples: Samples) -> tuple[Array, Array]:
    """a = c |p - v| and b = (p - v) n / |p - v|², so that E_r(1, 2) = a1 b2 - a2 b1."""
    offset = lamp - samples.position
    squared = dot(offset, offset)
    return samples.intensity * np.sqrt(squared), dot(offset, samples.normal) / squared


def _pair_jacobian(lamp: Array, first: Samples, second: Samples) -> Array:
    def product_gradient(one: Samples, other: Samples) -> Array:
        a, b = _factors(lamp, one)[0][..., None], _factors(lamp, other)[1][..., None]
        near, far = lamp - one.position, lamp - other.position
        slope_b = (other.normal - 2 * b * far) / dot(far, far)[..., None]
        return a * (b * near / dot(near, near)[..., None] + slope_b)

    return product_gradient(first, second) - product_gradient(second, first)


def _distinct_quadruplets(count: int, iterations: int, random: np.random.Generator) -> Array:
    return np.array([random.choice(count, 4, replace=False) for _ in range(iterations)])
