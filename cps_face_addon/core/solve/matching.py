"""Finding the same skin in two views."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..base.arrays import Array, blur, depth_inside, dot, smoothstep, transformed, unit
from ..face.parts.parsing import Kind
from ..face.proxy.maps import ProxyMaps
from ..face.proxy.proxy import Proxy
from ..geometry.bending import Target
from ..geometry.camera import Camera
from ..geometry.flow import Flow, find_flow, texture
from ..geometry.grids import normal_map
from ..geometry.raster import rasterise
from ..geometry.resampling import extend, shrink
from .surface import Surface

PIXEL_MM = 0.45
FACING = (0.25, 0.45)  # cosines, over which skin that is seen edge-on comes to count
REACH = (20, 8)  # pixels that are searched: around the proxies' guess, and around a solved one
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
    grain: Array  # (height, width, 2) the `texture` of its albedo and of its relief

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
        maps = np.log(albedo.sum(2) + 0.02), cv2.Laplacian(depth - np.median(depth), -1)
        grain = cv2.merge([texture(values, weight) for values in maps])
        return cls(camera, points, weight, normals, np.log(albedo + 0.002), grain)

    @classmethod
    def of_photo(cls, image: Array, maps: ProxyMaps) -> "CoarseView":
        """Of one in white light, which has only its proxy's shape."""
        weight = smoothstep(*FACING, -dot(maps.normal, unit(maps.position)))
        weight *= smoothstep(0.6, 1, blur(maps.face.astype("f4"), 4))
        grain = cv2.merge([texture(np.log(image.sum(2) + 0.02), weight)] * 2)
        return cls(maps.camera, maps.position, weight, maps.normal, np.log(image + 0.002), grain)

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
    return _overlap(view, other, points, depth, REACH[0])


def by_pose(view: CoarseView, other: CoarseView, matrix: Array, reach: int = REACH[1]) -> Overlap:
    """Starting from the surface, which `matrix` takes to the other camera's frame."""
    points = transformed(matrix.astype("f4"), view.points)
    return _overlap(view, other, points, -other.points[..., 2], reach)


def _overlap(
    view: CoarseView, other: CoarseView, points: Array, depth: Array, reach: int
) -> Overlap:
    places = (other.camera.project(points) - 0.5).astype("f4")
    shown = smoothstep(*HIDDEN, -points[..., 2] - read(depth, places))
    shown *= smoothstep(0, 0.3, view.weight)
    theirs = read(other.grain, places) * shown[..., None]
    both = smoothstep(0, 0.3, read(other.weight, places)) * shown
    if not (both > 0.5).any():
        return Overlap(places, both, 0 * both)
    left, top, width, height = cv2.boundingRect((both > 0.1).view("u1"))
    at = np.s_[top : top + height, left : left + width]
    flow = find_flow(view.grain[at] * both[at][..., None], theirs[at], reach)
    sure, shift = np.zeros_like(both), np.zeros_like(places)
    sure[at], shift[at] = flow.sure * both[at], flow.shift
    return Overlap(Flow(shift, sure).moved(places), both, sure)


def read(values: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """Zero outside the map."""
    return cv2.remap(values, places[..., 0], places[..., 1], how)
