"""A scene under random lamps, before a random wall, through a random camera."""

from functools import cache

import cv2
import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import Array, blur, planes_of, resize, smoothstep
from cps_face_addon.core.face.matte import EYES_AT, HEIGHT, WIDTH, Region, moved, network_input
from cps_face_addon.core.geometry.resampling import sample
from cps_face_addon.core.lab.synthetic.props import dye
from cps_face_addon.core.lab.synthetic.spectra import LAMPS as SPECTRA
from cps_face_addon.core.lab.synthetic.spectra import Colours, random_colours

from ..textures import sometimes
from .layers import LAMPS, unpacked

VOID, WHITE, GREY = 0.22, 0.1, 0.08  # chances of no wall, of white light and of grey photos as one
IDEAL = 0.1  # the chance of the paper's image equation: no room, gloss, wall or crosstalk
FAIR, SLEEK = 0.5, 0.5  # chances of hair that is much like the skin, and of faint strands
WRINKLED = 0.3  # the chance of deep lines, which are no folds of cloth
TIGHT_CLOTH, PARTED, PASTED = 0.06, 0.3, 0.1  # chances of what is added flat, and casts no shadow
Y, X = np.indices((HEIGHT, WIDTH), "f4")
FACE = ..., slice(EYES_AT[1] - 20, EYES_AT[1] + 70, 3), slice(EYES_AT[0] - 45, EYES_AT[0] + 45, 3)


def example(random: Generator, scene: dict[str, Array]) -> tuple[Array, Array]:
    """The network's input, and the truth's bytes."""
    (crop, truth), how = picture(random, scene), cv2.INTER_LINEAR
    stretch = np.eye(2) + random.normal(0, ((0.05, 0.02), (0.02, 0.05)))
    matrix = np.column_stack([stretch, EYES_AT - stretch @ EYES_AT + random.normal(0, 2, 2)])
    crop, seen, *shares = (
        cv2.warpAffine(maps, matrix, (WIDTH, HEIGHT), flags=how)
        for maps in (crop, scene.get("seen", X >= 0).view("u1"), *truth)
    )
    landmarks = moved(matrix, scene["landmarks"]) + random.normal(0, 1.5, 2)
    return network_input(crop, _photo(random) & (seen > 0), landmarks), np.array(shares)


