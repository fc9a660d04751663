"""Finding an open eye's iris and the edges of its lids."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, blur, length, smoothstep
from ..landmarks import networks, topology
from ..model.skin import IRIS_RADIUS
from ..proxy.proxy import Proxy
from .aperture import Aperture, through, traced
from .patch import Delit, Patch, Sampler

SIZE_MM = (46.0, 32.0)
# Height over width, and the contrast of white over iris that then makes an eye open.
OPENINGS, CONTRASTS = (0.1, 0.16, 0.22, 0.3), (4.0, 2.0, 1.4, 1.1)
LEAST_GAP_MM = 4.0
IRIS_SIGMA_MM, RADIUS_SIGMA_MM = 1.0, 0.4
CORNER_MM = 2.5  # by which an eye may be longer at each end than the network says
SEAM_DARKNESS = 0.05  # log darkness under the lids beside it
GLINT_MM = 2.2  # brighter spots that are narrower than this are catchlights
PINK = 1.0  # lids are redder than the white of the eye: log brightness per unit of redness


@dataclass(frozen=True)
class Effort:
    step_mm: float  # between the patch's pixels
    zooms: tuple[float, ...]  # the network's pictures, in eye widths
    passes: tuple[tuple[float, float], ...]  # how far a lid may be off, and its smoothing, in mm


THOROUGH = Effort(0.2, (2.1, 2.5), ((1.1, 3.5), (0.9, 2.5), (0.6, 1.8)))
QUICK = Effort(0.3, (2.3,), ((1.1, 2.5),))  # in 40% of the time, with a gaze that trembles more


@dataclass(frozen=True)
class Eye:
    """An open one."""

    side: int  # its place in `topology.EYES`
    lids: Aperture
    iris: Array  # x, y and radius in the patch's mm
    delit: Delit

    @property
    def from_iris(self) -> Array:
        """A map of the distance from the iris's centre, in its radii."""
        patch, (x, y, radius) = self.lids.patch, self.iris
        return np.hypot(patch.xs - x, patch.ys - y) / radius


def find_eye(
    sampler: Sampler, proxy: Proxy, side: int, effort: Effort = THOROUGH
) -> Eye | Aperture | None:
    """An open eye, or the line along which its lids meet, if either can be seen."""
    marks, mm = proxy.landmarks[topology.EYES[side]], 1000 * proxy.metres_per_pixel
    across = (marks[8] - marks[0]) * (-1 if side else 1)
    if length(across) * mm < 8:  # seen edge-on, or dragged shut
        return None
    centre, edges = _by_network(sampler, marks.mean(0), across, side, effort.zooms)
    patch = Patch.along(edges.mean((0, 1)), across, mm, SIZE_MM, effort.step_mm)
    edges, delit = patch.to_mm(edges), patch.seen(sampler)
    first = Aperture.of(
        patch, through(patch, edges[1]), through(patch, edges[0]), edges[0, [0, -1], 0], 2
    )
    opening = first.gap.max() / max(np.ptp(edges[0, :, 0]), 1)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(GLINT_MM / patch.step),) * 2)
    bright = np.log(delit.brightness + 0.08)

    def shut() -> Aperture | None:
        seam, darkness = Aperture.shut(
            patch, blur(bright, 1), first.sealed[1], edges[0, [0, -1], 0], 1.3
        )
        return seam if darkness > SEAM_DARKNESS else None

    if opening < OPENINGS[0]:
        return shut()
    calm = cv2.morphologyEx(bright, cv2.MORPH_OPEN, disc)
    iris = _iris(first, blur(calm, 0.25 / patch.step), patch.to_mm(centre))
    from_iris = Eye(side, first, iris, delit).from_iris
    if _contrast(first, calm, from_iris) < np.interp(opening, OPENINGS, CONTRASTS):
        return shut()

    white = bright - PINK * delit.redness * smoothstep(0.2, 0.6, delit.brightness)
    lids = _lids(first, white, calm, from_iris, edges[0, [0, -1], 0], effort)
    shown = np.interp(iris[0], patch.xs, lids.gap)
    return Eye(side, lids, iris, delit) if shown > LEAST_GAP_MM else shut()


