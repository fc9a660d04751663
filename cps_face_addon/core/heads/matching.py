"""Finding the same skin in two views."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..base.arrays import Array, blur, dot, smoothstep, transformed, unit
from ..face.parts.parsing import Kind
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..geometry.flow import Flow, find_flow, texture
from ..geometry.raster import rasterise
from ..geometry.resampling import extend
from ..surface import Surface

PIXEL_MM = 0.45
SPACING = 8  # pixels between the points that are matched
FACING = (0.25, 0.45)  # cosines, over which skin that is seen edge-on comes to count
REACH = (20, 8)  # pixels that are searched: around the proxies' guess, and around a solved one
HIDDEN = (0.008, 0.004)  # metres behind the other view's surface
LEAST_SURE = 0.6


@dataclass(frozen=True)
class Sketch:
    """A view's surface in pixels of `PIXEL_MM`, made ready to be matched."""

    camera: Camera
    points: Array  # (height, width, 3), going on past the outline
    weight: Array  # how well each pixel shows skin
    grain: Array  # (height, width, 2) the `texture` of its albedo and of its relief

    @classmethod
    def of(cls, surface: Surface) -> "Sketch":
        camera, mask = surface.camera, surface.mask
        depth = extend(-surface.position[..., 2], mask)
        points, normals = camera.unproject(depth), unit(blur(surface.normal, 3))
        skin = mask if surface.parts is None else np.isin(surface.parts, (Kind.SKIN, Kind.HAIR))
        weight = smoothstep(*FACING, -dot(normals, unit(points)))
        weight *= smoothstep(0.6, 1, blur(skin.astype("f4"), 2))
        bright = np.log(surface.albedo.sum(2) + 0.02)
        hollow = cv2.Laplacian(depth - np.median(depth), -1)
        return cls(
            camera, points, weight, cv2.merge([texture(m, weight) for m in (bright, hollow)])
        )


@dataclass(frozen=True)
class Overlap:
    """Maps of one sketch."""

    places: Array  # (height, width, 2) where the other shows each pixel, as `cv2.remap` takes it
    sure: Array  # from 0 to 1


def by_proxies(sketch: Sketch, own: Proxy, other: Sketch, theirs: Proxy) -> Overlap:
    """Starting from where the face model puts each point in both."""
    seen = rasterise(sketch.camera, own.vertices, own.model.triangles)
    points = blur(extend(seen.draw(theirs.vertices), seen.mask), 5)
    there = rasterise(other.camera, theirs.vertices, theirs.model.triangles)
    depth = extend(there.draw(-theirs.vertices[:, 2]), there.mask)
    return _overlap(sketch, other, points, depth, REACH[0])


def by_pose(sketch: Sketch, other: Sketch, matrix: Array, reach: int = REACH[1]) -> Overlap:
    """Starting from the surface, which `matrix` takes to the other camera's frame."""
    points = transformed(matrix.astype("f4"), sketch.points)
    return _overlap(sketch, other, points, -other.points[..., 2], reach)


def _overlap(sketch: Sketch, other: Sketch, points: Array, depth: Array, reach: int) -> Overlap:
    places = (other.camera.project(points) - 0.5).astype("f4")
    shown = smoothstep(*HIDDEN, -points[..., 2] - read(depth, places))
    shown *= smoothstep(0, 0.3, sketch.weight)
    theirs = read(other.grain, places) * shown[..., None]
    both = smoothstep(0, 0.3, read(other.weight, places)) * shown
    if not (both > 0.5).any():
        return Overlap(places, 0 * both)
    left, top, width, height = cv2.boundingRect((both > 0.1).view("u1"))
    at = np.s_[top : top + height, left : left + width]
    flow = find_flow(sketch.grain[at] * both[at][..., None], theirs[at], reach)
    sure, shift = np.zeros_like(both), np.zeros_like(places)
    sure[at], shift[at] = flow.sure * both[at], flow.shift
    return Overlap(Flow(shift, sure).moved(places), sure)


def read(values: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """Zero outside the map."""
    return cv2.remap(values, places[..., 0], places[..., 1], how)


@dataclass(frozen=True)
class Matches:
    """Of points on a lattice in the `home` view, with the `other`. Pixels are the whole photos'."""

    home: int
    other: int
    numbers: Array  # (n,) on that lattice
    here: Array  # (n, 2)
    there: Array  # (n, 2)
    depth: Array  # (n,) in the home view, as its shading has it
    sure: Array

    @classmethod
    def of(
        cls,
        views: tuple[int, int],
        sketches: tuple[Sketch, Sketch],
        cameras: tuple[Camera, Camera],
        overlap: Overlap,
    ) -> "Matches":
        lattice = np.s_[::SPACING, ::SPACING]
        kept = overlap.sure[lattice] > LEAST_SURE
        points = sketches[0].points[lattice][kept].astype("f8")
        there = cameras[1].seeing(overlap.places[lattice][kept] + 0.5, sketches[1].camera)
        seen = cameras[0].project(points), there, -points[:, 2], overlap.sure[lattice][kept]
        return cls(*views, np.flatnonzero(kept), *seen)
