"""Putting eyeballs, teeth and the hollow of the mouth behind the finished skin.

Depth maps are in metres, and are changed in place.
"""

from dataclasses import replace

import cv2
import numpy as np

from ...base.arrays import Array, blur, distances, smoothstep, weighted_blur
from ...geometry.camera import Camera
from ...geometry.resampling import sample
from ..landmarks import topology
from ..model.eyeball import RADIUS, Eyeball
from ..proxy.proxy import Proxy
from .aperture import Aperture
from .eyes import Eye
from .mouth import Mouth
from .parsing import Kind

LID_STEP = (0.0007, 0.0004)  # from the upper and the lower lid's edge down to the ball
LEAST_STEP = 0.0002
HUG, HUG_MM = 0.3, 5.0  # the share by which lids are drawn to the ball, and over what width
CORNER_DEPTH = 0.0015  # of the flesh in an eye's corners, behind the lids
GROWN_MM = (0.35, 0.1)  # by which eyes and mouth reach past their traced edges, into the shade
UPPER_LIP, LOWER_LIP, OVERBITE = 0.0075, 0.009, 0.003  # from a lip's front to its teeth
CANINE = (0.017, 0.0068)  # aside and back from the middle of the arch
CROWN_MM, CROWN_RELIEF = 2.5, 0.001  # teeth keep their own shape up to this width and height
HOLLOW = (0.012, 0.03)  # behind the lips: of the tongue's tip, and of the dark
TONGUE_SIDES, TONGUE_RIM = 0.008, 0.007  # by which it falls away to the sides, and at its edge
TONGUE_MM, TONGUE_RELIEF = 5.0, 0.002  # like the crowns'


def set_eyeball(
    depth: Array, kinds: Array, view: Camera, proxy: Proxy, eye: Eye, ball: Eyeball
) -> Eyeball:
    """Returns the ball, moved along its line of sight to lie behind the lids."""
    aperture, patch = eye.lids, eye.lids.patch
    middle = patch.to_mm(proxy.camera.project(ball.centre))[0]
    reach = 1000 * RADIUS * ball.size
    xs = np.linspace(-0.85 * reach, 0.85 * reach, 35) + middle
    edges = np.array([np.column_stack([xs, np.interp(xs, patch.xs, e)]) for e in aperture.sealed])
    rim = patch.to_image(edges)
    rays = np.dstack(
        [(rim - proxy.camera.centre) * (1, -1) / proxy.camera.focal_px, -np.ones(rim.shape[:2])]
    )
    wanted = _read(depth, view, proxy, rim) + np.array(LID_STEP)[:, None]
    for _ in range(2):
        zoom = 1 + np.median(wanted - ball.depth(rays)) / -ball.centre[2]
        ball = replace(ball, centre=ball.centre * zoom, size=ball.size * zoom)
    residuals = np.clip(ball.depth(rays) - wanted, -0.003, 0.002).astype("f4")
    residuals = np.vstack([blur(row[None], 2.5) for row in residuals])

    at, x, y = patch.under(view, proxy.camera)
    distance = patch.read(aperture.distance, x, y)
    above, below = (np.interp(x, xs, row) for row in residuals)
    top, bottom = (np.interp(x, patch.xs, edge) for edge in aperture.sealed)
    shift = above + (below - above) * smoothstep(-1, 1, (2 * y - top - bottom) / (bottom - top + 3))
    shift *= smoothstep(HUG_MM, 0, distance) * smoothstep(reach + 3, reach - 2, np.abs(x - middle))
    skin, inside = depth[at] + HUG * shift, distance < GROWN_MM[0]
    across, up = (np.broadcast_to(a, depth.shape)[at][inside] for a in view.ray_slopes())
    surface = ball.depth(np.column_stack([across, up, -np.ones(len(up))]))
    floor = skin[inside] + CORNER_DEPTH * smoothstep(0.3, -1, distance[inside])
    floor += 0.01 * smoothstep(0.97 * reach, 0.75 * reach, np.abs(x - middle))[inside]
    # Where the ball would come through a lid, the lid gives way.
    through = np.zeros(skin.shape, "f4")
    through[inside] = np.maximum(skin[inside] + LEAST_STEP - surface, 0)
    edge = inside & (distance > -0.5)
    if edge.any():
        per_mm = view.focal_px * proxy.metres_per_pixel**-1 / proxy.camera.focal_px / 1000
        skin -= weighted_blur(through, edge + 1e-9, per_mm) * smoothstep(3, 0, distance)
    skin[inside] = np.minimum(surface, floor)
    depth[at] = skin
    kinds[at][inside] = np.where(surface < floor, Kind.EYEBALL, Kind.SKIN)
    return ball


