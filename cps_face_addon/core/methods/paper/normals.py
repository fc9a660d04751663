"""The paper's normals and albedo."""

import numpy as np

from ...base.arrays import Array, scatter, unit, weighted_blur
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...rig import Rig
from ...settings import PaperSettings
from .chromaticity import choose_chromaticities
from .profiles import Profiles

SHADOW = 0.1  # a smaller entry of a chromaticity is taken for a shadow when smoothing
MIN_SHADING = 0.15  # of a lamp's mean; the proxy's albedo is not divided by less


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    """Both maps, over `maps.face`."""
    profiles = Profiles(image, maps, rig, progress)
    floor = MIN_SHADING * np.abs(profiles.proxy_shading[::17]).mean(0)
    proxy = unit(np.maximum(profiles.colours / np.maximum(profiles.proxy_shading, floor), 1e-9))
    if settings.proxy_blur_mm:
        sigma = settings.proxy_blur_mm / 1000 * maps.camera.focal_px / -profiles.points[:, 2].mean()
        unshadowed = ((profiles.proxy_shading > floor) & (proxy > SHADOW)).all(1)
        weight = scatter(unshadowed + np.float32(1e-4), maps.face)
        proxy = unit(weighted_blur(scatter(proxy, maps.face), weight, sigma)[maps.face])
    return profiles.maps_for(choose_chromaticities(profiles.matrices, proxy, settings, progress))
