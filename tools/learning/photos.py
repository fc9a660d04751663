"""White-light portraits as albedo on the mean head's sheet.

The photos are the Face Research Lab London Set's (Lisa DeBruine and Benedict Jones 2017,
CC BY 4.0), each with its 189 points. What this makes shows real people: never commit it.
"""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.interpolate import RBFInterpolator

from cps_face_addon.core.base.arrays import Array, blur, depth_inside, resize, weighted_blur
from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.base.least_squares import cauchy_weights
from cps_face_addon.core.base.progress import Progress
from cps_face_addon.core.face.landmarks import search
from cps_face_addon.core.face.model.face_model import Part, builtin_model
from cps_face_addon.core.face.model.sheet import LEFT, TOP, sheet_places
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals
from cps_face_addon.core.geometry.resampling import extend, sample

STEP = 1 / 3000  # metres
# Among the 189 points.
OUTLINE = [109, 110, 111, *range(125, 134), 114, 113, 112, *range(144, 133, -1)]
EYES = [18, 19, 20, 21, 22, 30, 29, 28], [23, 24, 25, 26, 27, 33, 32, 31]
NOSTRILS = [63, 65, 179, 180, 170, 64], [68, 70, 182, 181, 172, 69]
LIPS = [87, 88, 89, 90, 91, 92, 93, 108, 107, 106, 105, 104]
SEAM = [87, 94, 95, 96, 97, 98, 93, 103, 102, 101, 100, 99]


@dataclass(frozen=True)
class Colouring:
    usual: Array  # (3,) linear albedo
    sheet: Array  # (rows, columns, 3) log albedo over that
    points: Array  # (189, 2) x and y on the mean head


def colourings(photos: Path, cache: Path) -> list[Colouring]:
    cache.mkdir(parents=True, exist_ok=True)
    found = []
    for photo in sorted(photos.glob("*.jpg")):
        if not (kept := cache / f"{photo.stem}.npz").exists():
            np.savez(kept, **vars(_colouring(photo)))
        with np.load(kept) as arrays:
            found.append(Colouring(**arrays))
    if not found:
        raise SystemExit(f"{photos} has no photos. Give the London Set's, with their points.")
    return found


def _colouring(photo: Path) -> Colouring:
    image = srgb_to_linear(np.asarray(cv2.imread(str(photo)))[..., ::-1].astype("f4") / 255)
    given, model = np.loadtxt(photo.with_suffix(".txt")), builtin_model()
    marks = search.find_faces(search.image_pyramid(image), Progress())[0]
    own, places = model.landmarks.mean[:, :2], sheet_places(STEP)
    coarse = sheet_places(4 * STEP)
    pixels = RBFInterpolator(1000 * own, marks, smoothing=8)(1000 * coarse.reshape(-1, 2))
    pixels = resize(pixels.reshape(coarse.shape).astype("f4"), *places.shape[1::-1]) - 0.5
    points = RBFInterpolator(marks, own, smoothing=80)(given)
    picture = np.maximum(sample(image, pixels[..., 0], pixels[..., 1], cv2.INTER_CUBIC), 0.002)

    def zone(margin_mm: float, *outlines: list[int]) -> Array:
        canvas = np.zeros(image.shape[:2], "u1")
        cv2.fillPoly(canvas, [given[outline].astype("i4") for outline in outlines], (1,))
        inside = sample(canvas, pixels[..., 0], pixels[..., 1]) > 0
        return (depth_inside(inside) - depth_inside(~inside)) * STEP * 1000 > -margin_mm

    known = zone(-5, OUTLINE) & ~zone(0.8, *EYES) & ~zone(1.2, *NOSTRILS) & ~zone(0.6, SEAM)
    bare = known & zone(-9, OUTLINE) & ~zone(6, *EYES, LIPS)
    logs = _unshaded(np.log(_without_highlights(picture, bare)), bare)
    usual = np.median(logs[bare], 0)
    return Colouring(np.exp(usual), _filled(logs - usual, known).astype("f4"), points)


def _without_highlights(picture: Array, bare: Array) -> Array:
    """By the dichromatic model (Shafer 1985): white, where skin is brighter than usual."""
    smooth, grey = blur(picture, 2), picture.mean(2)
    colour = np.median(picture[bare & (grey < np.percentile(grey[bare], 70))], 0)
    white = smooth @ np.linalg.pinv(np.array([colour, np.ones(3)]))[:, 1].astype("f4")
    excess = smooth.mean(2) - np.percentile(grey[bare], 55)
    return picture * (1 - np.maximum(np.minimum(white, excess), 0)[..., None] / smooth).clip(0.2)


def _unshaded(logs: Array, bare: Array) -> Array:
    """Less the brightness that a quadratic in the mean head's normal explains."""
    model, (height, width) = builtin_model(), bare.shape
    camera = Camera(width, height, 10 / STEP, (-LEFT / STEP, TOP / STEP))
    skin = model.triangles[(model.parts[model.triangles] == Part.SKIN).all(1)]
    seen = rasterise(camera, model.mean - (0, 0, 10), skin)
    x, y, z = cv2.split(blur(extend(seen.draw(vertex_normals(model.mean, skin)), seen.mask), 12))
    across = sheet_places(STEP)[..., 0].astype("f4")
    terms, weight = np.dstack([x, y, z, x * x, y * y, across, 1 + 0 * x]), np.ones(bare.sum())
    grey = logs.mean(2)[bare]
    for _ in range(4):
        fit = np.linalg.lstsq(terms[bare] * weight[:, None], grey * weight, rcond=None)[0]
        weight = cauchy_weights((terms[bare] @ fit - grey) ** 2, 0.15) ** 0.5
    shading = 0.85 * (terms @ fit).astype("f4")  # some of it is the colouring's own
    return logs - (shading - np.percentile(shading[bare], 75))[..., None]


def _filled(logs: Array, known: Array) -> Array:
    for sigma in (2, 6, 20):
        reach = np.minimum(blur(known.astype("f4"), sigma) * 4, 1)[..., None]
        around = weighted_blur(logs, known, sigma) * (reach if sigma == 20 else 1)
        logs = np.where(known[..., None], logs, around)
        known = known | (reach[..., 0] > 0.7)
    return logs
