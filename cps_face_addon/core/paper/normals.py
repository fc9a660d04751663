"""Normals and albedo from the lamps, the proxy and each pixel's chromaticity (Eq. 14)."""

import numpy as np

from ..arrays import Array, dot, length, scatter, unit, weighted_blur
from ..parallel import chunks, parallel_map
from ..progress import Progress
from ..proxy.maps import ProxyMaps
from ..rig import TYPICAL_ALBEDO, Rig, light_vectors, shading
from ..settings import PaperSettings
from .chromaticity import choose_chromaticities

# The paper states no unit for H. With the median albedo norm at this value, its sigma_s gives w_s
# a mean near one half, and its lambda_s makes E_s vary about as much as E_c.
PROFILE_SCALE = 0.01
SHADOW = 0.1  # a smaller entry of a chromaticity is taken for a shadow when smoothing
MIN_SHADING = 0.15  # of a lamp's mean; the proxy's albedo is not divided by less
TILE = 1 << 15


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    """Both maps, over `maps.face`."""
    # With the skin balanced to grey, it lies in the middle of the grid, whatever the lamps' power.
    unbalance = (TYPICAL_ALBEDO * np.sqrt(3) / PROFILE_SCALE).astype("f4")
    colours = image[maps.face] / (rig.gains * unbalance).astype("f4")
    points, proxy_normals = maps.position[maps.face], maps.normal[maps.face]
    floor = MIN_SHADING * np.abs(shading(rig.positions, points[::17], proxy_normals[::17])).mean(0)
    profiles, proxy = np.empty((len(points), 3, 3), "f4"), np.empty_like(points)
    unshadowed = np.empty(len(points), bool)

    def prepare(rows: slice) -> None:
        progress.report(0)
        lights = light_vectors(rig.positions, points[rows])
        profiles[rows] = _inverse(lights) * colours[rows, None]
        lit = dot(lights, proxy_normals[rows, None])
        proxy[rows] = unit(np.maximum(colours[rows] / np.maximum(lit, floor), 1e-9))
        unshadowed[rows] = ((lit > floor) & (proxy[rows] > SHADOW)).all(1)

    parallel_map(prepare, chunks(len(points), TILE))
    if settings.proxy_blur_mm:
        sigma = settings.proxy_blur_mm / 1000 * maps.camera.focal_px / -points[:, 2].mean()
        weight = scatter(unshadowed + np.float32(1e-4), maps.face)
        proxy = unit(weighted_blur(scatter(proxy, maps.face), weight, sigma)[maps.face])
    chromaticity = choose_chromaticities(profiles, proxy, settings, progress)
    scaled = dot(profiles, 1 / chromaticity[:, None])
    norm = length(scaled)[:, None]
    normals = np.where(dot(scaled, points)[:, None] < 0, unit(scaled), proxy_normals)
    return scatter(normals, maps.face), scatter(chromaticity * norm * unbalance, maps.face)


def _inverse(matrices: Array) -> Array:
    """Inverses of 3 x 3 matrices by cofactors. A singular one gives zeros."""
    columns = np.cross(np.roll(matrices, -1, 1), np.roll(matrices, -2, 1))
    determinant = dot(matrices[:, 0], columns[:, 0])[:, None, None]
    return columns.swapaxes(1, 2) / np.where(np.abs(determinant) > 1e-12, determinant, np.inf)