def picture(random: Generator, scene: dict[str, Array]) -> tuple[Array, Array]:
    """Linear, (HEIGHT, WIDTH, 3), and its truth."""
    lamps = random.permutation(3) + 3 * random.integers(2)
    lamps = random.permutation(LAMPS)[:3] if random.random() < 0.2 else lamps
    ideal = random.random() < IDEAL
    white, grey = (random.random() < chance and not ideal for chance in (WHITE, GREY))
    room = sometimes(random, 0.6, 0, 0.45) + random.uniform(0, 0.05) + white * random.uniform(0, 2)
    room = (room * (not ideal) * np.exp(random.normal(0, 0.2, (3, 1, 1)))).astype("f4")
    colour, truth = unpacked(scene["colour"]), scene["truth"]
    hair, under_sky = truth[Region.SCALP_HAIR] * np.float32(1 / 255), unpacked(scene["diffuse"][-1])
    skin = truth[Region.SKIN] > 240
    if (hair > 0.95).any() and skin.any() and random.random() < FAIR:
        colour *= _bleaching(random, colour * under_sky, hair, skin)
    for region in (Region.CLOTH, Region.OBJECT, Region.FRAMES):
        if truth[region].any() and random.random() < (0.65 if region == Region.CLOTH else 0.2):
            colour *= 1 + truth[region] * np.float32(1 / 255) * (_pattern(random) - 1)
    colour = np.ones_like(colour) * colour.mean(0) if grey else colour

    diffuse, specular = (unpacked(scene[name][lamps]) for name in ("diffuse", "specular"))
    specular *= sometimes(random, 0.92 * (not ideal), 0.1, 1.3)
    shadows = unpacked(scene["shadows"][lamps])
    shadows = shadows if random.random() < 0.7 else np.ones_like(shadows)
    slopes = random.normal(0, sometimes(random, 0.8, 0, 0.006), (2, 3, 1, 1)).astype("f4")
    shadows *= np.exp(slopes[0] * (X[::4, ::4] - 192) + slopes[1] * (Y[::4, ::4] - 224))
    if random.random() < WRINKLED:
        diffuse *= np.exp(_wrinkles(random) * truth[Region.SKIN] * np.float32(1 / 255))
    if truth[-1].any():
        lens = truth[-1] * np.float32(1 / 255)
        colour *= 1 - lens * (random.uniform(0, 0.15) + sometimes(random, 0.12, 0, 0.6))
        specular += lens * _glints(random, truth[-1]) * diffuse[FACE].mean()
    if white:
        diffuse, specular, shadows = (
            planes.mean(0, keepdims=True) for planes in (diffuse, specular, shadows)
        )
    light = colour * (diffuse + room * under_sky) + specular
    if random.random() < SLEEK:
        even = np.array([blur(plane * hair, 1.5) for plane in light]) / (blur(hair, 1.5) + 1e-3)
        light += random.uniform(0.3, 0.8) * hair * (even - light)
    level, clear = light[FACE].mean(), unpacked(scene["clear"])
    overlay = random.random()
    if overlay < TIGHT_CLOTH or (overlay > 1 - PARTED and hair.sum() > 2000):
        if overlay < TIGHT_CLOTH:
            (cover, look), region = _around_the_face(random), Region.CLOTH
            cover *= 1 - clear
        else:
            (cover, look), region = _parted_hair(random), Region.SCALP_HAIR
            cover *= hair + truth[Region.SKIN] / np.float32(255) * (abs(X - EYES_AT[0]) < 78)
        shading = np.array([blur(plane / (under_sky + 0.003), 4) for plane in diffuse])
        shading = shading / (blur(1 - clear, 4) + 1e-3) + room
        look = look * (colour * under_sky)[FACE].mean((1, 2), keepdims=True)
        light += cover * (shading * look - light)
        truth = _covered(truth, cover, region)
    if random.random() < PASTED:
        cover, look = _thing(random), _pattern(random) ** sometimes(random, 0.5, 0, 1)
        look = look * np.exp(sometimes(random, 0.7, 0, 0.6) * _field(random, 40, 40, 3))
        light += cover * (level * dye(random, 2)[:, None, None] * look - light)
        truth, clear = _covered(truth, cover, Region.OBJECT), clear * (1 - cover)
    if ideal:
        light = light / light[FACE].mean((1, 2), keepdims=True).clip(1e-6)
        image = blur(cv2.merge(list(light.astype("f4"))), random.uniform(0.3, 1))
        return image + sometimes(random, 0.6, 0, 0.01) * _grain()[0], truth
    if random.random() > VOID:
        on_wall = shadows * random.uniform(0.2, 1) + 1.5 * room + 0.02
        wall = np.array([resize(plane, WIDTH, HEIGHT) for plane in on_wall]) * _wall(random)
        wall *= level * np.exp(random.uniform(np.log(0.01), np.log(4))) ** 0.9 / wall.mean()
        light += clear * wall
    if random.random() < 0.4:  # the beams fall off, and leave hair and shoulders in the dark
        wide, tall = random.uniform(80, 200, 2)
        light *= np.exp(-(((X[:1] - 192) / wide) ** 2)) * np.exp(-(((Y[:, :1] - 220) / tall) ** 2))
    return _photographed(random, light, white or grey), truth


def _bleaching(random: Generator, albedo: Array, hair: Array, skin: Array) -> Array:
    """A factor that brings the hair's albedo near the skin's, and spares what shows through it."""
    own, wanted = (np.median(albedo[:, mask][:, ::7], 1) + 1e-3 for mask in (hair > 0.95, skin))
    wanted *= np.exp(random.normal(-0.35, 0.45) + random.normal(0, 0.2) * np.array([1, 0, -1]))
    own, wanted = own[:, None, None], wanted[:, None, None]
    return (wanted / np.maximum(own, albedo / 2)) ** hair


