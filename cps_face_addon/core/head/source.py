"""The reconstruction, made ready to be read at any point."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from ..base.arrays import Array, blur, depth_inside, dot, smoothstep, transformed, unit
from ..face.landmarks import topology
from ..face.matte import Matte
from ..face.parts.anatomy import Anatomy
from ..face.proxy.maps import rasterise_proxy
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..geometry.grids import normal_map
from ..geometry.raster import visibility
from ..geometry.resampling import fill_gaps, resample, sample, shrink
from ..solve.surface import Surface
from .hair.portrait import Portrait
from .skin.seams import Seam
from .tint import calm_lips

SAMPLE_MM = 0.7  # between the points that the head is wrapped onto
# Inside the outline, over which the shape and the colour come to count. The rim is the least sure.
FEATHERS_MM = ((1.0, 9.0), (0.0, 14.0))
OPENING_FEATHERS_MM = ((0.45, 0.8), (0.1, 0.5))  # around open eyes and lips: from, and over
FACING = (0.08, 0.35)  # cosines, over which skin that is seen edge-on comes to count
ALIKE = (0.7, 0.9)  # cosines between the head's normal and a view's, likewise
SHARPNESS = 10  # the power of that cosine by which one view is preferred to another
SEARCH_STEPS = 4
LASHES_MM = (1.5, 5.5)  # that those of a shut eye cover, above its line and below
GRAIN_MM = (0.5, 1.5)  # the width of hairs' streaks, and over which their direction is taken
REACH = 0.004  # metres along a normal, beyond which the surface is some other part of the face


@dataclass(frozen=True)
class Source:
    """Maps that go on past the outline, so that filters find no edge there."""

    camera: Camera
    distance: float
    depth: Array  # less `distance`, as the coefficients of a cubic spline
    albedo: Array
    trust: Array  # (height, width, 2) from 0 to 1: in the shape, and in the colour
    hair: Array  # (height, width, 3) `Occlusion.facial_hair`, and see `_grain`
    matte: Matte | None = None  # of its whole photo
    seam: Seam | None = None  # if it is one of several views
    favour: Array | None = None  # then also a map of its coarse view, of how well it shows the skin
    portrait: Portrait | None = None  # what its photo shows of the hair

    @classmethod
    def of(cls, surface: Surface, anatomy: Anatomy, proxy: Proxy, finest_mm: float) -> "Source":
        """Detail under `finest_mm` is averaged away, because the texels would alias it."""
        distance = float(-proxy.centre[2])
        own_mm = 1000 * distance / surface.camera.focal_px
        mask, camera = surface.mask.astype("f4"), surface.camera
        depth, albedo = surface.depth, surface.albedo
        if finest_mm > 1.2 * own_mm:
            (depth, _), (albedo, _), (mask, camera) = [
                shrink(values, camera, own_mm / finest_mm) for values in (depth, albedo, mask)
            ]
        depth, albedo = np.subtract(depth, distance, order="C"), albedo.copy()
        if not anatomy.true_colour:
            calm_lips(albedo, camera, proxy, anatomy.skin)
        fill_gaps([depth, albedo], mask > 0.99999)
        inside = depth_inside(mask > 0.999) * 1000 * distance / camera.focal_px
        trust = np.dstack([smoothstep(*feather, inside) for feather in FEATHERS_MM])
        for aperture in anatomy.parts.openings:
            for layer, feather in enumerate(OPENING_FEATHERS_MM):
                at, gap = aperture.drawn(camera, proxy.camera, *feather)
                trust[..., layer][at] *= 1 - gap
        occlusion = anatomy.parts.occlusion
        occluder = ndimage.maximum_filter(occlusion.cover.opaque, 5)
        trust[..., 1] *= smoothstep(0.5, 0, occlusion.patch.drawn(occluder, camera, proxy.camera))
        for side in {0, 1} - {eye.side for eye in anatomy.parts.eyes}:
            trust *= 1 - _shut_lashes(side, proxy, camera)[..., None]
        hair = occlusion.patch.drawn(occlusion.facial_hair, camera, proxy.camera)
        hair = np.dstack([hair, _grain(albedo, 1000 * distance / camera.focal_px)])
        depth = ndimage.spline_filter(depth, output=np.float32, mode="nearest")
        return cls(camera, distance, depth, albedo, trust, hair)

    def among(self, seam: Seam, surface: Surface) -> "Source":
        """As one view of several. It is less favoured near its cliffs, and in its shadows."""
        coarse, confidence = seam.coarse, surface.confidence
        favour = blur(coarse.weight, 3) * coarse.inner
        if confidence is not None:
            sure = shrink(
                confidence, surface.camera, seam.camera.focal_px / surface.camera.focal_px
            )
            favour *= 0.05 + blur(resample(*sure, seam.camera), 8) ** 2
        return replace(self, seam=seam, favour=favour)

    def facing(
        self, points: Array, normals: Array, triangles: Array, own: Array
    ) -> tuple[Array, Array]:
        """For a mesh in the main view's frame: from 0 to 1 whether this view shows each vertex,
        and how much it is to be preferred there. What is its `own` counts even beside a cliff.
        """
        if self.seam:
            points, normals = (
                transformed(self.seam.pose, points),
                normals @ self.seam.pose[:3, :3].T,
            )
        cosines = -dot(normals, unit(points))
        shown = visibility(self.camera, points, normals, triangles) * smoothstep(*FACING, cosines)
        if self.seam is None or self.favour is None:
            return shown, shown
        places = (self.seam.camera.project(points) - 0.5).T
        alike = smoothstep(*ALIKE, dot(sample(self.seam.coarse.normals, *places), normals))
        shown *= np.maximum(sample(self.seam.coarse.inner, *places) * alike, own)
        favour = sample(self.favour, *places) + 1e-3
        favour *= sample(self.trust, *self._pixels(points).T).min(1) ** 2 + 1e-4
        return shown, shown * favour * np.maximum(cosines, 0) ** SHARPNESS

    def measure(self, points: Array, normals: Array) -> tuple[Array, Array, Array]:
        """For points in the main view's frame: the height, the albedo and the trust (n, 2)."""
        tint: Array | float = 1.0
        if self.seam:
            points, tint = self.seam.own(points)
            normals = (self.seam.pose[:3, :3].astype("f4") @ normals.T).T
        heights, sure = self.heights(points, normals)
        albedo, trust = self.read(points + normals * heights[:, None])
        return heights, albedo * tint, trust * sure[:, None]

    def samples(self, proxy: Proxy) -> tuple[Array, Array]:
        """Points on the face's skin, and their normals."""
        factor = min(1, 1000 * self.distance / self.camera.focal_px / SAMPLE_MM)
        small, camera = shrink(np.dstack([self.depth, self.trust[..., 0]]), self.camera, factor)
        depth, skin = small[..., 0] + self.distance, small[..., 1] > 0.1
        if proxy.model.margin:
            skin &= rasterise_proxy(proxy.widened(0), camera).face
        return camera.unproject(depth)[skin], normal_map(depth, camera)[skin]

    def heights(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """Metres along each normal to the surface, and how surely it was found there."""
        facing = np.maximum(-dot(normals, unit(points)), 0)
        heights = np.zeros(len(points), "f4")
        for left in reversed(range(SEARCH_STEPS)):
            at = points + normals * heights[:, None]
            pixels = self._pixels(at).T
            if left:
                depth = sample(self.depth, *pixels)
            else:  # OpenCV rounds a position to a 32nd of a pixel, which would terrace steep skin
                depth = ndimage.map_coordinates(
                    self.depth, pixels[::-1], mode="nearest", prefilter=False
                )
            miss = (-at[:, 2] - self.distance - depth) * facing
            heights = np.clip(heights + miss, -REACH, REACH)
        sure = smoothstep(REACH, REACH / 2, np.abs(heights)) * smoothstep(5e-4, 1e-4, np.abs(miss))
        return heights, sure

    def read(self, points: Array) -> tuple[Array, Array]:
        """Albedo (n, 3) and trust (n, 2) where the camera sees each point."""
        x, y = self._pixels(points).T
        albedo = sample(self.albedo, x, y, cv2.INTER_CUBIC).clip(1e-3, 1)
        return np.asfortranarray(albedo), np.asfortranarray(sample(self.trust, x, y))

    def hair_at(self, points: Array) -> tuple[Array, Array]:
        """The chance of facial hair, and its way (n, 2) right and up, as long as it is sure."""
        chance, cosine, sine = sample(self.hair, *self._pixels(points).T).T
        angle = np.arctan2(sine, cosine) / 2
        return chance, np.c_[np.sin(angle), np.cos(angle)] * np.hypot(cosine, sine)[:, None]

    def _pixels(self, points: Array) -> Array:
        return self.camera.project(points) - 0.5


def _grain(albedo: Array, mm: float) -> Array:
    """The structure tensor of fine streaks: their coherence times the cosine and the sine of twice
    the angle of their gradient.
    """
    bright = np.log(albedo[..., 1] + 0.01)
    fine = bright - blur(bright, GRAIN_MM[0] / mm)
    x, y = (cv2.Sobel(fine, -1, *way) for way in ((1, 0), (0, 1)))
    tensor = blur(cv2.merge([x * x - y * y, 2 * x * y, x * x + y * y]), GRAIN_MM[1] / mm)
    return tensor[..., :2] / (tensor[..., 2:] + 0.003)


def _shut_lashes(side: int, proxy: Proxy, camera: Camera) -> Array:
    """They lie on the lower lid, where they must not stay when the eye opens."""
    marks, mm = (
        camera.seeing(proxy.landmarks, proxy.camera),
        -1000 * proxy.centre[2] / camera.focal_px,
    )
    outline, down = topology.EYES[side], unit(marks[topology.CHIN] - marks[topology.NOSE[0]]) / mm
    line = marks[[outline[0], *topology.lids(outline)[1], outline[8]]]
    line += (line - line.mean(0)) * 0.12
    polygon = np.vstack([line - LASHES_MM[0] * down, line[::-1] + LASHES_MM[1] * down])
    canvas = cv2.fillPoly(
        np.zeros((camera.height, camera.width), "f4"), [polygon.astype("i4")], (1,)
    )
    return smoothstep(0.05, 0.7, blur(canvas, 1 / mm))
