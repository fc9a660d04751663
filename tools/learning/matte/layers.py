"""A quick renderer of whole heads, which keeps each lamp's light apart to be mixed later.

Strands are splatted as points, and shaded after Kajiya and Kay (1989).
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import Array, blur, length, resize, scatter, unit
from cps_face_addon.core.face.matte import HEIGHT, WIDTH, Region
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.resampling import sample

ZOOM = 1.5  # samples along a pixel of the crop
SHAPE = round(ZOOM * HEIGHT), round(ZOOM * WIDTH)
LAMPS = 6  # two rigs of three
SHADOW_PIXEL, SHADOW_SIDE = 0.0011, 512
WALL = WIDTH // 4, HEIGHT // 4  # the size of the wall's shadows
RANGE = 3.0  # of the light that bytes hold, as its square root


@dataclass
class Layer:
    """Maps of `SHAPE`, in the camera's frame."""

    alpha: Array
    depth: Array
    way: Array  # the normal, or a strand's tangent
    albedo: Array
    region: Array  # bytes

    def put(self, other: "Layer") -> None:
        """Where that is nearer."""
        nearer = (other.alpha > 0) & ((other.depth < self.depth) | (self.alpha < 0.5))
        for name, values in vars(self).items():
            cv2.copyTo(getattr(other, name), nearer.view("u1"), values)


def splatted(
    random: Generator, camera: Camera, strands: Array, albedo: Array, region: Region, solid: Layer
) -> Layer:
    """Of strands (n, points, 3), as far as they are before `solid`."""
    count, points = strands.shape[:2]
    reach = np.percentile(length(np.diff(strands[:200], axis=1)).sum(1), 80)
    at = np.linspace(0, points - 1, int(reach * 1000 * ZOOM) + 2, dtype="f4")
    spread = np.maximum(1 - abs(at - np.arange(points, dtype="f4")[:, None]), 0)
    on_screen = np.dstack([camera.project(strands), -strands[..., 2]]).astype("f4")
    x, y, depth = (np.ascontiguousarray(np.moveaxis(on_screen, 2, 0)) @ spread).reshape(3, -1)
    pixel = y.astype("i4") * SHAPE[1] + x.astype("i4")
    behind = np.where(solid.alpha > 0, solid.depth + 0.001, 9).take(pixel, mode="clip")
    kept = np.flatnonzero((depth < behind) & (x > 0) & (x < SHAPE[1]) & (y > 0) & (y < SHAPE[0]))
    pixel, nearest = pixel[kept], np.full(solid.alpha.size, 1 << 62)
    np.minimum.at(nearest, pixel, (1e5 * depth[kept]).astype("i8") << 32 | kept)
    mask = nearest < 1 << 62
    winner, mask = nearest[mask] & 0xFFFFFFFF, mask.reshape(SHAPE)
    strand, place = np.divmod(winner, len(at))
    start = strand * points + at[place].astype(int).clip(max=points - 2)
    tangent = unit(strands.reshape(-1, 3)[start + 1] - strands.reshape(-1, 3)[start])
    shade = np.exp(random.normal(0, random.uniform(0.05, 0.5), count)).astype("f4")
    layers = np.bincount(pixel, minlength=mask.size).reshape(SHAPE).astype("f4")
    return Layer(
        1 - np.exp(-random.uniform(0.25, 0.9) * layers),
        scatter(depth[winner], mask),
        scatter(tangent.astype("f4"), mask),
        scatter((shade[strand, None] * albedo.astype("f4")).clip(0, 0.9), mask),
        mask * np.uint8(region),
    )


def random_lamps(random: Generator) -> Array:
    """Directions (LAMPS, 3)."""
    first = random.choice([90, -90, 0], (2, 1), p=[0.55, 0.25, 0.2]) + random.normal(0, 15, (2, 1))
    azimuth = np.radians(first + np.array([0, 120, 240]) + random.normal(0, 10, (2, 3))).ravel()
    out = np.radians(random.uniform((12, 28), (35, 52)).repeat(3) + random.normal(0, 4, LAMPS))
    ways = np.sin(out) * np.cos(azimuth), np.sin(out) * np.sin(azimuth), np.cos(out)
    return np.column_stack(ways).astype("f4")