def _wrinkles(random: Generator) -> Array:
    """Their log shading under each lamp: arcs over raised brows, and folds around the mouth."""
    x, y = abs(X[:1] - EYES_AT[0] - random.normal(0, 4)), Y[:, :1] - EYES_AT[1]
    arcs = (y - random.uniform(0, 0.01) * (x - random.uniform(0, 28)) ** 2) / random.uniform(5, 12)
    forehead = smoothstep(-16, -26, y) * smoothstep(-75, -50, y) * smoothstep(68, 45, x)
    rings = np.hypot(x, 0.6 * (y - 70))
    cheeks = smoothstep(28, 34, rings) * smoothstep(62, 42, rings) * smoothstep(15, 35, x)
    phase = np.where(y < 0, arcs, rings / random.uniform(9, 18)) + 0.3 * _field(random, 30, 14)[0]
    depth = (forehead + cheeks * random.uniform(0, 0.7)) * random.uniform(0.15, 0.7)
    depth = depth * np.exp(0.3 * _field(random, 20, 10)[0])
    slope = 2 * (phase % 1) - 1  # of a ridge between two creases
    shading = random.normal(0, 0.7, (3, 1, 1)).astype("f4") * slope - slope**4
    return np.array([blur(plane, 0.7) for plane in (depth * shading).astype("f4")])


def _covered(truth: Array, cover: Array, region: Region) -> Array:
    shares = truth * (1 - cover)
    shares[region] += 255 * cover
    return np.rint(shares).clip(0, 255).astype("u1")


def _around_the_face(random: Generator) -> tuple[Array, Array]:
    """What a headscarf or a hood covers, or a scarf that leaves the top of the head, and its albedo
    over the skin's. Its folds follow the opening.
    """
    x, y, wide, tall = random.uniform((-4, 12, 44, 55), (4, 35, 70, 92))
    out = np.hypot((X - EYES_AT[0] - x) / wide, (Y - EYES_AT[1] - y) / tall)
    top = EYES_AT[1] + random.choice([-400, random.uniform(20, 90)], p=[0.75, 0.25])
    soft = random.uniform(0.005, 0.03)
    cover = smoothstep(1 - soft, 1 + soft, out) * smoothstep(-1, 1, Y - top)
    phase = out * random.uniform(15, 70) + random.uniform(0, 2) * _field(random, 60, 60)
    look = np.exp(random.uniform(0.04, 0.35) * np.sin(phase) + random.normal(0.1, 0.5))
    look = look * np.exp(random.normal(0, 0.25, (3, 1, 1)))
    return cover.astype("f4"), look * (_pattern(random) if random.random() < 0.3 else 1)


def _parted_hair(random: Generator) -> tuple[Array, Array]:
    """What hair covers that lies flat, in an arc on each side of a parting, and its albedo over
    the skin's.
    """
    parting, apex, hem = random.uniform((-35, 60, -10), (35, 125, 145))
    x, y = X[:1] - EYES_AT[0] - parting, 1.3 * (Y[:, :1] - EYES_AT[1] - 10)
    left, right = random.uniform(52, 76, 2)
    wide = np.where(x < 0, left + parting, right - parting).astype("f4")
    radius = (wide**2 + apex**2) / (2 * wide)
    aside, up = abs(x) - wide + radius, np.minimum(y, 0)
    across = np.hypot(aside, up) - radius
    along = radius * np.arctan2(up, aside) + y - up
    noise, (thick, long) = _grain()[0], random.uniform((0.7, 6), (1.8, 40))
    strands, locks = (
        sample(noise, along / long + WIDTH / 2, across / size + HEIGHT / 3)
        for size in (thick, 6 * thick)
    )
    ragged = random.uniform(0, 2) * (strands[..., 0] + 2 * locks[..., 0])
    cover = smoothstep(-1, 1, across + ragged) * smoothstep(2, -2, y - hem + 4 * ragged)
    tint = random.uniform(-2.5, 0.3) + random.normal(0.05, 0.25) * np.array([1, 0, -1])
    streaks = strands[..., 0] + random.uniform(0, 0.8) * (planes_of(strands) + locks[..., 1])
    streaks *= np.exp(random.uniform(np.log(0.08), np.log(0.45)))
    return cover.astype("f4"), np.exp(streaks + tint[:, None, None].astype("f4"))


