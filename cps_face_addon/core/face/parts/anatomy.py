"""The parts as they stand in the finished surface."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...geometry.camera import Camera
from ..model.eyeball import Eyeball
from ..proxy.proxy import Proxy
from .colouring import colour_eye, colour_mouth, iris_colour, measured_iris
from .eyes import Eye
from .parsing import Kind, Parts
from .sculpting import set_eyeball, set_mouth


@dataclass(frozen=True)
class Anatomy:
    parts: Parts
    eyeballs: tuple[Eyeball, ...]  # one for each of its eyes
    arches: Array | None  # see `set_mouth`; only parted lips show them
    skin: Array  # its usual albedo
    iris: Array | None = None  # the albedo that a photo in white light has shown
    true_colour: bool = False  # whether such a photo has coloured the face

    @classmethod
    def sculpted(
        cls,
        depth: Array,
        view: Camera,
        proxy: Proxy,
        parts: Parts,
        balls: tuple[Eyeball, ...],
        skin: Array,
    ) -> tuple[Array, "Anatomy"]:
        """Puts them into the skin's depth map. Also returns a map of each pixel's `Kind`."""
        occlusion = parts.occlusion
        kinds = np.full(depth.shape, Kind.SKIN, "u1")
        for kind, share in ((Kind.HAIR, occlusion.hair), (Kind.OCCLUDER, occlusion.occluder)):
            if share.max() > 0.5:
                kinds[
                    occlusion.patch.drawn((share * 255).astype("u1"), view, proxy.camera) > 127
                ] = kind
        for aperture in parts.openings:
            at, x, y = aperture.patch.under(view, proxy.camera)
            kinds[at][aperture.patch.read(aperture.distance, x, y) < 0] = Kind.SKIN
        balls = tuple(
            set_eyeball(depth, kinds, view, proxy, eye, ball)
            for eye, ball in zip(parts.eyes, balls, strict=True)
        )
        arches = set_mouth(depth, kinds, view, proxy, parts.mouth) if parts.mouth.parted else None
        return kinds, cls(parts, balls, arches, skin)

    def measured(self, albedo: Array, view: Camera, whole: Camera) -> "Anatomy":
        """For an albedo map that has the true colours."""
        irises = [measured_iris(albedo, view, whole, eye, self.skin) for eye in self.parts.eyes]
        return replace(self, iris=np.mean(irises, 0) if irises else None, true_colour=True)

    def iris_of(self, eye: Eye) -> Array:
        return iris_colour(eye, self.skin) if self.iris is None else self.iris

    def colour(self, albedo: Array, view: Camera, whole: Camera) -> None:
        """Gives eyes and mouth their own colours in an albedo map that took them for skin."""
        for eye in self.parts.eyes:
            colour_eye(albedo, view, whole, eye, self.skin, self.iris_of(eye))
        if self.parts.mouth.parted:
            colour_mouth(albedo, view, whole, self.parts.mouth)