def set_mouth(depth: Array, kinds: Array, view: Camera, proxy: Proxy, mouth: Mouth) -> Array:
    """Returns the fronts of the upper and the lower arch (2, 3), at the lips' edges."""
    aperture, patch = mouth.lips, mouth.lips.patch
    top, bottom = aperture.sealed
    skin = _read(
        depth, view, proxy, patch.to_image(np.dstack(np.broadcast_arrays(patch.xs, patch.ys)))
    )
    fronts = _arch_fronts(skin, aperture, proxy)
    height = np.maximum(bottom - top, 1e-3)
    down = np.clip((patch.ys - top) / height, 0, 1)
    lower = _lower_row(mouth, down)
    above, below = (_arch(aperture, proxy, front) for front in fronts)
    walls = np.where(lower, below, above)
    lips = blur(skin, 4 / patch.step)
    firm = np.maximum(mouth.teeth, aperture.distance > 0) + 1e-4  # the hollow would drag them back
    arches = np.maximum(walls, weighted_blur(skin, firm, 4 / patch.step) + 0.002)
    arches += _crowns(mouth, skin - walls)

    # The tongue lies low and runs back. In a narrow gap only the dark behind it shows.
    room, middle = smoothstep(0, 14, height.max()) ** 0.5, height.argmax()
    ramp = (bottom[middle] - patch.ys) / height[middle]
    back = weighted_blur(
        mouth.dark, (aperture.distance < 0) * (1 - mouth.teeth) + 1e-4, 5 / patch.step
    )
    wide = smoothstep(8, 16, height.max())
    back += wide * (ramp.clip(0, 1.2) - back)
    hollow = (
        lips
        + wide * (lips[:, middle, None] - lips)
        + room * (HOLLOW[0] + (HOLLOW[1] - HOLLOW[0]) * back)
    )
    hollow += wide * _tongue(mouth, skin)
    hollow = np.maximum(hollow, np.where(mouth.teeth > 0.2, arches, skin + 0.001))
    solid = _with_gums(mouth, lower)
    at, x, y = patch.under(view, proxy.camera)
    inside = patch.read(aperture.distance, x, y) < GROWN_MM[1]
    front, back, solid, teeth = (
        patch.read(values.astype("f4"), x[inside], y[inside])
        for values in (np.minimum(arches, hollow), hollow, solid, mouth.teeth)
    )
    depth[at][inside] = np.where(solid > 0.5, front, back)
    kinds[at][inside] = np.where(teeth > 0.5, Kind.TEETH, Kind.MOUTH)
    return fronts


def _tongue(mouth: Mouth, skin: Array) -> Array:
    """Depths behind its middle. It has a round edge within lips and teeth, and where it is lit, it
    keeps what the solved `skin` shows of its groove.
    """
    lips, step = mouth.lips, mouth.lips.patch.step
    left, right = lips.corners
    across = ((2 * lips.patch.xs - left - right) / (right - left)).clip(-1, 1)
    free = (lips.distance < 0) * (1 - mouth.teeth)
    within = distances(blur(free.astype("f4"), 1.5 / step) > 0.6) * step
    rim = blur(np.maximum(1 - within / (1000 * TONGUE_RIM), 0) ** 3, 1 / step)
    own = weighted_blur(skin, free + 1e-6, 0.6 / step)
    own -= weighted_blur(skin, smoothstep(1, 4, within) + 1e-6, TONGUE_MM / step)
    lit = smoothstep(0.25, 0.05, weighted_blur(mouth.dark, free + 1e-6, TONGUE_MM / step))
    relief = TONGUE_RELIEF * np.tanh(own / TONGUE_RELIEF) * smoothstep(0, 3, within) * lit
    return TONGUE_SIDES * across**2 + TONGUE_RIM * rim + relief


