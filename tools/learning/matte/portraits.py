"""The London Set's portraits, cut out from their plain wall, model-labelled and given a relief.

What this makes shows real people: never commit it.
"""

from pathlib import Path

import cv2
import numpy as np

from cps_face_addon.core.base.arrays import (
    Array,
    blur,
    distances,
    largest_region,
    opened,
    resize,
    smoothstep,
    weighted_blur,
)
from cps_face_addon.core.base.colour import linear_to_bytes, srgb_to_linear
from cps_face_addon.core.base.least_squares import cauchy_weights
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.face import matte
from cps_face_addon.core.face.landmarks import search
from cps_face_addon.core.face.matte import Region
from cps_face_addon.core.geometry.resampling import extend

from ..photos import OUTLINE
from ..textures import BROWS
from .layers import SHAPE, ZOOM

# Among the 189 points.
EARS = [109, *range(115, 120), 111], [112, *range(120, 125), 114]
FEATURES = [20, 25, 27, 167, 132, 131, 130, 129, 128, 127, 126, 164, 18]
CROWN = [109, *range(148, 155), 112]
NECK, CHIN, NOSE = [126, 145, 157, 132], 129, 55
ROWS, COLUMNS = np.indices(SHAPE, "f4")


def portrait(photo: Path) -> dict[str, Array]:
    """Maps of `SHAPE`, and the landmarks in the crop."""
    stored = np.ascontiguousarray(np.asarray(cv2.imread(str(photo)))[..., ::-1])
    image = srgb_to_linear(np.arange(256, dtype="f4") / 255)[stored]
    marks = search.find_faces(search.image_pyramid(image), Progress())[0]
    to_crop = matte.framing(marks)
    image, seen = matte.cropped(image, to_crop, ZOOM)
    points = ZOOM * matte.moved(to_crop, np.loadtxt(photo.with_suffix(".txt")))

    def inside(*outlines: Array) -> Array:
        """Millimetres into these polygons."""
        canvas = np.zeros(SHAPE, "u1")
        for outline in outlines:
            cv2.fillPoly(canvas, [outline.astype("i4")], (1,))
        inner, outer = (cv2.distanceTransform(m, cv2.DIST_L2, 3) for m in (canvas, 1 - canvas))
        return (inner - outer) / ZOOM

    face, ears = inside(points[OUTLINE]), inside(*(points[ear] for ear in EARS))
    neck = inside(np.vstack([points[NECK[:2]], points[NECK[1:3]] + (0, 400), points[NECK[2:]]]))
    low, logs = (points[CHIN, 1] - 15 * ZOOM < ROWS), np.log(image + 0.003)
    wall = _wall(logs, (face < -45) & ~low & seen)
    change = blur(logs - wall, 0.7)
    tint, lighter = change[..., 0] - change[..., 2], change.mean(2)
    # Above the ears, the points' outline cuts across the wall.
    crown = inside(points[CROWN]) > np.where(points[CROWN[0], 1] - 45 * ZOOM > ROWS, 3, 14)
    body = (abs(tint) > 0.1) | (lighter < -0.2) | (face > 0) | crown
    white = opened(low & (lighter > 0.07) & ~body)
    torso = _below(white | (neck > -25) & (tint > 0.2) & (points[CHIN, 1] + 90 < ROWS))
    body |= torso
    shirt = opened(torso & (tint < 0.16) & (lighter > -1))
    bare, usual = np.maximum(np.maximum(face, ears), neck), np.median(lighter[face > 10])
    chest = (points[NECK[1], 1] < ROWS) & (lighter > usual - 0.5) & (tint > 0.2)

    # Its edge is a mix of the wall and of the nearest colour that is surely its own.
    depth = distances(body)
    core = (depth > 2.5) & ((bare > 0) | chest | torso | (lighter < -1.2) | (depth > 12))
    core |= crown | (lighter < -2)
    own = np.where(core[..., None], image, extend(weighted_blur(image, core, 2), core))
    span, wall = own - np.exp(wall), np.exp(wall)
    alpha = ((image - wall) * span).sum(2) / ((span**2).sum(2) + 1e-4)
    alpha = np.where(torso | core, 1, smoothstep(0.08, 0.95, alpha) * (distances(~body) < 5))

    guess = np.where((bare > 0) | chest, cv2.GC_PR_BGD, cv2.GC_PR_FGD).astype("u1")
    guess[(bare < -5) & (points[NECK[1], 1] - 20 > ROWS) & body] = cv2.GC_FGD
    plain = (face > 7) & (abs(blur(lighter, 2) - usual) < 0.7) | (neck > 12) & (face < 0)
    guess[plain | (inside(points[FEATURES]) > -2) | ~body | shirt] = cv2.GC_BGD
    hair = extend(_grab_cut(linear_to_bytes(own), guess) & ~shirt, body & core)
    hair |= (bare < -5) & ~low
    for brow in BROWS:
        if hair[inside(points[brow] - (0, 14 * ZOOM)) > 0].mean() < 0.6:  # under no fringe
            hair &= inside(points[brow]) < -4
    region = np.select([shirt, hair], [Region.CLOTH, Region.SCALP_HAIR], Region.SKIN).astype("u1")
    head = largest_region(
        (np.maximum(face, ears) > 0) | ((alpha > 0.5) & (hair & ~low | (points[NOSE, 1] > ROWS)))
    )
    return {
        "albedo": own,
        "alpha": blur(alpha.astype("f4"), 0.5),
        "region": region,
        "height": _relief(alpha > 0.5, head, points),
        "seen": seen,
        "landmarks": matte.moved(to_crop, marks),
    }