def _thing(random: Generator) -> Array:
    """What an object of any shape covers: a few discs and boxes, on a stalk from below or aside."""
    canvas, tip = np.zeros((HEIGHT, WIDTH), "u1"), EYES_AT + random.normal((0, 85), (35, 22))
    angle = random.normal((tip[0] - EYES_AT[0]) / 50, 0.4)
    end = tip + 400 * np.array([np.sin(angle), np.cos(angle)])
    first, last = (tuple(map(int, place)) for place in (tip, end))
    cv2.line(canvas, first, last, (255,), int(random.integers(3, 25)), cv2.LINE_AA)
    for _ in range(random.integers(1, 4)):
        size = np.exp(random.uniform(2.3, 3.8) + random.normal(0, 0.3, 2))
        box = tuple(tip + random.normal(0, 6, 2)), tuple(size), random.normal(0, 30)
        if random.random() < 0.6:
            cv2.ellipse(canvas, box, (255,), -1, cv2.LINE_AA)
        else:
            cv2.fillConvexPoly(canvas, cv2.boxPoints(box).astype("i4"), (255,), cv2.LINE_AA)
    return canvas * np.float32(1 / 255)


def _photographed(random: Generator, light: Array, unmixed: bool) -> Array:
    gains = light[FACE].mean((1, 2)).clip(1e-6) ** -random.random()
    mixing = np.diag(gains * np.exp(random.normal(0, 0.2, 3)))
    developed = random.random() < 0.55
    if not unmixed and random.random() < 0.85:
        colours = _colours()[random.integers(len(_colours()))]
        leaks = np.eye(3) + sometimes(random, 0.3, 0, 0.4) * random.random((3, 3))
        mixing = (colours.to_srgb if developed else leaks) @ colours.mixing @ mixing
    image: Array = cv2.transform(cv2.merge(list(light.astype("f4"))), mixing)
    bright = np.percentile(image[FACE[1:]], 97) + 1e-6
    image *= np.exp(random.uniform(np.log(0.12), np.log(1.1))) / bright
    image = blur(image, 0.3 + sometimes(random, 0.4, 0, 1) ** 2 * 1.3).clip(0, 1)
    noise = np.roll(_grain()[random.integers(2)], random.integers(image.size))
    image += noise * np.sqrt(image + 0.02) * np.exp(random.uniform(np.log(0.0015), np.log(0.035)))
    image += sometimes(random, 0.4, -0.002, 0.006)
    stored = cv2.convertScaleAbs(np.sqrt(image.clip(0, 1)), alpha=255)
    if developed:
        amount = sometimes(random, 0.6, 0, 0.8)
        stored = cv2.addWeighted(stored, 1 + amount, blur(stored, 1), -amount, 0)
    if random.random() < 0.4:
        quality = cv2.IMWRITE_JPEG_QUALITY, int(random.integers(65, 100))
        stored = np.asarray(
            cv2.imdecode(cv2.imencode(".jpg", stored, quality)[1], cv2.IMREAD_COLOR)
        )
    # A tone curve, or a linear file that is read as sRGB.
    curve = (np.arange(256, dtype="f4") / 255) ** 2
    contrast = random.uniform(0.8, 1.7) if developed else random.choice([1, 2.2], p=[0.8, 0.2])
    knee = np.exp(random.uniform(-2, 1)) if developed else 1e3
    curve = (1 + knee) * curve**contrast / (curve**contrast + knee)
    return cv2.LUT(stored, curve.astype("f4"))


def _photo(random: Generator) -> Array:
    """The part of the crop that it has: all, a portrait, or little more than the features."""
    reach = [(400, 400, 400), (130, 165, 165), (95, 110, 135), (66, 52, 100)][
        random.choice(4, p=[0.35, 0.42, 0.13, 0.1])
    ]
    left, right, up, down = np.array(reach)[[0, 0, 1, 2]] * np.exp(random.normal(0, 0.15, 4))
    x, y, roll = X[:1] - EYES_AT[0], Y[:, :1] - EYES_AT[1], random.normal(0, 0.07)
    x, y = x + roll * y, y - roll * x
    return (x > -left) & (x < right) & (y > -up) & (y < down)


