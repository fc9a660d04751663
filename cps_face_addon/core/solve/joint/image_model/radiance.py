"""Undoing the camera: from a photo's values to what skin reflects of each lamp."""

from functools import cached_property

import numpy as np

from ....base.arrays import Array, smoothstep
from ....face.proxy.maps import face_window
from ....face.proxy.proxy import Proxy
from ....geometry.camera import Camera, Window
from ....geometry.resampling import shrink
from ....photo.capture import Capture
from ....photo.rig import Rig
from ....photo.tone_curve import BLACK
from ..numerics.planar import mix
from .lighting import FLOOR, Lighting, per_lamp

WORKING_MM = 0.5
SATURATED = (0.9, 0.99)  # values over which a channel comes to say only "at least this"
# Shares of the brightest channel under which one comes to say only "at most this": a camera clips
# colours outside its gamut to zero, and compression then leaves them a little above.
OUT_OF_GAMUT = (0.02, 0.006)


def channels_for(rig: Rig, capture: Capture, window: Window, factor: float = 1) -> Array:
    """Part of the photo, in the channels that the rig's response describes."""
    return (capture.stored if rig.response.stored_channels else capture.wanted)(window, factor)


class Radiance:
    """Arrays are (channel or lamp, ...). Light is in the units of `Lighting`."""

    def __init__(self, colours: Array, surround: Array, lighting: Lighting) -> None:
        self.colours, self.surround, self.lighting = colours, surround, lighting
        self._unmixing, self._scale = lighting.unmixing, lighting.scale(surround)
        self.channels = lighting.curve.light(colours) * self._scale
        self.lamps = mix(self._unmixing, self.channels)
        self.high = smoothstep(*SATURATED, colours)
        self.low = smoothstep(*OUT_OF_GAMUT, colours / (colours.max(0) + BLACK))

    def completed(self, expected: Array) -> Array:
        """`lamps`, with each clipped channel moved towards the model as far as its bound allows."""
        short = expected - self.lamps
        moves = (self.high - self.low) * np.maximum(short, 0) + self.low * short
        return self.lamps + mix(self._unmixing / np.diag(self._unmixing), moves)

    def uninformative(self, expected: Array) -> Array:
        """1 where a channel is clipped and the model keeps its bound, so that it says nothing."""
        over = expected / (np.maximum(self.lamps, 0) + FLOOR) - 1
        return self.high * smoothstep(-0.15, 0, over) + self.low * smoothstep(0.3, 0, over)

    def variance(self, noise: Array) -> Array:
        """Of `lamps`, for each channel's noise (3,) in the photo's values."""
        return mix(self._unmixing**2, (per_lamp(noise, self.colours) * self._derivative) ** 2)

    def by_colours(self, weights: Array) -> Array:
        """The derivatives of a weighted sum of `lamps`, by the photo's values."""
        return mix(self._unmixing.T, weights) * self._derivative

    @cached_property
    def _derivative(self) -> Array:
        values, curve = np.maximum(self.colours, 0.003), self.lighting.curve
        return curve.each(values) / values * curve.slope(values) * self._scale


def face_channels(capture: Capture, proxy: Proxy, rig: Rig, mm: float = 0) -> tuple[Array, Camera]:
    """Those around the face, and the crop of the proxy's camera that sees them.

    Pixels that are smaller than `mm` are averaged to that size.
    """
    window = face_window(proxy)
    factor = min(1, 1000 * proxy.metres_per_pixel / mm) if mm else 1
    return channels_for(rig, capture, window, factor), proxy.camera.cropped(window).scaled(factor)


def working_pixels(image: Array, camera: Camera, proxy: Proxy) -> tuple[Array, Camera]:
    """Such a crop, averaged into the pixels that the coarse solver makes its cells of."""
    return shrink(image, camera, min(1, 1000 * proxy.metres_per_pixel / WORKING_MM))
