"""Random albedo, relief and hair on the mean head's sheet. Lengths here are millimetres."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from scipy import ndimage

from cps_face_addon.core.base.arrays import Array, blur, depth_inside, phasor, smoothstep
from cps_face_addon.core.face.model.sheet import sheet_places
from cps_face_addon.core.face.model.skin import HAEMOGLOBIN, MELANIN, skin_of_tone
from cps_face_addon.core.lab.synthetic.groom import hair_albedo

from .photos import EYES, LIPS, STEP, Colouring

PIXEL = 1000 * STEP
X, Y = cv2.split(1000 * sheet_places(STEP).astype("f4"))
# Lines among the 189 points, with the depth and the width of a deep crease along them.
CREASES = (
    ([34, 35, 36, 37, 38], [39, 40, 41, 42, 43], 1.3, 0.8),  # of the upper lids
    ([44, 45, 46], [47, 48, 49], 0.9, 1.8),  # under the eyes
    ([158, 159, 160], [161, 162, 163], 2.0, 1.8),  # nasolabial
    ([54, 61], [60, 66], 0.8, 1.6),  # above the nose's wings
    ([176, 177, 178], [174, 175], 1.2, 2.5),  # of the chin
    ([170, 171, 89], [172, 173, 91], -0.5, 1.5),  # the philtrum's ridges
)
# Lines from x, y to x, y over which flesh hangs, with its greatest height and its width.
FOLDS = (
    ((18, -13), (35, -50), 3.5, 13),  # from the nose to the mouth
    ((29, -48), (37, -75), 1.6, 10),  # and on to the jaw
    ((14, 11), (38, -1), 1.6, 6),  # the bags under the eyes
    ((14, 25), (48, 24), 1.8, 7),  # the brows
)
BROWS = [71, 72, 73, 74, 75, 76, 84, 83], [77, 78, 79, 80, 81, 82, 86, 85]


@dataclass(frozen=True)
class Texture:
    usual: Array  # (3,) linear albedo
    logs: Array  # (rows, columns, 3) log albedo over that
    relief: Array  # mm along the normal
    hair: Array  # from 0 to 1: brows and beard
    scalp: Array  # likewise
    gloss: Array  # a factor


def noise(random: Generator, size: float, stretch: float = 1) -> Array:
    """Of unit variance, with features of about this size, and `stretch` times as tall."""
    shape = (np.array(X.shape) * PIXEL / size / (stretch, 1)).astype(int) + 3
    values = cv2.resize(
        random.standard_normal(shape, "f4"), X.shape[::-1], interpolation=cv2.INTER_CUBIC
    )
    values = blur(values, min(size / PIXEL / 3, 5))
    return values / values.std()


def sometimes(random: Generator, chance: float, low: float = 0, high: float = 1) -> float:
    return float(random.uniform(low, high) * (random.random() < chance))


def random_texture(random: Generator, people: list[Colouring], hairy: float = 0.55) -> Texture:
    """`hairy` is the chance that scalp hair is painted on."""
    dark = [one for one in people if one.usual[1] < 0.15]
    own = random.choice(dark if dark and random.random() < 0.3 else people)  # type: ignore[arg-type]
    other, third = (people[index].sheet for index in random.integers(len(people), size=2))
    logs, points, usual = own.sheet, 1000 * own.points, own.usual
    if random.random() < 0.5:
        share = smoothstep(-0.5, 0.8, noise(random, 50))[..., None]
        logs = logs + share * (other[:, ::-1] - logs)
    logs = _warped(random, logs, random.uniform(0, 1.3))
    if random.random() < 0.5:
        usual = skin_of_tone(random.random())
    usual = usual * np.exp(random.normal(0, 0.06, 3))
    grey = logs.mean(2)
    brows, lips, eyes = zone(points, 3, *BROWS), zone(points, 0, LIPS), zone(points, 2, *EYES)
    beard = smoothstep(-22, -40, Y + 0.3 * np.abs(X) + 5 * noise(random, 15) - 12) * (1 - lips)
    darkness = blur(-grey, 1.5)
    hair = smoothstep(0.2, 0.7, darkness) * np.maximum(brows, beard * (1 - zone(points, 4, LIPS)))
    scalp = smoothstep(0.6, 1.1, blur(darkness, 4)) * (1 - zone(points, 5, *BROWS)) * (Y > 40)
    relief = _relief(random, points, grey, third.mean(2), lips) * (1 - scalp)

    logs = random.uniform(0.7, 1.55) * (
        grey[..., None] + random.uniform(0.6, 1.5) * (logs - grey[..., None])
    )
    # Lids that shut would stretch the lashes' darkness over themselves.
    logs *= 1 - sometimes(random, 0.6, 0.4, 1) * blur(zone(points, 4, *EYES), 4)[..., None]
    logs = logs + _complexion(random, relief) + _make_up(random, points, lips, eyes, usual)
    ashen = smoothstep(0.3, 2.5, noise(random, 14) + 0.4 * noise(random, 2) + 2 * _tip(points))
    logs += np.log1p(sometimes(random, 0.35, 0, 0.07) * ashen[..., None] / usual).astype("f4")
    if random.random() < 0.3:  # brows of another shape
        moved = points + np.array([0, random.normal(0, 2.5)])
        more = zone(moved, random.uniform(-1, 2), *BROWS) * smoothstep(-2, 0.5, noise(random, 0.5))
        logs, hair = logs - (more * random.uniform(0.4, 1.6))[..., None], np.maximum(hair, more)
    if random.random() < 0.2:
        beard *= smoothstep(-0.3, 0.3, _symmetric(noise(random, 35)) + random.uniform(0, 2))
        beard *= smoothstep(-20, -26, Y - 0.5 * np.maximum(np.abs(X) - 22, 0))
        strands = noise(random, random.uniform(0.33, 0.6), random.uniform(1, 4))
        more = beard * smoothstep(-2, 2, strands + random.uniform(-1, 3))
        logs += more[..., None] * (_hair_colour(random, usual) - logs)
        hair = np.maximum(hair, blur(more, 2))
        relief += blur(beard, 12) * sometimes(random, 0.4, 0, 4)
    if random.random() < hairy:
        line = random.uniform(62, 95) - (np.abs(X) / random.uniform(55, 75)) ** 4 * 45
        more = smoothstep(-3, 3, Y - line + 3 * noise(random, 25) + 2 * noise(random, 0.8, 8))
        colour = _hair_colour(random, usual) + 0.35 * noise(random, 0.7, 12)[..., None]
        logs, scalp = logs + more[..., None] * (colour - logs), np.maximum(scalp, more)
    middle = np.exp(-((X / 25) ** 2)) * sometimes(random, 0.6, 0, 1.2)
    gloss = np.exp(sometimes(random, 0.7, 0, 0.45) * (noise(random, 18) + 0.6 * noise(random, 1)))
    gloss *= (1 + middle + lips * sometimes(random, 0.5, 0, 2)) / (1 + middle.max() / 2)
    if random.random() < 0.04:  # three grey photos as one
        logs, usual = logs.mean(2, keepdims=True).repeat(3, 2), usual.mean().repeat(3)
    maps = (values.astype("f4") for values in (logs, relief, hair * (1 - scalp), scalp, gloss))
    return Texture(usual, *maps)


def zone(points: Array, margin: float, *outlines: list[int]) -> Array:
    canvas = np.zeros(X.shape, "u1")
    cv2.fillPoly(canvas, [_pixels(points[outline]).astype("i4") for outline in outlines], (1,))
    inside = canvas > 0
    return smoothstep(-0.8, 0.8, (depth_inside(inside) - depth_inside(~inside)) * PIXEL + margin)


def _tip(points: Array) -> Array:
    """Of the nose."""
    x, y = points[55] + (0, 10)
    return np.exp(-((X - x) ** 2 + (Y - y) ** 2) / 50)


def _hair_colour(random: Generator, usual: Array) -> Array:
    return np.log(hair_albedo(random) / usual).clip(max=0.5)


def _pixels(points: Array) -> Array:
    return (points - (X[0, 0], Y[0, 0])) * (1, -1) / PIXEL


def _symmetric(values: Array) -> Array:
    return (values + values[:, ::-1]) / np.sqrt(2, dtype="f4")


def _warped(random: Generator, values: Array, mm: float) -> Array:
    rows, columns = np.indices(X.shape, "f4")
    x, y = (axis + mm / PIXEL * noise(random, 22) for axis in (columns, rows))
    return cv2.remap(values, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _complexion(random: Generator, relief: Array) -> Array:
    """Tan, flush, freckles, and a colour that no pigment explains."""
    total = np.zeros((*X.shape, 3), "f4")
    for pigment, most in ((MELANIN, 0.14), (HAEMOGLOBIN, 0.1), (random.normal(0, 1, 3), 0.035)):
        field = _symmetric(noise(random, 45)) + 0.5 * noise(random, 14) + 0.25 * noise(random, 3)
        field += random.normal() * (smoothstep(15, 50, Y) + random.normal() * Y / 100)
        total += (sometimes(random, 0.7, 0, most) * field)[..., None] * pigment.astype("f4")
    spots = smoothstep(1.5, 2.8, noise(random, random.uniform(0.7, 3))) * sometimes(
        random, 0.3, 0, 0.6
    )
    creases = (blur(relief, 6) - relief).clip(-0.2, 0.5) * sometimes(random, 0.4, 0, 0.8)
    return total - (spots + creases)[..., None] * MELANIN.astype("f4")


def _make_up(random: Generator, points: Array, lips: Array, eyes: Array, usual: Array) -> Array:
    total = np.zeros((*X.shape, 3), "f4")
    if random.random() < 0.15:
        total -= lips[..., None] * random.uniform((-0.2, 0.4, 0.2), (0.7, 1.8, 1.5))
    elif random.random() < (0.6 if usual[1] < 0.15 else 0.1):  # a light lower lip
        lower = blur(zone(points, -1, [87, 99, 100, 101, 102, 103, 93, 108, 107, 106, 105, 104]), 3)
        total += lower[..., None] * random.uniform(0.2, 1) * random.uniform((0.8, 0.5, 0.7), 1.1)
    if random.random() < 0.15:
        lids = blur(zone(points + (0, 3), random.uniform(1, 5), *EYES), random.uniform(3, 9))
        total -= lids[..., None] * (random.uniform(-0.2, 0.9) + random.normal(0, 0.2, 3))
    return total - eyes[..., None] * sometimes(random, 0.15, 0.3, 1.5)


def _relief(random: Generator, points: Array, own: Array, other: Array, lips: Array) -> Array:
    """Creases, wrinkles and pores. Another face's picture lends it natural irregularity."""
    age = random.uniform(0.15, 1.3)
    relief = sum(
        most * random.uniform(0.2, 1) * noise(random, size)
        for size, most in ((14, 0.3), (6, 0.08), (2.5, 0.032), (1.1, 0.016), (0.6, 0.007))
    ) - smoothstep(0.8, 2.2, noise(random, 0.7)) * random.uniform(0, 0.05)
    for picture, gain in (
        (own, sometimes(random, 0.35)),
        (_warped(random, other, 2), sometimes(random, 0.7)),
    ):
        relief += gain * 0.7 * np.tanh(3 * (blur(picture, 2) - blur(picture, 8))) / 3
        relief += gain * 0.7 * np.tanh(2 * (blur(picture, 8) - blur(picture, 22))) / 2
    for *lines, depth, width in CREASES:
        shift, strength = random.normal(0, 0.6, 2), sometimes(random, 0.7) * min(age + 0.3, 1)
        curves = [points[line] + shift for line in lines]
        relief -= depth * strength * _grooves(curves, width * random.uniform(0.6, 1.4))
    for start, end, height, width in FOLDS:
        relief += sometimes(random, 0.65, 0, height) * _fold(random, start, end, width)
    for width in (0.35, 0.7, 1.2):
        curves = [_wrinkle(random, points) for _ in range(random.poisson(28 * age / width**0.5))]
        relief -= 0.3 * width * age * _grooves(curves, width) * smoothstep(-2, 2, noise(random, 9))
    return relief + lips * random.uniform(0, 0.04) * noise(random, 0.9, 6)


