"""Finding the lamps' reflections in open eyes."""

from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np
from scipy import ndimage

from ....base.arrays import Array, blur, length, unit
from ....face.landmarks import topology
from ....face.model.skin import CORNEA_RADIUS
from ....face.proxy.features import opening
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.resampling import sample

PATCH_MM, STEP_MM = 24.0, 0.15  # the side of the picture of an eye, and of its pixels
MIN_OPENING = 0.15  # an eye's height over its width
LID_MARGIN_MM = 1.0
DOT_MM, RING_MM = 0.3, 1.2  # a dot's blur, and the radius at which its surroundings are measured
MIN_CONTRAST = 1.5  # of a dot over those
MIN_LEVEL = 0.12  # of lit skin, by which it stands above them
CANDIDATES = 4  # for each lamp
MIN_SIDE_MM = 0.6
# The dots' triangle over that of the first estimate of the lamps: standard deviations of the log of
# its size, of its turn in radians, and of its corners as a share of its size.
SIZE_SIGMA, TURN_SIGMA, SHAPE_SIGMA = 0.3, 0.2, 0.15
MIN_SCORE, LONE_SCORE = 1.0, 5.0  # of an eye that the other confirms, and of one by itself
AGREEMENT = 5.0  # standard deviations between the eyes, for a side of the triangle
PLACE_SIGMA = (0.00007, 0.18)  # of a dot: metres, and pixels


@dataclass(frozen=True)
class Catchlights:
    """The dots of one eye."""

    eye: int  # its place in `topology.EYES`
    lamps: list[int]  # two or three
    dots: Array  # (lamps, 2) metres to the right and upwards, from their middle
    middle: Array  # image coordinates of the proxy's camera
    score: float  # roughly the log odds that they are the lamps'


def find_catchlights(
    image: Array, camera: Camera, proxy: Proxy, lamps: Array
) -> tuple[Catchlights, ...]:
    """`camera` sees `image`, and `lamps` are a first estimate. Returns only what is credible."""
    marks = camera.seeing(proxy.landmarks, proxy.camera)
    skin = sample(image, *marks[topology.CHEEKS[0] + topology.CHEEKS[1] + topology.FOREHEAD].T)
    level = np.maximum(np.percentile(skin, 80, axis=0), 1e-6)
    options = []
    for eye, outline in enumerate(topology.EYES):
        found: list[Catchlights] = []
        if opening(marks[outline]) > MIN_OPENING:
            per_metre = proxy.camera.focal_px / -_eye_centre(proxy, eye)[2]
            per_mm = per_metre * camera.focal_px / proxy.camera.focal_px / 1000
            dots = _dots(*_patch(image, marks[outline], per_mm), level, max(DOT_MM, 0.45 / per_mm))
            found = _groups(eye, dots, mirrored(proxy, eye, lamps))
            found = sorted(found, key=lambda group: -group.score)[:12]
            corner = proxy.landmarks[outline].mean(0) - (PATCH_MM - STEP_MM) / 2000 * per_metre
            found = [
                replace(one, middle=corner + one.middle * (1, -1) * per_metre) for one in found
            ]
        options.append(found)
    pairs = [pair for pair in product(*options) if min(one.score for one in pair) > MIN_SCORE]
    sigma = place_sigma(proxy)
    pairs = [(a, b) for a, b in pairs if _agree(a, b, sigma)]
    alone = [(group,) for found in options for group in found if len(group.lamps) == 3]
    credible = pairs + [one for one in alone if one[0].score > LONE_SCORE]
    return max(credible, key=lambda groups: sum(group.score for group in groups), default=())


def mirrored(proxy: Proxy, eye: int, lamps: Array) -> Array:
    """Where the dots of these lamps lie (3, 2), in metres from the cornea's middle."""
    centre = _eye_centre(proxy, eye)
    halfway = unit(unit(lamps - centre) - unit(centre))
    return CORNEA_RADIUS * (halfway[:, :2] - halfway[:, 2:] * centre[:2] / centre[2])


def cornea_centres(image: Array, camera: Camera, proxy: Proxy, lamps: Array) -> dict[int, Array]:
    """Image coordinates of the centre of the cornea's curvature, for each eye that shows dots."""
    return {
        one.eye: one.middle
        - mirrored(proxy, one.eye, lamps)[one.lamps].mean(0)
        * (1, -1)
        * proxy.camera.focal_px
        / -_eye_centre(proxy, one.eye)[2]
        for one in find_catchlights(image, camera, proxy, lamps)
    }


def place_sigma(proxy: Proxy) -> float:
    return float(np.hypot(PLACE_SIGMA[0], PLACE_SIGMA[1] * proxy.metres_per_pixel))


def _eye_centre(proxy: Proxy, eye: int) -> Array:
    return proxy.marks[topology.EYES[eye]].mean(0)