def lit(
    random: Generator, camera: Camera, centre: Array, layers: list[Layer], casters: Array
) -> dict[str, Array]:
    """Planes of the crop. The first layer is solid, and the others are strands over it. `casters`
    (n, 3) cast shadows, and the diffuse light's last plane is the room's.
    """
    shares, left = list[Array](), np.ones(SHAPE, "f4")
    for layer in layers[::-1]:
        shares.insert(0, left * layer.alpha)
        left = left - shares[0]
    seen = [np.flatnonzero(share > 0.01) for share in shares]

    def rows(maps: list[Array]) -> Array:
        parts = (m.reshape(left.size, -1).take(i, 0) for m, i in zip(maps, seen, strict=True))
        return np.ascontiguousarray(np.vstack(list(parts)).T, "f4")

    row, column = np.divmod(np.concatenate(seen), SHAPE[1])
    depth, way, albedo, (region,) = (
        rows([getattr(layer, name) for layer in layers])
        for name in ("depth", "way", "albedo", "region")
    )
    slopes = camera.ray_slopes()
    points = np.vstack([slopes[0][0, column], slopes[1][row, 0], -np.ones_like(depth)]) * depth
    points -= centre.astype("f4")[:, None]
    casters = np.hstack([points, (casters - centre).T.astype("f4")])
    solid, region = slice(len(seen[0])), region.astype(int)
    strands, grey = slice(solid.stop, None), albedo.mean(0)
    offsets = np.cumsum([0, *map(len, seen)])

    def plane(values: Array) -> Array:
        total, values = np.zeros(left.size, "f4"), values * weight
        for index, start in zip(seen, offsets, strict=False):
            total[index] += values[start : start + len(index)]
        return resize(total.reshape(SHAPE), WIDTH, HEIGHT)

    (weight,) = rows(shares)
    gloss = np.exp(random.uniform(-2, 0, len(Region))) * (0, 0.25, 0.2, 0.1, 0.05, 2.5, 0.4)
    sharp = np.exp(random.uniform(np.log(8), np.log(60), len(Region))).astype("f4")[region]
    gloss, softness = gloss.astype("f4")[region], np.exp(random.uniform(np.log(0.015), np.log(0.2)))
    through, grain = random.uniform(0.003, 0.03), random.uniform(0.05, 0.6)
    wall = camera.scaled(1 / 4 / ZOOM).unproject(
        np.full(WALL[::-1], random.uniform(0.2, 0.7) - centre[2], "f4")
    )
    diffuse, specular, shadows = [], [], []
    for lamp in random_lamps(random):
        right = unit(np.cross((0, 1, 0), lamp))
        frame = np.array([right / SHADOW_PIXEL, np.cross(lamp, right) / SHADOW_PIXEL, lamp], "f4")
        places = frame @ casters + np.array([[SHADOW_SIDE / 2], [SHADOW_SIDE * 0.6], [1]], "f4")
        heights = _shadow_map(places)
        cosine, half = lamp @ way, unit(lamp + np.array([0, 0, 1], "f4")) @ way
        under = _depth_in_shadow(random, heights, places[:, : len(grey)], softness)
        clear = (under < 0.0018 + 0.003 * (1 - cosine) ** 2).mean(0, "f4")
        clear[strands] = np.exp(-under[:, strands].mean(0) / through)
        clear[strands] *= np.exp(grain * random.standard_normal(len(grey) - solid.stop, "f4"))
        for values in (cosine, half):
            values[strands] = np.sqrt(np.maximum(1 - values[strands] ** 2, 0))
        light = (
            clear
            * np.maximum(cosine, 0)
            * np.exp(random.uniform(1, 5) * (places[2, : len(grey)] - 1))
        )
        diffuse.append(plane(light * grey))
        specular.append(plane(light * gloss * np.exp(sharp * (half - 1))))
        x, y, _ = np.moveaxis((wall - centre) @ frame.T, 2, 0)
        cover = np.pad(resize((heights > 0).astype("f4"), 64, 64), 16)
        cover = blur(cover, 0.5 + 40 * softness)
        shadows.append(1 - sample(cover, x / 8 + 48, y / 8 + 54.4))
    cover = np.maximum(1 - resize(left, WIDTH, HEIGHT), 1e-3)
    height = np.where(cover > 0.5, plane(points[2]) / cover, np.float32(-0.2))
    hollow = np.exp(-np.maximum(blur(height, 8) - height, 0) / 0.02)
    sky = np.append(random.normal(0, 0.3, 2), 0.3).astype("f4") @ way + 0.7
    sky[strands] = 0.7
    diffuse.append(plane(sky * grey) * hollow)
    colour = np.array([plane(channel) for channel in albedo])
    return {
        "diffuse": np.array(diffuse),
        "specular": np.array(specular),
        "colour": colour / (colour.mean(0) + 1e-6),
        "clear": resize(left, WIDTH, HEIGHT),
        "shadows": np.array(shadows),
    }


def _shadow_map(places: Array) -> Array:
    """The height towards the lamp of the nearest of these points (3, n), or 0."""
    x, y = places[:2].astype("i4").clip(0, SHADOW_SIDE - 1)
    heights = np.zeros(SHADOW_SIDE**2, "f4")
    np.maximum.at(heights, y * SHADOW_SIDE + x, places[2])
    return cv2.morphologyEx(
        heights.reshape(SHADOW_SIDE, -1), cv2.MORPH_CLOSE, np.ones((3, 3), "u1")
    )


def _depth_in_shadow(random: Generator, heights: Array, places: Array, softness: float) -> Array:
    """Metres (2, n) behind what two rays to the lamp meet, as in `renderer._visibility`."""
    x, y, own = places - np.array([[0.5], [0.5], [0]], "f4")
    blocker = sample(cv2.dilate(heights, np.ones((5, 5), "u1")), x, y, cv2.INTER_NEAREST)
    reach = (blocker - own).clip(0, 0.05) * np.float32(2 * softness / SHADOW_PIXEL)
    dx, dy = (random.random((2, len(own)), "f4") - 0.5) * reach
    taps = [sample(heights, x + s * dx, y + s * dy, cv2.INTER_NEAREST) for s in (-1, 1)]
    return np.maximum(np.array(taps) - own, 0)


def packed(light: Array) -> Array:
    return np.rint(255 * np.sqrt((light / RANGE).clip(0, 1))).astype("u1")


def unpacked(stored: Array) -> Array:
    return np.square(stored, dtype="f4") * np.float32(RANGE / 255**2)
