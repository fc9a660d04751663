"""What a photo shows of the hair, and asking it about points around the head."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from ...base.arrays import Array, blur, dot, resize, smoothstep, transformed, unit, weighted_blur
from ...face.matte import Matte, Region
from ...geometry.camera import Camera
from ...geometry.raster import rasterise
from ...geometry.resampling import resample, sample, shrink
from ...photo.rig import Rig, shading
from ...solve.result import Reconstruction

PIXEL = 0.0006  # metres on the head
REACH = 0.24  # metres from the face's centre, beyond which the photo is not kept
STREAK_MM, LOCK_MM = (0.55, 1.8), 3.0  # the band of hairs' streaks, and where they have one way
FAINT = 0.015**2  # a tensor's energy under which it shows shading, and no streaks
GRAIN, MOST_ODDS = 2.0, 20  # one over the variance of a log energy, and the most that it may tell
EDGE_MM = 11.0  # grain that is narrower is a wrinkle's or an ear's
FAIR = (0.25, 0.5)  # the brightness over the skin's, from dark hair or a shadow to fair hair
SQUARELY = (0.3, 0.5)  # cosines to the line of sight, over which skin is no longer the rim
SUNK = 0.004  # metres behind the head's surface, from which a point is hidden
# Skin and clothes beside the head hide what is behind this z. Above this y, cloth is a hat.
BODY_Z, HAT_Y = -0.015, -0.06


@dataclass(frozen=True)
class Portrait:
    """The part of a photo around the head."""

    camera: Camera
    image: Array
    shares: Array  # (height, width, regions) at half the size, and all zero beyond the matte
    rig: Rig
    mm: float  # of a pixel
    white: Array | None = None  # like the image, if there is one in true colour

    @classmethod
    def of(cls, result: Reconstruction, matte: Matte) -> "Portrait":
        proxy, own = result.proxy, result.proxy.metres_per_pixel
        window = proxy.camera.window_around(proxy.centre[None], REACH / own)
        whole, white = result.capture.coloured(), result.capture.white
        image, camera = shrink(whole[window.slices], proxy.camera.cropped(window), own / PIXEL)
        if white is not None:
            white = resample(white, proxy.camera.scaled(len(white) / len(whole)), camera)
        rows, columns = np.indices((camera.height // 2, camera.width // 2), "f4")
        pixels = proxy.camera.seeing(np.dstack([columns, rows]) * 2 + 1, camera)
        shares = (matte.at(pixels) * matte.covers(pixels)[..., None]).astype("f4")
        return cls(camera, np.maximum(image, 0), shares, result.rig, 1000 * PIXEL, white).by_grain()

    def by_grain(self) -> "Portrait":
        """Fair hair has the skin's colour, but in a sharp photo far more grain. That multiplies the
        matte's odds for hair by how likely a pixel's grain is for this hair, over this skin.
        """
        hair, skin = self.shares[..., Region.SCALP_HAIR], self.shares[..., Region.SKIN]
        if not ((hair > 0.8).any() and (skin > 0.95).any()):
            return self
        energy = self.tensor(self.inside(Region.SKIN, Region.SCALP_HAIR), 1.2)[..., 2]
        grain = np.log(energy + FAINT)
        wide = np.ones((round(EDGE_MM / self.mm / 2),) * 2, "u1")
        grain = cv2.morphologyEx(blur(grain, 1), cv2.MORPH_OPEN, wide)
        rough, smooth = np.median(grain[hair > 0.8]), np.median(grain[skin > 0.95])
        bright = blur(resize(self.image.sum(2), *hair.shape[::-1]), 2)
        usual = bright[skin > 0.95]
        bright = np.minimum(bright, np.percentile(bright[hair > 0.8], 75))
        fair = smoothstep(*FAIR, bright / (np.median(usual) + 1e-6))
        odds = np.exp(fair * GRAIN * max(rough - smooth, 0) * (grain - (rough + smooth) / 2))
        shares, odds = self.shares.copy(), odds.clip(1, MOST_ODDS)
        shares[..., Region.SCALP_HAIR] = (hair + skin) * hair * odds / (hair * odds + skin + 1e-9)
        shares[..., Region.SKIN] += hair - shares[..., Region.SCALP_HAIR]
        return replace(self, shares=shares)

    def inside(self, *regions: Region) -> Array:
        """From 0 to 1 at each pixel. It keeps off their edges, which look like streaks."""
        share = resize(self.shares[..., list(regions)].sum(2), *self.image.shape[1::-1])
        return smoothstep(0.6, 0.9, blur(share, 1.2 / self.mm))

    @cached_property
    def streaks(self) -> Array:
        return self.tensor(self.inside(Region.SCALP_HAIR, Region.BEARD))

    def tensor(self, inside: Array, within_mm: float = LOCK_MM) -> Array:
        """The structure tensor of one part alone, as a map like `shares`: its energy times the
        cosine and the sine of twice the gradient's angle, and that energy.
        """
        size, level = self.shares.shape[1::-1], weighted_blur(self.image.sum(2), inside, 12)
        tensor, weight = np.zeros((*size[::-1], 3), "f4"), inside * inside / 32
        for lamp in range(3):  # each lights other strands
            channel = self.image[..., lamp].copy()
            fine, broad = (weighted_blur(channel, inside, mm / self.mm) for mm in STREAK_MM)
            band = (fine - broad) / (broad + level / 3 + 1e-6)
            x, y = (cv2.Scharr(band, -1, *way) * weight for way in ((1, 0), (0, 1)))
            xx, xy, yy = (resize(a * b, *size) for a, b in ((x, x), (x, y), (y, y)))
            tensor += cv2.merge([xx - yy, 2 * xy, xx + yy])
        return blur(tensor, within_mm / self.mm / 2)


@dataclass(frozen=True)
class Sight:
    """A portrait, asked at points (..., 3) of the model's frame."""

    portrait: Portrait
    pose: Array  # (4, 4) from there to its camera's frame
    depth: Array  # a map of the head's, like `Portrait.shares`; it is far where there is none

    @classmethod
    def of(cls, portrait: Portrait, pose: Array, vertices: Array, triangles: Array) -> "Sight":
        points = transformed(pose, vertices)
        seen = rasterise(portrait.camera.scaled(0.5), points, triangles)
        depth = np.where(seen.mask, seen.draw(-points[:, 2]), np.float32(1e3))
        return cls(portrait, pose.astype("f4"), depth)

    @property
    def eye(self) -> Array:
        return np.linalg.inv(self.pose)[:3, 3]

    def facing(self, points: Array, normals: Array) -> Array:
        return dot(normals, unit(self.eye - points))

    def shares(self, points: Array) -> Array:
        """Of each `Region` on the line of sight. Beyond the photo all are zero."""
        x, y, _ = self._pixels(points)
        height, width, _ = self.portrait.shares.shape
        within = (x > -1) & (x < width) & (y > -1) & (y < height)
        return sample(self.portrait.shares, x, y) * within[..., None]

    def shows(self, points: Array) -> Array:
        """Whether the head leaves them in view."""
        x, y, depth = self._pixels(points)
        return depth < sample(self.depth, x, y, cv2.INTER_NEAREST) + SUNK

    def verdict(self, points: Array) -> tuple[Array, Array]:
        """From 0 to 1: that scalp hair is seen at them, and that there can be none."""
        shares, shown, (x, y, _) = self.shares(points), self.shows(points), self._pixels(points)
        before = (sample(self.depth, x, y, cv2.INTER_NEAREST) < 1e3) | (points[..., 2] > BODY_Z)
        body = shares[..., Region.SKIN] + shares[..., Region.BEARD]
        body += shares[..., Region.CLOTH] * (points[..., 1] < HAT_Y)
        none = shares[..., Region.BACKGROUND] + body * before
        return shares[..., Region.SCALP_HAIR] * shown, none * shown

    def covered(self, points: Array, normals: Array) -> Array:
        """From 0 to 1, that hair lies on this skin. At the head's rim it may as well be behind."""
        return self.verdict(points)[0] * smoothstep(*SQUARELY, self.facing(points, normals))

    def ways(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """The streaks' direction on a surface, either way along, and their coherence."""
        x, y, _ = self._pixels(points)
        cosine, sine, energy = np.moveaxis(sample(self.portrait.streaks, x, y), -1, 0)
        angle = np.arctan2(sine, cosine) / 2
        drawn = np.stack([np.sin(angle), np.cos(angle), 0 * angle], -1) @ self.pose[:3, :3]
        ways = unit(np.cross(normals, np.cross(points - self.eye, drawn)))
        return ways, np.hypot(cosine, sine) / (energy + FAINT)

    def light(self, points: Array, normals: Array) -> tuple[Array, Array]:
        """The photo's colours (n, 3), and what the lamps would make of a white surface there."""
        rig, turned = self.portrait.rig, unit(normals @ self.pose[:3, :3].T)
        lit = np.maximum(shading(rig.positions, transformed(self.pose, points), turned), 0)
        lit *= rig.gains
        if self.portrait.white is None:
            return self._read(self.portrait.image, points), lit
        return self._read(self.portrait.white, points), lit.mean(1, keepdims=True) * np.ones(3)

    def _read(self, values: Array, points: Array) -> Array:
        x, y, _ = self._pixels(points)
        return sample(values, 2 * x + 0.5, 2 * y + 0.5)

    def _pixels(self, points: Array) -> tuple[Array, Array, Array]:
        """In the maps of half the size, and the depth."""
        own = transformed(self.pose, points)
        pixels = self.portrait.camera.project(own) / 2 - 0.5
        return pixels[..., 0], pixels[..., 1], -own[..., 2]


def verdict(sights: list[Sight], points: Array) -> tuple[Array, Array]:
    """Of all photos. Hair in one may lie before or behind the point, so a denial outweighs it."""
    hair, none = np.max([sight.verdict(points) for sight in sights], 0)
    return np.minimum(hair, 1 - none), none