def _field(random: Generator, wide: float, tall: float, channels: int = 1) -> Array:
    """Noise with its channels first, whose features are so many pixels across."""
    values = random.standard_normal((channels, int(HEIGHT / tall) + 2, int(WIDTH / wide) + 2), "f4")
    how = cv2.INTER_CUBIC
    return np.array([cv2.resize(plane, (WIDTH, HEIGHT), interpolation=how) for plane in values])


def _pattern(random: Generator) -> Array:
    """A factor for cloth: weave, print, stripes, checks or rings."""
    size, kind = np.exp(random.uniform(np.log(1.5), np.log(30))), random.integers(5)
    x, y = X - random.uniform(100, 280), Y - random.uniform(100, 400)
    if kind < 2:
        wave = _field(random, size, size * random.uniform(0.5, 2))[0]
    elif kind < 4:
        wave = np.sin((random.normal() * x + random.normal() * y) * 2 / size)
        wave += np.sin(x * 2 / size) * (kind == 3)
    else:
        wave = np.sin(np.hypot(x, y * random.uniform(0.6, 1)) * 2 / size)
    wave = np.tanh(wave * np.exp(random.uniform(-0.5, 1.5)))
    contrast = random.uniform(0.1, 0.9) + random.normal(0, 0.2, (3, 1, 1))
    return (1 + contrast.clip(-0.95, 0.95).astype("f4") * wave) * np.exp(random.normal(0, 0.5))


def _wall(random: Generator) -> Array:
    """Its albedo: plain, papered or curtained, with shelves, pictures, plants and windows."""
    canvas = np.full((HEIGHT, WIDTH, 3), 0.3 * np.exp(random.normal(0, 0.25, 3)), "f4")
    for _ in range(random.integers(1, 25) * (random.random() < 0.5)):
        start, colour = (
            random.uniform(-50, HEIGHT, 2),
            tuple(dye(random, 2) * random.choice([1, 1, 4])),
        )
        size, kind = np.exp(random.uniform(1.5, 5.8, 2)), random.integers(4)
        first, last, axes = (tuple(map(int, p)) for p in (start, start + size, size / 3))
        if kind < 2:
            cv2.rectangle(canvas, first, last, colour, -1 if kind else int(random.integers(1, 12)))
        elif kind == 2:
            cv2.ellipse(canvas, first, axes, random.uniform(0, 180), 0, 360, colour, -1)
        else:
            cv2.line(canvas, first, last, colour, int(random.integers(1, 8)))
    wall, look = planes_of(blur(canvas, np.exp(random.uniform(-0.5, 1.8)))), random.random()
    if look < 0.2:  # a curtain
        folds = _field(random, random.uniform(4, 30), random.uniform(150, 600))
        side = (X[:1] - random.uniform(0, WIDTH)) * random.normal() > 0
        wall *= np.exp(random.uniform(0.15, 0.7) * folds * (side | (look < 0.1)))
    elif look < 0.3:
        wall *= _pattern(random)
    elif look < 0.45:
        wall *= np.exp(random.uniform(0.1, 0.6) * _field(random, random.uniform(10, 120), 60, 3))
    return wall


def _glints(random: Generator, lens: Array) -> Array:
    """Each lamp or patch in each lens, over the face's level, and a veil from the room."""
    glints, places = np.zeros((3, HEIGHT, WIDTH), "f4"), np.argwhere(lens[::2, ::2] > 128) * 2
    size = np.exp(random.uniform(0, 2.2))
    for plane in glints if len(places) else ():
        for row, column in random.choice(places, random.integers(4)):
            first, last = ((int(column + s * size), int(row + s * size * 0.7)) for s in (-1, 1))
            cv2.rectangle(plane, first, last, (random.uniform(1, 15) / size**0.7,), -1)
        plane[:] = blur(plane, 0.6 + size / 8)
    return glints + sometimes(random, 0.5, 0, 0.5) * smoothstep(-1, 1, _field(random, 25, 25))


@cache
def _colours() -> list[Colours]:
    random = np.random.default_rng(0)
    return [random_colours(kind, random) for kind in SPECTRA for _ in range(30)]


@cache
def _grain() -> tuple[Array, Array]:
    """Of unit variance: fine, and as a webcam's."""
    fine = np.random.default_rng(0).standard_normal((HEIGHT, WIDTH, 3), "f4")
    return fine, (coarse := blur(fine, 0.8)) / coarse.std()