def _lids(
    lids: Aperture, white: Array, calm: Array, from_iris: Array, corners: Array, effort: Effort
) -> Aperture:
    """A lid is brighter than the iris, and darker or redder than the white."""
    patch, on_iris = lids.patch, smoothstep(0.98, 0.88, from_iris)
    off_iris = smoothstep(1.02, 1.15, from_iris)
    edges: Array = _rise(white, patch.step) * off_iris - _rise(calm, patch.step) * on_iris
    inside, around = lids.distance < 0, np.abs(lids.distance - 4) < 1.5
    likeness = off_iris * _likeness(white, inside & (np.abs(from_iris - 1.4) < 0.3), around, 1)
    likeness += on_iris * _likeness(calm, inside & (from_iris < 0.9), around, -1)
    passed = np.cumsum(likeness, 0) * patch.step
    for sigma, smooth_mm in effort.passes:
        upper, lower = (
            traced(patch, sign * (edges - passed), edge, sigma, smooth_mm)
            for sign, edge in ((1, _rounded(lids, lids.upper)), (-1, _rounded(lids, lids.lower)))
        )
        lids = Aperture.of(patch, upper, lower, corners + np.sign(corners) * CORNER_MM, 2)
    return lids


def _rounded(lids: Aperture, edge: Array) -> Array:
    """A lid's edge is nearly a cubic. Where it is faint, that is the best guess."""
    xs, (left, right) = lids.patch.xs, lids.corners
    weights = smoothstep(0, 4, np.minimum(xs - left, right - xs)) + 1e-4
    return np.polyval(np.polyfit(xs, edge, 3, w=weights), xs.clip(left - 3, right + 3))


def _likeness(values: Array, part: Array, skin: Array, sign: int) -> Array:
    """Log odds per mm that a pixel is of a part that is brighter (1) or darker (-1) than skin."""
    own, other = np.median(values[part]), np.median(values[skin])
    contrast = max(sign * (own - other), 0.05)
    return np.clip(2 * sign * (values - own) / contrast + 1, -1, 1) * min(3 * contrast, 1.5)


def _by_network(
    sampler: Sampler, centre: Array, across: Array, side: int, zooms: tuple[float, ...]
) -> tuple[Array, Array]:
    """`networks.eye_landmarks` in image coordinates. A left eye is mirrored."""
    ticks, found = np.arange(networks.EYE_PX * 2) / 2 + 0.25 - networks.EYE_PX / 2, []
    for zoom in zooms:
        axes = np.array([across * (-1 if side else 1), across[::-1] * (-1, 1)])
        axes = axes * zoom / networks.EYE_PX
        delit = sampler(centre + np.dstack(np.meshgrid(ticks, ticks)) @ axes, 0.5)
        colour = np.moveaxis(delit.brightness * np.exp(0.5 * delit.tint), 0, -1)
        colour = cv2.resize(colour, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        level = 0.4 / np.max([np.median(colour), np.percentile(colour, 98.5) / 2.5, 1e-6])
        picture = np.minimum(level * colour, 1) ** 0.45 * networks.SKIN_TINT
        points = networks.eye_landmarks(picture)
        found.append([centre + (p - networks.EYE_PX / 2) @ axes for p in points])
        centre = found[-1][1][0, [0, -1]].mean(0)
    iris, edges = (np.mean(points, 0) for points in zip(*found, strict=True))
    return iris, edges


def _iris(lids: Aperture, bright: Array, initial: Array) -> Array:
    """The circle at which the picture brightens most, between the lids."""
    patch, usual = lids.patch, 1000 * IRIS_RADIUS
    down, right = np.gradient(bright, patch.step)
    fields = np.dstack([right, down]) * smoothstep(0, -0.8, lids.distance)[..., None]
    fields = (fields / np.sqrt(length(fields) + 0.1)[..., None]).astype("f4")
    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False, dtype="f4")
    ways = np.column_stack([np.cos(turns), np.sin(turns)])
    start = best = np.append(initial, usual)
    sigmas = np.array([IRIS_SIGMA_MM, IRIS_SIGMA_MM, RADIUS_SIGMA_MM])
    for reach in (2.5, 0.6, 0.15):
        ticks = np.linspace(-reach, reach, 9)
        tried = best + sigmas * np.stack(np.meshgrid(ticks, ticks, ticks), -1).reshape(-1, 3)
        x, y, radius = tried.T.astype("f4")[..., None]
        slopes = patch.read(fields, x + radius * ways[:, 0], y + radius * ways[:, 1])
        rise = slopes.reshape(len(tried), -1) @ ways.ravel()
        best = tried[np.argmax(3 * rise - 0.5 * (((tried - start) / sigmas) ** 2).sum(1))]
    return best


def _contrast(lids: Aperture, bright: Array, from_iris: Array) -> float:
    inside = lids.distance < -0.3
    iris, white = inside & (from_iris < 0.9), inside & (np.abs(from_iris - 1.4) < 0.3)
    if min(iris.sum(), white.sum()) < 20:
        return 0.0
    return float(np.exp(np.percentile(bright[white], 70) - np.median(bright[iris])))


def _rise(values: Array, step: float) -> Array:
    """Log odds of an edge that is brighter below."""
    slope = np.gradient(blur(values.astype("f4"), 0.2 / step), step, axis=0)
    return np.arcsinh(slope / 0.25)