def _below(mask: Array) -> Array:
    """All that is under it, without narrow gaps."""
    under = np.maximum.accumulate(mask.view("u1"), 0)
    return cv2.morphologyEx(under, cv2.MORPH_CLOSE, np.ones((9, 25), "u1")) > 0


def _wall(logs: Array, likely: Array) -> Array:
    """A robust quadratic."""
    x, y = COLUMNS / SHAPE[1] - 0.5, ROWS / SHAPE[0] - 0.5
    terms = np.dstack([1 + 0 * x, x, y, x * x, x * y, y * y])
    known, values = terms[likely][::40], logs[likely][::40]
    fit = np.outer(np.eye(6)[0], np.median(values, 0))
    for scale in (0.1, 0.03, 0.02):
        weight = cauchy_weights(((known @ fit - values) ** 2).mean(1), scale)[:, None] ** 0.5
        fit = np.linalg.lstsq(known * weight, values * weight, rcond=None)[0]
    return terms @ fit.astype("f4")


def _grab_cut(picture: Array, guess: Array) -> Array:
    """Rother et al. 2004, at half the size."""
    small, models = resize(picture, SHAPE[1] // 2, SHAPE[0] // 2), np.zeros((2, 1, 65))
    guess = np.ascontiguousarray(guess[::2, ::2])
    cv2.grabCut(small, guess, (0, 0, 1, 1), models[0], models[1], 2, cv2.GC_INIT_WITH_MASK)
    return resize((guess % 2).astype("f4"), *SHAPE[::-1]) > 0.5


def _relief(person: Array, head: Array, points: Array) -> Array:
    """Metres towards the camera: body and head blown up from their outlines, and a nose."""

    def dome(mask: Array, radius_mm: float) -> Array:
        share = np.minimum(distances(mask) / ZOOM / radius_mm, 1)
        return blur(np.sqrt(share * (2 - share)), 2) * radius_mm / 1000

    def bump(place: Array, wide: float, tall: float) -> Array:
        x, y = (COLUMNS - place[0]) / wide, (ROWS - place[1]) / tall
        return np.exp(-(x * x + y * y) / ZOOM**2)

    skull = dome(head, 85) - 0.08 - 0.008 * sum(bump(eye, 18, 12) for eye in points[:2])
    skull += 0.018 * bump(points[NOSE] - (0, 16), 13, 11) + 0.011 * bump(
        points[NOSE] - (0, 45), 9, 20
    )
    return np.where(head, skull, dome(person, 50) - 0.115).astype("f4")
