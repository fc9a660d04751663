"""The photo without its shading, as far as the proxy can tell that."""

import cv2
import numpy as np

from ....base.arrays import Array, blur, planes_of
from ....face.matte import Matte, find_matte
from ....face.parts.cover import find_cover
from ....face.parts.parsing import Parts
from ....face.parts.patch import Delit
from ....face.proxy.maps import rasterise_proxy
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera
from ....geometry.resampling import sample, shrink
from ....photo.capture import Capture
from ....photo.rig import Rig
from ..image_model.lighting import AMBIENT, LIMB, Direct, Lighting, Rays
from ..image_model.radiance import Radiance, face_channels
from ..numerics.planar import inner, normalised
from .level import surroundings

CELL_MM, SMOOTH_MM = 2.0, 3.0  # the proxy's finer features are in the wrong place
FINEST_MM = 0.2
FILL = 0.06  # of a lamp's light, for what the face throws on itself
LIFT = 0.05  # of the brightness, so that a shadowed channel has a logarithm


def parts_in(capture: Capture, proxy: Proxy, rig: Rig, matte: Matte | None = None) -> Parts:
    cover = find_cover(
        matte or find_matte(capture.coloured(), proxy.landmarks), proxy, rig.positions
    )
    sampler = Delighter(*face_channels(capture, proxy, rig, FINEST_MM), proxy, rig)
    return Parts.of(sampler, proxy, cover)


class Delighter:
    """A `Sampler` at a photo. `camera` is the crop or scale of the proxy's that sees `image`."""

    def __init__(self, image: Array, camera: Camera, proxy: Proxy, rig: Rig) -> None:
        lighting = Lighting.of(rig, proxy.centre)
        self._whole, self._lighting = proxy.camera, lighting
        self._mm = 1000 * proxy.metres_per_pixel * proxy.camera.focal_px / camera.focal_px
        factor = round(self._mm / FINEST_MM, 9)
        self._pyramid = [shrink(image, camera, factor) if factor < 1 else (image, camera)]
        self._mm = max(self._mm, FINEST_MM)
        while self._mm * 2 ** len(self._pyramid) < CELL_MM:
            self._pyramid.append(shrink(*self._pyramid[-1], 0.5))
        small, self._cells = shrink(
            *self._pyramid[-1], self._mm * 2 ** (len(self._pyramid) - 1) / CELL_MM
        )
        maps = rasterise_proxy(proxy, self._cells)
        points = np.moveaxis(maps.position, -1, 0)
        normal = normalised(np.moveaxis(blur(maps.normal, SMOOTH_MM / CELL_MM), -1, 0))
        light = Direct(Rays(lighting, points), normal).light
        light = light + lighting.values[AMBIENT, None, None] + FILL
        light *= np.maximum(normal[2], 0.2) ** lighting.values[LIMB]
        layers = [*light, surroundings(small, maps.face, CELL_MM)]
        self._light, self._usual = np.dstack(layers).astype("f4"), 1.0
        skin = np.argwhere(maps.calibration if maps.calibration.any() else maps.face)[:, ::-1] + 0.5
        found = self(self._whole.seeing(skin, self._cells), CELL_MM).brightness
        self._usual = max(float(np.percentile(found, 70)), 1e-6)

    def __call__(self, pixels: Array, mm: float) -> Delit:
        level = int(np.clip(np.log2(mm / self._mm) + 0.3, 0, len(self._pyramid) - 1))
        colours = self._at(*self._pyramid[level], pixels, cv2.INTER_CUBIC)
        layers = self._at(self._light, self._cells, pixels, cv2.INTER_LINEAR)
        photo, light = Radiance(colours, layers[3], self._lighting), layers[:3]
        lamps = np.maximum(photo.lamps, 0) + 1e-5
        # The brightest lamps count most, because the others may be in shadow.
        brightness = inner(lamps, lamps * light) / inner(light, lamps * light)
        tint = np.log((lamps / brightness + LIFT) / (light + LIFT)).clip(-0.7, 0.7)
        return Delit(brightness / self._usual, tint, photo.high.max(0))

    def _at(self, image: Array, camera: Camera, pixels: Array, how: int) -> Array:
        ratio, corner = (
            camera.focal_px / self._whole.focal_px,
            camera.seeing(np.zeros(2), self._whole),
        )
        x, y = (pixels[..., axis] * ratio + float(corner[axis] - 0.5) for axis in (0, 1))
        return planes_of(sample(image, x, y, how))
