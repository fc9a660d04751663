"""A random head or a portrait, with what it wears, as planes of light and of each region."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from cps_face_addon.core.base.arrays import (
    Array,
    blur,
    gather,
    resize,
    scatter,
    smoothstep,
    unit,
)
from cps_face_addon.core.base.noise import seeded_noise
from cps_face_addon.core.face.landmarks import networks, search
from cps_face_addon.core.face.matte import EYES_AT, HEIGHT, WIDTH, Region
from cps_face_addon.core.face.model.sheet import read_sheet
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, triangles_of, vertex_normals
from cps_face_addon.core.geometry.resampling import scaled
from cps_face_addon.core.lab.synthetic import props
from cps_face_addon.core.lab.synthetic.groom import STYLES, groom, hair_albedo
from cps_face_addon.core.lab.synthetic.hull import Hull
from cps_face_addon.core.lab.synthetic.props import Piece

from ..textures import Texture, sometimes
from .heads import EYE_LEVEL, SKIN, Heads
from .layers import SHAPE, ZOOM, Layer, lit, packed, splatted, unpacked

BALD, BEARDED, SPECTACLED, DRESSED = 0.17, 0.2, 0.4, 0.7  # chances
PROPS = {"hand": 0.09, "finger": 0.03, "microphone": 0.09, "scarf": 0.06, "mask": 0.04}
HEADWEAR = {"hat": 0.04, "headscarf": 0.05}


class Stage:
    """The camera that frames a head as the matte does, give or take."""

    def __init__(self, random: Generator, posed: bool) -> None:
        self.posed = posed  # or else it is a portrait's
        yaw = random.normal(0, 9) if random.random() < 0.85 else random.uniform(-55, 55)
        angles = posed * np.array([yaw, random.normal(-2, 11), random.normal(0, 2.5)])
        self.turn = Rotation.from_euler("YXZ", angles, degrees=True).as_matrix()
        distance = np.exp(random.uniform(np.log(0.35), np.log(1.5))) if posed else 2.0
        focal = 1000 * ZOOM * distance * np.exp(posed * random.normal(0, 0.04))
        self.centre = np.array([0, 0, -distance])
        eyes, middle = self.placed(np.array([EYE_LEVEL, (0, 0, -0.05)]))
        own = Camera(1, 1, focal, (0, 0)).project(np.array([middle, eyes])).diagonal()
        principal = ZOOM * (EYES_AT + posed * random.normal(0, 3, 2)) - own
        self.camera = Camera(*SHAPE[::-1], focal, tuple(principal))

    def placed(self, points: Array) -> Array:
        return points @ self.turn.T.astype(points.dtype) + self.centre.astype(points.dtype)

    def drawn(self, vertices: Array, triangles: Array, values: Array) -> tuple[Layer, Array]:
        """A layer of skin with the first three `values` as its albedo, and a map of the rest."""
        vertices = self.placed(vertices)
        seen = rasterise(self.camera, vertices, triangles)
        rows = seen.interpolate(
            np.column_stack([-vertices[:, 2], vertex_normals(vertices, triangles), values])
        )
        parts = rows[:, 0], unit(rows[:, 1:4]), rows[:, 4:7], rows[:, 7:]
        depth, normal, albedo, rest = (
            scatter(np.ascontiguousarray(part), seen.mask) for part in parts
        )
        region = seen.mask * np.uint8(Region.SKIN)
        return Layer(seen.mask.astype("f4"), depth, normal, albedo, region), rest


def skin_of(texture: Texture) -> tuple[Array, Array]:
    """Its usual albedo, and a sheet of log albedo and facial hair that has no scalp hair."""
    bald = 1 - np.minimum(2 * blur(texture.scalp, 12), 1)[..., None]
    return texture.usual, scaled(np.dstack([texture.logs * bald, blur(texture.hair, 4)]), 0.5)


def rendered_scene(random: Generator, heads: Heads, usual: Array, sheet: Array) -> dict[str, Array]:
    stage, head = Stage(random, True), heads.drawn(random)
    hull = Hull.around(head[:SKIN])
    usual = usual * np.exp(random.normal(0, 0.25))
    solid, painted = _skin(random, stage, heads, head, usual, sheet)
    pieces = props.clothes(random, hull) if random.random() < DRESSED else []
    worn = [kind for kind, chance in HEADWEAR.items() if random.random() < chance][:1]
    pieces += [piece for kind in worn for piece in props.prop(random, head, hull, kind)]
    strands, colour = [], hair_albedo(random)
    if random.random() < BEARDED:
        strands.append((heads.beard(random, head), colour * random.uniform(0.4, 1), Region.BEARD))
    if random.random() > BALD and worn != ["headscarf"]:
        style = STYLES[random.choice([*STYLES, "short", "long"])]
        style = replace(style, lift=(0, 0.1)) if worn else style
        count = min(12 / style.length[1] ** 0.75 * 220, 30_000) * random.uniform(0.6, 1.2)
        hair = groom(random, hull, style, int(count), 90 if style.curl[0] else 24)
        dyed = props.dye(random, 0.4) if random.random() < 0.08 else colour
        if style.length[1] > 0.1 and not style.curl[0]:  # so few would leave the parting bare
            under = hair[:, :3].repeat(5, 0) + random.normal(0, 0.0015, (5 * len(hair), 1, 3))
            strands.append((under.astype("f4"), dyed, Region.SCALP_HAIR))
        strands.append((hair, dyed, Region.SCALP_HAIR))
    solid.region[painted > 0.5] = Region.BEARD
    scene = _finished(random, stage, solid, head, hull, pieces, strands, usual)
    return scene | {"landmarks": _landmarks(scene)}


def portrait_scene(random: Generator, heads: Heads, maps: dict[str, Array]) -> dict[str, Array]:
    stage, region = Stage(random, False), maps["region"].copy()
    head = heads.mean + EYE_LEVEL - heads.mean[heads.corners].mean(0) + (0, 0, 0.006)
    logs = np.log(maps["albedo"] + 0.002)
    relief = maps["height"] + random.uniform(0, 0.001) * blur(logs.mean(2), 1)
    down, right = (slope.clip(-4, 4) for slope in np.gradient(relief, 0.001 / ZOOM))
    gains = np.ones((len(Region), 3), "f4") * random.uniform(0.4, 1)
    gains[Region.SCALP_HAIR] *= np.exp(random.normal(0, 0.35) + random.normal(0, 0.1, 3))
    gains[Region.CLOTH] = props.dye(random)
    albedo = (maps["albedo"] * blur(gains[region], 1)).clip(0, 0.9)
    normal = unit(np.dstack([-right, down, np.ones_like(down)]))
    depth = (-stage.centre[2] - maps["height"]).astype("f4")
    solid = Layer(maps["alpha"].copy(), depth, normal, albedo, region)
    usual = np.median(albedo[::8, ::8][region[::8, ::8] == Region.SKIN], 0)
    scene = _finished(random, stage, solid, head, Hull.around(head[:SKIN]), [], [], usual)
    seen = resize(maps["seen"].astype("f4"), WIDTH, HEIGHT) > 0.99
    return scene | {"landmarks": maps["landmarks"], "seen": seen}


def _skin(
    random: Generator, stage: Stage, heads: Heads, head: Array, usual: Array, sheet: Array
) -> tuple[Layer, Array]:
    """With how much beard is painted on it."""
    is_skin, front = np.arange(len(head)) < SKIN, smoothstep(0.02, 0.05, heads.mean[:, 2])
    mottle = sometimes(random, 0.8, 0, 0.12) * seeded_noise(0)(head / 0.03, random.random(3))
    paint = heads.paint * random.uniform(0.5, 1.1)
    paint = np.where(is_skin[:, None], usual * np.exp(mottle)[:, None], paint)
    values = np.column_stack([paint, heads.places, is_skin * front])
    layer, rest = stage.drawn(head, heads.triangles, values)
    mask = layer.alpha > 0
    rest = gather(rest, mask)
    maps = read_sheet(sheet, rest) * rest[:, 2:]
    grain = gather(blur(random.random((*SHAPE, 4), "f4"), random.uniform(0.5, 1.5)), mask) - 0.5
    layer.albedo *= scatter(np.exp(maps[:, :3] + random.uniform(0, 0.5) * grain[:, 3:]), mask)
    layer.way = scatter(unit(gather(layer.way, mask) + random.random() * grain[:, :3]), mask)
    return layer, scatter(maps[:, 3] * (rest[:, 1] < -0.015), mask)


def _finished(
    random: Generator,
    stage: Stage,
    solid: Layer,
    head: Array,
    hull: Hull,
    pieces: list[Piece],
    strands: list[tuple[Array, Array, Region]],
    skin: Array,
) -> dict[str, Array]:
    for kind, chance in PROPS.items():
        pieces += props.prop(random, head, hull, kind) if random.random() < chance else []
    lens = np.zeros(SHAPE, "f4")
    if random.random() < SPECTACLED:
        spectacles = props.glasses(random, head, random.choice(list(props.RIMS)))
        pieces += [piece for piece in spectacles if piece.region]
        for piece in (piece for piece in spectacles if piece.region is None):
            lens += _look_through(random, stage, piece, solid)
    if pieces:
        solid.put(_pieces(stage, pieces, skin))
    layers = [solid] + [
        splatted(random, stage.camera, stage.placed(lines), colour, region, solid)
        for lines, colour, region in strands
    ]
    unseen = [head[:SKIN]] * stage.posed + [piece.vertices for piece in pieces]
    unseen += [lines[::5, ::3].reshape(-1, 3) for lines, *_ in strands]
    casters = np.vstack([np.empty((0, 3)), *unseen])
    planes = lit(random, stage.camera, stage.centre, layers, stage.placed(casters))

    shares = [solid.alpha * (solid.region == region) for region in Region]
    shares[Region.BACKGROUND] = 1 - solid.alpha
    for layer, (*_, region) in zip(layers[1:], strands, strict=True):
        # Stubble is skin, but a shaved scalp and a thin fringe are hair.
        sigma, least, most = (2.5, 0.3, 0.6) if region == Region.BEARD else (1, 0.08, 0.5)
        cover = smoothstep(least, most, blur(layer.alpha, sigma))
        shares = [share * (1 - cover) for share in shares]
        shares[region] += cover
    truth = [
        resize(plane, WIDTH, HEIGHT) for plane in (*shares, lens * (1 - shares[Region.FRAMES]))
    ]
    scene = {name: packed(plane) for name, plane in planes.items()}
    return scene | {"truth": np.rint(255 * np.clip(truth, 0, 1)).astype("u1")}


def _pieces(stage: Stage, pieces: list[Piece], skin: Array) -> Layer:
    (vertices, quads), counts = props.joined(pieces), [len(one.vertices) for one in pieces]
    values = [(*(skin if one.albedo is None else one.albedo), one.region) for one in pieces]
    layer, rest = stage.drawn(vertices, triangles_of(quads), np.array(values).repeat(counts, 0))
    return replace(layer, region=np.rint(rest[..., 0]).astype("u1"))


def _look_through(random: Generator, stage: Stage, lens: Piece, behind: Layer) -> Array:
    """Shrinks or enlarges what is behind it, by its power, and returns where it is."""
    outline = stage.camera.project(stage.placed(lens.vertices)).astype("f4")
    mask = np.zeros(SHAPE, "u1")
    cv2.fillConvexPoly(mask, cv2.convexHull(outline).astype("i4"), (1,))
    power = 1 + sometimes(random, 0.6, -0.06, 0.18)
    matrix = cv2.getRotationMatrix2D(outline.mean(0).tolist(), 0, 1 / power)
    for values in vars(behind).values():
        cv2.copyTo(
            cv2.warpAffine(values, matrix, SHAPE[::-1], flags=cv2.INTER_NEAREST), mask, values
        )
    return mask


def _landmarks(scene: dict[str, Array]) -> Array:
    """As the detector finds them, so with its errors."""
    light = unpacked(scene["diffuse"][:3]) * unpacked(scene["colour"])
    pyramid = [cv2.merge(list(light + 0.03 * unpacked(scene["clear"])))]
    square = networks.Square(EYES_AT + (0.0, 25), 250)
    for _ in range(2):
        points = networks.landmarks(pyramid, square)[0]
        square = search.square_around(points)
    return points
