"""A frame that is only traced: its pose and its eyes, with no surface.

That is all that the curves and the skin's motion across the picture need. Lips are followed by
their marks, like other skin. `performance/relief.py` chooses the few frames that are solved too.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from ..base.arrays import Array, length
from ..face.landmarks import topology
from ..face.matte import find_matte
from ..face.parts.aperture import Aperture
from ..face.parts.cover import find_cover
from ..face.parts.eyes import Eye
from ..face.parts.gaze import place_eyeballs
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera
from ..geometry.resampling import resample
from ..io.versions import Record
from ..photo.capture import Capture
from ..photo.rig import Rig
from ..results.records import proxy_record, rig_record
from ..results.result_folder import run_record
from ..settings import Settings
from ..solve.result import Calibration
from .marks import face_crop
from .performance.observation import MATCHED_MM, encoded

PIXEL_MM = {"full": MATCHED_MM, "preview": 0.6}  # of the picture in which its skin is followed
OUTLINE_POINTS = 32  # of an eye
PARTED = 0.003  # metres between the lips' landmarks, which often lie a little apart on shut lips


@dataclass(frozen=True)
class Traced:
    capture: Capture
    settings: Settings
    proxy: Proxy
    rig: Rig
    warnings: tuple[str, ...]
    observation: bytes  # its `skin.npz`

    @classmethod
    def of(
        cls,
        capture: Capture,
        settings: Settings,
        found: Calibration,
        eyes: list[Eye | Aperture | None],
    ) -> "Traced":
        """`eyes` are the right and the left, as `find_eye` gives them."""
        proxy, opened = found.proxy, tuple(eye for eye in eyes if isinstance(eye, Eye))
        lids = {i: eye.lids if isinstance(eye, Eye) else eye for i, eye in enumerate(eyes) if eye}
        crop = face_crop(proxy, max(PIXEL_MM[settings.quality], 1000 * proxy.metres_per_pixel))
        balls, skin = (
            place_eyeballs(opened, proxy, {}),
            _skin(capture, found, crop, opened, not all(eyes)),
        )
        file = encoded(capture.image, proxy, lids, balls, crop, skin)
        return cls(capture, settings, proxy, found.rig, found.warnings, file)

    def record(self, seconds: Mapping[str, float]) -> Record:
        """As a solved frame's, with no vertices."""
        return {
            **run_record(self.capture, self.settings, self.warnings, seconds),
            **rig_record(self.rig),
            "vertices": 0,
            **proxy_record(self.proxy),
        }


def _skin(
    capture: Capture, found: Calibration, crop: Camera, opened: tuple[Eye, ...], missing: bool
) -> Array:
    """What covers the face is looked for only if an eye is `missing`, which may be why."""
    proxy, skin = found.proxy, np.ones((crop.height, crop.width), "u1")
    holes = [eye.lids.outline(OUTLINE_POINTS) for eye in opened]
    upper, lower = (proxy.landmarks[lip] for lip in topology.lids(topology.MOUTH))
    if length(upper - lower).max() * proxy.metres_per_pixel > PARTED:
        holes.append(proxy.landmarks[topology.MOUTH])
    for outline in holes:
        cv2.fillPoly(skin, [crop.seeing(outline, proxy.camera).astype("i4")], (0,))
    if missing:
        cover = find_cover(find_matte(capture.image, proxy.landmarks), proxy, found.rig.positions)
        skin &= cover.patch.drawn(cover.occluder, crop, proxy.camera) < 0.5
    if capture.mask is not None:
        skin &= resample(capture.mask.view("u1"), proxy.camera, crop)
    return skin > 0
