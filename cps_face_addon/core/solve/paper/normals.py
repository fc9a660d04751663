"""The paper's normals and albedo."""

import numpy as np

from ...base.arrays import Array, dot, length, scatter, unit, weighted_blur
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...photo.rig import Rig
from ...settings import PaperSettings
from .chromaticity import choose_chromaticities
from .profiles import PROFILE_SCALE, Profiles

SHADOW = 0.1  # a smaller entry of a chromaticity is taken for a shadow when smoothing
MIN_SHADING = 0.15  # of a lamp's mean; the proxy's albedo is not divided by less
LEVELLING_MM = 1.5


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    """Both maps, over `maps.face`."""
    profiles = Profiles(image, maps, rig, progress)
    floor = MIN_SHADING * np.abs(profiles.proxy_shading[::17]).mean(0)
    proxy = unit(np.maximum(profiles.colours / np.maximum(profiles.proxy_shading, floor), 1e-9))
    weight = ((profiles.proxy_shading > floor) & (proxy > SHADOW)).all(1) + np.float32(1e-4)
    per_mm = maps.camera.focal_px / -profiles.points[:, 2].mean() / 1000

    def smoothed(values: Array, mm: float) -> Array:
        pictures = scatter(values, maps.face), scatter(weight, maps.face)
        return weighted_blur(*pictures, mm * per_mm)[maps.face]

    if settings.proxy_blur_mm:
        proxy = unit(smoothed(proxy, settings.proxy_blur_mm))
    matrices, as_published = profiles.matrices, settings.published_calibration
    if settings.proxy_blur_mm and settings.lambda_p and not as_published:
        # Ours. The consensus wants albedo norms to be alike, and on skin that is a little lighter
        # or darker it gets that by a false chromaticity, and so a false normal. Scaling H changes
        # no normal, so each is divided by its surroundings' norm under the proxy's chromaticity.
        logs = np.log(length(dot(matrices, 1 / proxy[:, None])) / PROFILE_SCALE + np.float32(1e-4))
        matrices = matrices * np.exp(-smoothed(logs, LEVELLING_MM))[:, None, None]
    return profiles.maps_for(choose_chromaticities(matrices, proxy, settings, progress))