def _read(depth: Array, view: Camera, proxy: Proxy, pixels: Array) -> Array:
    return sample(depth, *np.moveaxis(view.seeing(pixels, proxy.camera) - 0.5, -1, 0))


def _arch_fronts(skin: Array, aperture: Aperture, proxy: Proxy) -> Array:
    patch = aperture.patch
    middle = patch.to_mm(proxy.landmarks[topology.MIDLINE].mean(0))[0]
    fronts, ahead = [], proxy.rotation[:, 2]
    for edge, way, lip in zip(aperture.sealed, (-1, 1), (UPPER_LIP, LOWER_LIP), strict=True):
        y = np.interp(middle, patch.xs, edge)
        around = patch.read(skin, middle + np.arange(-4, 5), y + way * np.arange(1, 7)[:, None])
        pixel = (patch.to_image(np.array([middle, y])) - proxy.camera.centre) * (1, -1)
        ray = np.append(pixel / proxy.camera.focal_px, -1)
        fronts.append(ray * around.mean(1).min() - ahead * lip * proxy.scale)
    bite = (fronts[0] - fronts[1]) @ ahead
    fronts[1] -= ahead * max(OVERBITE - bite, 0)
    return np.array(fronts)


def _arch(aperture: Aperture, proxy: Proxy, front: Array) -> Array:
    """The depth map of an upright wall along a row of teeth."""
    aside = np.linspace(-0.031, 0.031, 125)
    back = CANINE[1] * np.abs(aside / CANINE[0]) ** 2.4
    points = front + proxy.scale * np.column_stack([aside, 0 * aside, -back]) @ proxy.rotation.T
    x, y = aperture.patch.to_mm(proxy.camera.project(points)).T
    seen = slice(x.argmin(), x.argmax() + 1)
    xs = aperture.patch.xs
    wall, level = (np.interp(xs, x[seen], values[seen]) for values in (-points[:, 2], y))
    return wall + (aperture.patch.ys - level) / 1000 * proxy.rotation[2, 1]


def _lower_row(mouth: Mouth, down: Array) -> Array:
    """Where teeth are the lower jaw's: past a dark line, or too far from the upper lip."""
    ys, lips = mouth.lips.patch.ys, mouth.lips
    white = (mouth.teeth > 0.5) & (lips.distance < 0)
    runs = np.cumsum(np.diff(white.view("i1"), axis=0, prepend=0) > 0, 0)
    lower = ((runs > 1) | (ys - lips.upper > 12)) & (down > 0.45)
    return cv2.blur(lower.astype("f4"), (13, 1)) > 0.5


def _with_gums(mouth: Mouth, lower: Array) -> Array:
    """Teeth, and whatever lies between them and their lip."""
    teeth = mouth.teeth * (mouth.lips.distance < 0.5)
    over = np.maximum.accumulate((teeth * ~lower)[::-1], 0)[::-1]
    under = np.maximum.accumulate(teeth * lower, 0)
    return cv2.morphologyEx(np.maximum(over, under), cv2.MORPH_CLOSE, np.ones((1, 9), "u1"))


def _crowns(mouth: Mouth, depths: Array) -> Array:
    """What the solved surface shows of each tooth, from its depths behind the arches."""
    within = smoothstep(-0.3, -1.2, mouth.lips.distance)
    broad = weighted_blur(depths, within * mouth.teeth + 1e-6, CROWN_MM / mouth.lips.patch.step)
    return CROWN_RELIEF * np.tanh((depths - broad) / CROWN_RELIEF) * within
