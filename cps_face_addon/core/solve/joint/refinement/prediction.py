"""The face's features, from 1 to 10 mm across, where colour is most easily taken for shape.

The network's normals give each step s between neighbouring pixels, and it gives that step's
expected error e. With the coarse heights g, the surface minimises

    Σ w (Δh - s)² + Σ (h - g)² / reach²,    w = 2 / (1 + (e / STEP_SIGMA)²)

Nostrils, lids and lips have a large e at their edges, so the depth may jump there.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ....base.arrays import Array, blur, depth_inside, smoothstep, weighted_blur
from ....base.progress import Progress
from ....face.learned.network import Label, run_network
from ....face.parts.cover import Cover
from ....face.parts.patch import Labeller, Patch
from ....geometry.camera import Camera
from ....geometry.integration import MIN_FACING, solve_screened_poisson
from ....geometry.resampling import resample
from ..numerics.grid import Heights
from ..numerics.planar import normalised
from ..problem.evaluation import Evaluation
from .evidence import PIXEL_MM, gather_evidence

STEP_SIGMA = 0.1  # pixels
LEAST_WEIGHT = 5e-5
JUMP, RIDGE, SHARPNESS = 0.5, 7, 8  # pixels of error, pixels across a ridge of it, and a power
REACH_MM, MEASURED_REACH_MM = 50.0, 4.0  # other photos have fixed a measured head's broad shape
TOLERANCE = 0.01
# A width in mm, and the share of its broader corrections that is left out. Those rest more on the
# training heads than on the photo, above all in a screen's narrow light.
BROAD, BROAD_ON_SCREEN = (20.0, 0.4), (4.0, 0.7)
# The network bridges the frames of glasses, but sculpts a thing of a greater radius, and its edge.
WIDE_MM, EDGE_MM = 5.0, 2.0
FACETS_MM = 2.0  # of the proxy, which would show under such a thing
BEYOND_MM = 3.5  # outside the proxy's face, the network was never taught


@dataclass(frozen=True)
class Prediction:
    """Maps on the pixels of `heights`, with their channels first. See the network's `Output`."""

    heights: Heights
    sigma: Array
    log_albedo: Array
    labels: Array
    departure: Array  # see `Evidence`
    noise: float  # likewise

    def seen_by(self, values: Array, view: Camera) -> Array:
        """One of its maps for another crop or scale, with its channels last."""
        own, planes = self.heights.camera, cv2.merge(list(values)) if values.ndim > 2 else values
        if (ratio := own.focal_px / view.focal_px) > 1.5:
            planes = blur(planes, 0.3 * ratio)
        return resample(planes, own, view)

    def labels_on(self, whole: Camera) -> Labeller:
        def read(patch: Patch, label: Label) -> Array:
            return patch.taken(self.labels[label], self.heights.camera, whole).clip(0, 1)

        return read


def predict(
    image: Array,
    camera: Camera,
    at: Evaluation,
    cover: Cover,
    twice: bool,
    progress: Progress,
) -> Prediction:
    """`camera` is the crop or scale of the proxy's that sees `image`."""
    evidence = gather_evidence(image, camera, at, cover)
    progress.report(0.4)
    out, coarse = run_network(evidence.fine, evidence.context, twice), evidence.heights
    taught = smoothstep(
        BEYOND_MM, 0, PIXEL_MM * depth_inside(np.pad(~evidence.face, 9))[9:-9, 9:-9]
    )
    (nx, ny, nz), (x, y) = normalised(evidence.normal + out.turn), coarse.camera.ray_slopes()
    facing = np.maximum(nz - nx * x - ny * y, MIN_FACING)
    guide = coarse.values / np.float32(coarse.spacing)
    covered = _widely_covered(cover, coarse.camera, at.proxy.camera)
    guide += covered * (blur(guide, FACETS_MM / PIXEL_MM) - guide)
    taught *= 1 - covered
    steps, weights = [], []
    for index, (slope, own, following) in enumerate(
        ((-nx / facing, np.s_[:, :-1], np.s_[:, 1:]), (ny / facing, np.s_[:-1], np.s_[1:]))
    ):
        step = (slope[own] + slope[following]) / 2
        steps.append(taught[own] * (step - guide[following] + guide[own]))
        error = STEP_SIGMA + taught[own] * (_narrowed(out.jumps[index], index)[own] - STEP_SIGMA)
        weights.append(2 / (1 + (error / STEP_SIGMA) ** 2) + LEAST_WEIGHT)
    reach_mm = MEASURED_REACH_MM if at.proxy.model.measured else REACH_MM
    screening, rest = (PIXEL_MM / reach_mm) ** 2, progress.part(0.7, 1)
    (right, down), (across, along) = steps, weights
    rise = solve_screened_poisson(right, down, (across, along), screening, TOLERANCE, rest)
    broad_mm, doubt = BROAD_ON_SCREEN if at.lighting.patch else BROAD
    guide += rise - doubt * weighted_blur(rise, evidence.face + 1e-6, broad_mm / PIXEL_MM)
    heights = Heights(coarse.camera, coarse.distance, guide * np.float32(coarse.spacing))
    maps = out.sigma, out.log_albedo, out.labels * taught, evidence.departure
    return Prediction(heights, *maps, evidence.noise)


def _widely_covered(cover: Cover, view: Camera, whole: Camera) -> Array:
    core = 1 - cover.grown(1 - cover.opaque, WIDE_MM)
    return cover.patch.drawn(blur(cover.grown(core, WIDE_MM + EDGE_MM), 2), view, whole)


def _narrowed(error: Array, index: int) -> Array:
    """The network is unsure of a jump's place. Spread as widely, the jump would be a ramp, so only
    the crest of a ridge of error keeps what it has over `JUMP`.
    """
    error = np.exp(blur(np.log(error), 0.7))
    crest = cv2.dilate(error, np.ones((RIDGE, 1) if index else (1, RIDGE), "u1"))
    return np.minimum(error, JUMP) + np.maximum(error - JUMP, 0) * (error / crest) ** SHARPNESS