def _fold(random: Generator, start: tuple, end: tuple, width: float) -> Array:
    """A step along an arc on each side of the face, which fades on its upper, outer side."""
    first, last = (complex(*random.normal(point, 1.2)) for point in (start, end))
    place = (np.abs(X) + 1j * Y - first) / (last - first)
    along = place.real.clip(-0.2, 1.2)
    aside = (place.imag - random.normal(0.25, 0.2) * along * (1 - along)) * abs(last - first)
    step = (1 + np.tanh(aside / random.uniform(0.8, 3.5))) / 2 - 0.3
    return step * np.exp(-((aside / width) ** 2)) * smoothstep(0.7, 0.3, np.abs(along - 0.5))


def _wrinkle(random: Generator, points: Array) -> Array:
    """Across the forehead, between the brows, from an eye's corner, under an eye, or anywhere."""
    side, corner = random.choice([-1, 1]), points[27]
    middle, angle, reach = (
        ((random.normal(0, 15), random.uniform(45, 85)), random.normal(0, 0.1), 40),
        ((random.normal(0, 6), random.uniform(30, 45)), random.normal(1.57, 0.2), 10),
        (corner + (11, (fan := random.normal(-3, 5))), fan / 11, 10),
        (points[32] - (0, random.uniform(2, 12)), random.normal(0, 0.2), 14),
        (random.uniform((0, -90), (70, 80)), random.uniform(0, np.pi), 16),
    )[random.integers(5)]
    along = np.linspace(-1, 1, 7) * reach * random.uniform(0.3, 1)
    aside = random.normal(0, 0.25) * along**2 / reach + random.normal(0, 0.25, 7).cumsum()
    line = (along + 1j * aside) * phasor(angle) + complex(*middle)
    return np.column_stack([side * line.real, line.imag])


def _grooves(curves: list[Array], width: float) -> Array:
    """From 0 to about 1, with a sharp bottom."""
    canvas = np.zeros(X.shape, "u1")
    for curve in curves:
        smooth = ndimage.zoom(_pixels(curve), (6, 1), order=min(3, len(curve) - 1), mode="nearest")
        cv2.polylines(canvas, [(16 * smooth).astype("i4")], False, (255,), 1, cv2.LINE_AA, 4)
    lines, sigma = canvas.astype("f4") / 255, width / PIXEL
    return sigma * (0.35 * blur(lines, sigma / 2) + 1.69 * blur(lines, 1.3 * sigma))
