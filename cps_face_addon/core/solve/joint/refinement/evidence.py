"""What the network is shown: the photo against the coarse shape, on pixels of a fixed size.

The maps are free of the camera and nearly free of the rig, so that one small network serves all.
A change here needs a new training: see `docs/learning.md`.
"""

from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from ....base.arrays import Array, blur, planes_of, resize, scatter, unit
from ....base.parallel import bands, parallel_map
from ....face.parts.cover import Cover
from ....face.proxy.maps import rasterise_proxy
from ....geometry.camera import Camera
from ....geometry.resampling import extend, resample, shrink
from ..image_model.geometry import Geometry
from ..image_model.lighting import GLOSS, SHINE
from ..image_model.observation import Observation
from ..image_model.radiance import Radiance
from ..numerics.grid import Heights
from ..numerics.planar import central_differences
from ..problem.evaluation import Evaluation
from ..problem.level import cell_camera, dark_noise
from .canvas import TILE, widen
from .relief import slope_change

PIXEL_MM = 0.55
CONTEXT = 4  # of those pixels, along a side of the context's
MULTIPLE = 32  # the sides of the network's picture are multiples of this
LIFT = 0.03  # of full light, so that shadows have a logarithm
ALBEDO_SIGMAS = (0.3, 0.03, 0.02)  # for the robust slopes; see `albedo_prior`
SLOPE_SIGMA = 0.4


@dataclass(frozen=True)
class Evidence:
    heights: Heights  # the coarse shape, on its pixels
    normal: Array  # (3, rows, columns) of that shape
    face: Array  # (rows, columns) bool
    fine: Array  # (13, rows, columns)
    context: Array  # (25, rows / CONTEXT, columns / CONTEXT)
    departure: Array  # (rows, columns) of the coarse shape's normal from the proxy's, in radians
    noise: float  # the standard deviation of a pixel, as a share of full light


def gather_evidence(
    image: Array, camera: Camera, at: Evaluation, cover: Cover | None = None
) -> Evidence:
    """`camera` is the crop or scale of the proxy's that sees `image`."""
    proxy, lighting, cells = at.proxy, at.lighting, cell_camera(at.heights)
    factor = 1000 * proxy.metres_per_pixel * proxy.camera.focal_px / camera.focal_px / PIXEL_MM
    image, view = shrink(image, camera, factor)
    width, height = (-(-side // MULTIPLE) * MULTIPLE for side in (view.width, view.height))
    image = cv2.copyMakeBorder(
        image, 0, height - view.height, 0, width - view.width, cv2.BORDER_REPLICATE
    )
    view = replace(view, width=width, height=height)
    heights, small = at.heights.smoothly_seen_by(view), view.scaled(1 / CONTEXT)

    def planes(values: Array, camera: Camera) -> Array:
        """Of values for the cells."""
        whole = extend(scatter(np.atleast_2d(values).T.astype("f4"), at.grid.cells), at.grid.cells)
        return np.array(cv2.split(resample(whole, cells, camera)))

    face = resample(at.grid.cells.astype("f4"), cells, view) > 0.5
    noise = dark_noise(image, face)
    surround, clearance, fill = (
        planes(v, view) for v in (at.level.surround, at.horizon.clearance, at.fill.light)
    )
    colours, (x, y), depth = np.array(cv2.split(image)), view.ray_slopes(), heights.depth
    right, up = central_differences(heights.values, 1 / heights.spacing)
    normal, fine = np.empty((3, height, width), "f4"), np.empty((13, height, width), "f4")

    cover = cover or Cover.none(proxy)
    shade = planes_of(cover.patch.drawn(cover.shade, view, proxy.camera))

    def observe(rows: slice) -> None:
        photo = Radiance(colours[:, rows], surround[0, rows], lighting)
        geometry = Geometry.of((x, y[rows]), depth[rows], (right[rows], up[rows]))
        seen = Observation(
            photo, geometry, clearance[:, rows], shade[:, rows], fill[:, rows], widen
        )
        normal[:, rows], fine[:, rows] = seen.geometry.normal, _fine(seen, noise)

    parallel_map(observe, bands(face, TILE))
    maps, above = rasterise_proxy(proxy, small), at.heights.values - at.guide()[0]
    coarse = np.array([resize(plane, small.width, small.height) for plane in normal])
    noisiness = np.median(np.sqrt(at.seen.photo.variance(noise)))
    constants = [
        *2 * unit(lighting.lamps)[:, :2].ravel(),
        *3 * proxy.rotation[:2, 2],
        np.log(noisiness + 0.002) / 2 + 2,
        np.log1p(lighting.values[GLOSS] + lighting.values[SHINE]),
    ]
    aside = (np.moveaxis(maps.normal, -1, 0) - coarse)[:2].astype("f4")
    context = [
        *coarse,
        *2 * aside,
        *np.moveaxis(maps.rest, -1, 0) * 20,
        np.tanh(resample(above, at.heights.camera, small) / 0.005),
        maps.face,
        *np.tanh(3 * planes(at.horizon.clearance, small)),
        *np.log1p(2 * planes(at.seen.direct.specular, small)),
        *(np.full(maps.face.shape, value) for value in constants),
    ]
    departure = cv2.resize(blur(np.hypot(*aside), 1), (width, height))
    inputs = fine, np.array(context, "f4")
    return Evidence(heights, normal, face, *inputs, departure, float(noisiness))


def _fine(seen: Observation, noise: Array) -> Array:
    """Each lamp's log radiance, that over the unshadowed light, two estimates of the change of
    slope, and which channels are clipped.
    """
    photo, light = seen.photo, np.maximum(seen.direct.light + seen.fill, 0) + LIFT
    logs = np.log(np.maximum(seen.radiance, -LIFT / 2) + LIFT)
    ratio = logs - np.log(light)
    (by_right, by_up), palette = seen.by_slopes(), seen.lighting.palette
    split = partial(slope_change, by_right=by_right, by_up=by_up, slope_sigma=SLOPE_SIGMA, rounds=1)
    noisy = 0.02**2 + (0.03 / light) ** 2
    plain = split(ratio, noisy, covariance=palette.covariance((0.6, 0.03, 0.03)))
    variance = seen.variance() + seen.noise_variance(noise)
    robust = split(seen.residual(), variance, covariance=palette.covariance(ALBEDO_SIGMAS))
    return np.concatenate(
        [logs + 0.5, 2 * ratio, 4 * plain, 4 * robust, photo.high - photo.low]
    ).clip(-5, 5)