def _patch(image: Array, outline: Array, per_mm: float) -> tuple[Array, Array]:
    """The picture of an eye, and where in it a cornea may be seen."""
    side, scale = round(PATCH_MM / STEP_MM), STEP_MM * per_mm
    corner = outline.mean(0) - scale * (side - 1) / 2
    matrix = np.column_stack([np.eye(2) * scale, corner - 0.5])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    patch = cv2.warpAffine(
        image, matrix, (side, side), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    inside, polygon = np.zeros((side, side), "u1"), [((outline - corner) / scale).astype("i4")]
    cv2.fillPoly(inside, polygon, (1,))
    cv2.polylines(inside, polygon, True, (1,), round(2 * LID_MARGIN_MM / STEP_MM))
    return np.maximum(patch, 0), inside > 0


def _dots(patch: Array, inside: Array, level: Array, size_mm: float) -> list[Array]:
    """For each lamp, rows of a likely dot's x and y in metres, and its score."""
    smooth, found = blur(patch / level.astype("f4"), size_mm / STEP_MM), []
    around = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    radius = max(RING_MM, 3.5 * size_mm) / STEP_MM
    for lamp, own in enumerate(cv2.split(cv2.transform(smooth, 1.25 * np.eye(3) - 0.25))):
        peaks = own - blur(own, radius)
        rows, columns = np.nonzero(
            (peaks == cv2.dilate(peaks, np.ones((5, 5), "u1"))) & inside & (peaks > 0)
        )
        if not len(rows):
            found.append(np.empty((0, 3)))
            continue
        ring = sample(
            smooth,
            columns[:, None] + radius * np.cos(around),
            rows[:, None] + radius * np.sin(around),
        )
        top, floor = smooth[rows, columns], np.percentile(ring, 65, axis=1)
        rise = np.maximum(top - floor, 1e-3)
        contrast = (top[:, lamp] + 0.03) / (floor[:, lamp] + 0.03)
        purity = rise[:, lamp] / np.delete(rise, lamp, 1).max(1)
        score = np.log(np.minimum(contrast, 6) / MIN_CONTRAST) + 1.5 * np.log(purity.clip(0, 1.6))
        score += np.log(np.minimum(rise[:, lamp] / MIN_LEVEL, 3)) / 2
        best = [i for i in np.argsort(-score)[:CANDIDATES] if score[i] > -1 and contrast[i] > 1.15]
        places = np.reshape([_summit(peaks, rows[i], columns[i]) for i in best], (-1, 2))
        found.append(np.column_stack([places * (1, -1) * STEP_MM / 1000, score[best]]))
    return found


def _summit(values: Array, row: int, column: int) -> Array:
    """Column and row of the middle of a peak's top."""
    around = cv2.getRectSubPix(values, (9, 9), (float(column), float(row)))
    top = np.maximum(around - 0.6 * values[row, column], 0)
    return np.array(ndimage.center_of_mass(top))[::-1] - 4 + (column, row)


def _groups(eye: int, dots: list[Array], expected: Array) -> list[Catchlights]:
    """Every set of two or three dots that is laid out roughly as the lamps are."""
    groups = []
    for lamps in ([0, 1, 2], [0, 1], [0, 2], [1, 2]):
        guide = (expected[lamps] - expected[lamps].mean(0)) @ (1, 1j)
        chosen = np.reshape(list(product(*(dots[lamp] for lamp in lamps))), (-1, len(lamps), 3))
        middles = chosen[..., :2].mean(1)
        places = chosen[..., :2] - middles[:, None]
        apart = length(places - np.roll(places, 1, 1)).min(1) >= MIN_SIDE_MM / 1000
        seen = places[apart] @ (1, 1j)
        ratio = seen @ guide.conj() / (np.vdot(guide, guide) + 1e-18) + 1e-9
        shape = np.linalg.norm(seen - ratio[:, None] * guide, axis=1) / np.linalg.norm(seen, axis=1)
        residuals = (
            np.log(abs(ratio)) / SIZE_SIGMA,
            np.angle(ratio) / TURN_SIGMA,
            shape / SHAPE_SIGMA,
        )
        scores = chosen[apart, :, 2].sum(1) + len(lamps) - 2 - np.square(residuals).sum(0) / 2
        found = zip(places[apart], middles[apart], scores.tolist(), strict=True)
        groups += [Catchlights(eye, lamps, *one) for one in found]
    return groups


def _agree(a: Catchlights, b: Catchlights, sigma: float) -> bool:
    both = [lamp for lamp in a.lamps if lamp in b.lamps]
    if len(both) < 2:
        return False
    shift = np.subtract(*(one.dots[[one.lamps.index(lamp) for lamp in both]] for one in (a, b)))
    return bool(length(shift - np.roll(shift, 1, 0)).max() < AGREEMENT * sigma)
