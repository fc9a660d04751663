"""Finding the same skin in two views."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..base.arrays import (
    Array,
    blur,
    depth_inside,
    dot,
    smoothstep,
    transformed,
    unit,
    weighted_blur,
)
from ..face.parts.parsing import Kind
from ..face.proxy.maps import ProxyMaps
from ..face.proxy.proxy import Proxy
from ..geometry.bending import Target
from ..geometry.camera import Camera
from ..geometry.flow import flow_between, warped
from ..geometry.grids import normal_map
from ..geometry.raster import rasterise
from ..geometry.resampling import extend, shrink
from .surface import Surface

PIXEL_MM = 0.45
FACING = (0.25, 0.45)  # cosines, over which skin that is seen edge-on comes to count
GRAIN = (0.7, 3.0)  # the blurs in pixels between which the skin's texture lies
# Proxies err by up to 9 mm, which only grain of this many times the width can bridge. Its flow is
# noisy, so that is smoothed.
BROAD, SMOOTHED_MM = 7.0, 12.0
STEEPEST = 3.2  # times the usual grain, where it levels off
LEAST_SURE = 0.6  # for a match to count; less comes by chance
RIM_MM, NARROW_MM = (1.0, 8.0), 4.0  # a narrower gap is a fold, and no edge
HIDDEN = (0.008, 0.004)  # metres behind the other view's surface


@dataclass(frozen=True)
class CoarseView:
    """A view's surface in pixels of `PIXEL_MM`, made ready to be matched."""

    camera: Camera
    points: Array  # (height, width, 3), going on past the outline
    weight: Array  # how well each pixel shows skin
    normals: Array  # smoothed
    colour: Array  # log albedo
    textures: list[Array]  # log brightness, and the relief's curvature if that was measured

    @classmethod
    def of(cls, surface: Surface) -> "CoarseView":
        mm = 1000 * np.median(surface.depth[::8, ::8][surface.mask[::8, ::8]])
        factor = mm / surface.camera.focal_px / PIXEL_MM
        skin = surface.mask
        if surface.parts is not None:
            skin = (surface.parts == Kind.SKIN) | (surface.parts == Kind.HAIR)
        bytes_ = (mask.view("u1") * np.uint8(255) for mask in (surface.mask, skin))
        (depth, camera), (albedo, _), (mask, _), (skin, _) = (
            shrink(values, surface.camera, factor)
            for values in (surface.depth, surface.albedo, *bytes_)
        )
        depth, albedo = (extend(values, mask == 255) for values in (depth, albedo))
        points = camera.unproject(depth)
        normals = unit(blur(normal_map(depth, camera), 3))
        weight = smoothstep(*FACING, -dot(normals, unit(points)))
        weight *= smoothstep(150, 255, blur(skin.astype("f4"), 2))
        textures = [np.log(albedo.sum(2) + 0.02), cv2.Laplacian(depth - np.median(depth), -1)]
        return cls(camera, points, weight, normals, np.log(albedo + 0.002), textures)

    @classmethod
    def of_photo(cls, image: Array, maps: ProxyMaps) -> "CoarseView":
        """Of one in white light, which has only its proxy's shape."""
        weight = smoothstep(*FACING, -dot(maps.normal, unit(maps.position)))
        weight *= smoothstep(0.6, 1, blur(maps.face.astype("f4"), 4))
        textures = [np.log(image.sum(2) + 0.02)]
        return cls(maps.camera, maps.position, weight, maps.normal, np.log(image + 0.002), textures)

    def marks(self, kinds: int, scale: float) -> Array:
        """From -1 to 1: the grain of the first few textures."""
        grains = [grain(values, self.weight, scale) for values in self.textures[:kinds]]
        return np.tanh(np.mean(grains, 0) / STEEPEST)

    def target(self, pose: Array) -> Target:
        return Target(self.camera, pose, -self.points[..., 2], self.weight * self.inner)

    @cached_property
    def inner(self) -> Array:
        """From 0 to 1, away from the outline and from cliffs, where the shape is least sure."""
        lid = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (round(NARROW_MM / PIXEL_MM),) * 2)
        solid = cv2.morphologyEx((self.weight > 0.3).view("u1"), cv2.MORPH_CLOSE, lid)
        return smoothstep(*RIM_MM, depth_inside(solid > 0) * PIXEL_MM)


@dataclass(frozen=True)
class Overlap:
    """Maps of one view."""

    places: Array  # (height, width, 2) where the other shows each pixel, as `cv2.remap` takes it
    shown: Array  # from 0 to 1: whether it shows the pixel at all
    sure: Array  # and whether the same marks were found there


def by_proxies(view: CoarseView, own: Proxy, other: CoarseView, theirs: Proxy) -> Overlap:
    """Starting from where the face model puts each point in both."""
    seen = rasterise(view.camera, own.vertices, own.model.triangles)
    points = blur(extend(seen.draw(theirs.vertices), seen.mask), 5)
    there = rasterise(other.camera, theirs.vertices, theirs.model.triangles)
    depth = extend(there.draw(-theirs.vertices[:, 2]), there.mask)
    return _overlap(view, other, points, depth, far=True)


def by_pose(view: CoarseView, other: CoarseView, matrix: Array) -> Overlap:
    """Starting from the surface, which `matrix` takes to the other camera's frame."""
    points = transformed(matrix.astype("f4"), view.points)
    return _overlap(view, other, points, -other.points[..., 2], far=False)


def _overlap(
    view: CoarseView, other: CoarseView, points: Array, depth: Array, far: bool
) -> Overlap:
    places = (other.camera.project(points) - 0.5).astype("f4")
    shown = smoothstep(*HIDDEN, -points[..., 2] - read(depth, places))
    shown *= smoothstep(0, 0.3, view.weight)
    both = smoothstep(0, 0.3, read(other.weight, places)) * shown
    kinds = min(len(view.textures), len(other.textures))

    def flow_from(places: Array, scale: float) -> tuple[Array, Array]:
        ours, theirs = view.marks(kinds, scale) * both, read(other.marks(kinds, scale), places)
        flow, sure = flow_between(ours, theirs * shown, PIXEL_MM, scale > 1, relit=True)
        return flow, sure * both

    if far:
        flow, sure = flow_from(places, BROAD)
        places = warped(places, weighted_blur(flow, sure + 1e-3, SMOOTHED_MM / PIXEL_MM))
    flow, sure = flow_from(places, 1)
    return Overlap(warped(places, flow), both, sure)


def grain(values: Array, weight: Array, scale: float) -> Array:
    """The fine texture of a map, at an even strength, and faded by `weight`."""
    band = np.subtract(*(weighted_blur(values, weight + 1e-4, scale * width) for width in GRAIN))
    power = weighted_blur(band * band, weight + 1e-4, 2 * scale * GRAIN[1])
    usual = np.median(power[weight > 0.5]) if (weight > 0.5).any() else 0
    return band * weight / np.sqrt(power + np.float32(0.3 * usual + 1e-20))


def read(values: Array, places: Array) -> Array:
    """Zero outside the map."""
    return cv2.remap(values, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
