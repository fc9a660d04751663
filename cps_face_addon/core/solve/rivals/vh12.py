"""Vogiatzis and Hernández 2012: distant lamps and one chromaticity, calibrated from a coarse face.

Colour is then proportional to M n, whatever a pixel's brightness. That is a homography from normals
to colours, which four pixels fix. Their coarse face came from motion; here it is the proxy.
"""

import numpy as np

from ...base.arrays import Array, dot, length, unit
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...face.proxy.proxy import Proxy
from ...photo.capture import Capture
from ...photo.rig import TYPICAL_ALBEDO, Rig
from ...settings import PaperSettings, Settings
from ..directional import draw_lit
from ..method import Method
from ..paper import method as paper
from ..paper.profiles import Profiles
from ..result import Calibration
from .distant import DISTANCE, distant_lamps

INLIER_DEGREES = 3.0  # between a pixel's colour and M n, with the channels balanced
REFITS = 3


def calibration_matrix(
    colours: Array, normals: Array, iterations: int, random: np.random.Generator
) -> Array:
    """M, by RANSAC over pixels (n, 3), scaled so that their median brightness is one."""
    balance = colours.mean(0)
    hues = unit(colours / balance)

    def inliers(matrix: Array) -> Array:
        return dot(unit(normals @ matrix.T), hues) > np.cos(np.radians(INLIER_DEGREES))

    quadruplets = random.integers(len(hues), size=(iterations, 4))
    best = max(_homography(hues[quadruplets], normals[quadruplets]), key=lambda m: inliers(m).sum())
    for _ in range(REFITS):
        if (agreeing := inliers(best)).sum() > 4:
            best = _homography(hues[agreeing], normals[agreeing])
    best = balance[:, None] * best
    return best * np.median(length(colours) / length(normals @ best.T))


def estimate_lights(
    capture: Capture, proxy: Proxy, lamps: Array | None, settings: Settings, progress: Progress
) -> Calibration:
    if lamps is not None:
        return distant_lamps(capture, proxy, lamps, settings, progress)
    (image, maps), random = paper.face_maps(capture, proxy), np.random.default_rng(0)
    lit = draw_lit(image, maps.face, random)
    matrix = calibration_matrix(
        image[lit].astype("f8"), maps.normal[lit], settings.paper.iterations, random
    )
    gains = length(matrix) * DISTANCE**2 / TYPICAL_ALBEDO
    return Calibration(proxy, Rig(proxy.centre + DISTANCE * unit(matrix), gains))


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, _settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    """The rig's gains hold the one chromaticity, so it is grey here."""
    return Profiles(image, maps, rig, progress).maps_for(unit(np.ones(3, "f4")))


def _homography(hues: Array, normals: Array) -> Array:
    """The M (..., 3, 3) that minimises |c x M n| over pixels (..., n, 3), with M n along +c."""
    rejection = np.eye(3) - hues[..., :, None] * hues[..., None, :]
    outer = normals[..., :, None] * normals[..., None, :]
    form = np.einsum("...nik,...njl->...ijkl", rejection, outer).reshape(*hues.shape[:-2], 9, 9)
    matrix = np.linalg.eigh(form)[1][..., 0].reshape(*hues.shape[:-2], 3, 3)
    agreement = dot(normals @ matrix.swapaxes(-1, -2), hues).sum(-1)
    return matrix * np.where(agreement < 0, -1, 1)[..., None, None]


METHOD = Method(paper.fit_proxy, estimate_lights, paper.integrating(normals_and_albedo))
