"""True colour from a photo in white light.

White light shades every channel alike. So each place takes only its hue from that photo, and keeps
the brightness that the lamps have measured. One number more is taken for the whole face: how light
the skin is where it faces the camera. No shadow of that photo can reach the albedo.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ..base.arrays import Array, blur, smoothstep, unit, weighted_blur
from ..base.colour import LUMA
from ..base.least_squares import cauchy_weights
from ..base.parallel import bands, parallel_map, plain_blas
from ..face.landmarks import topology
from ..face.parts.eyes import Eye, find_eye
from ..face.parts.occlusion import Occlusion
from ..face.parts.patch import Delit
from ..face.proxy.features import landmark_sigma
from ..face.proxy.maps import face_window, rasterise_proxy
from ..face.proxy.proxy import Proxy
from ..geometry.camera import Camera, Window
from ..geometry.resampling import resample, sample, shrink
from .matching import LEAST_SURE, PIXEL_MM, CoarseView, by_proxies, read
from .result import Reconstruction
from .surface import Surface
from .white_photo import WhitePhoto

MATCHED = 0.15  # the least share of cheeks and forehead that shows the same marks in both photos
LEAST_PIXELS = 1000
SHADING_MISS = 0.08  # relative; further from the fitted shading lie shadows and highlights
HIGHLIGHT, SHADOW = (0.35, 0.1), (-0.7, -0.35)  # such misses, over which the hue comes to count
HUE_MM = (12.0, 2.5, 0.5)  # the hue is taken as finely as there is weight for
IRIS_SHADE = 0.8  # the share of the cheeks' light that reaches an iris
UNMATCHED = (
    "The skin in the colour photo {} does not match this face's, so its colours are only "
    "roughly in place. Use a sharp photo of the same person, from about the same side."
)


@dataclass(frozen=True)
class _Comparison:
    """Of the white photo with a face's albedo."""

    usual: Array  # (3,) the factor from that albedo to the true one, over all plain skin
    local: Array  # a map of the coarse view, with the factors beyond that
    level: float  # the part of `usual` that is lightness
    matched: bool


@plain_blas()
def coloured(
    result: Reconstruction, white: WhitePhoto, like: Reconstruction | None = None
) -> Reconstruction:
    """The albedo is changed in place. `like` is a view that has given this head its colour."""
    surface, proxy = result.surface, white.proxy(result.proxy)
    coarse, occlusion = (
        CoarseView.of(surface),
        surface.anatomy.parts.occlusion if surface.anatomy else None,
    )
    found = _compared(coarse, result.proxy, occlusion, white, proxy)
    # A sitting is exposed for its face alone, so only its solution tells how light that is.
    tells_tone = result.settings.skin_tone is None and not white.capture.sitting
    usual = found.usual / (1 if tells_tone else found.level)
    if white.skin is not None and result.settings.skin_tone is None:
        usual *= (white.skin @ LUMA) / ((result.rig.skin * usual) @ LUMA)
    usual = like.rig.skin / result.rig.skin if like else usual
    skin = result.rig.skin * usual
    _tint(surface, coarse.camera, found.local * usual.astype("f4"))
    if anatomy := surface.anatomy:
        known = like.surface.anatomy if like else None
        anatomy = replace(
            anatomy,
            skin=skin,
            iris=known.iris if known else _iris(white, proxy, skin),
            true_colour=True,
        )
        anatomy.colour(surface.albedo, surface.camera, result.proxy.camera)
    notes = () if found.matched or like else (UNMATCHED.format(white.capture.name),)
    surface, warnings = replace(surface, anatomy=anatomy), result.warnings + notes
    return replace(result, surface=surface, rig=result.rig.for_skin(skin), warnings=warnings)


def _compared(
    coarse: CoarseView, own: Proxy, occlusion: Occlusion | None, white: WhitePhoto, proxy: Proxy
) -> _Comparison:
    """`own` is the coarse view's proxy, and `proxy` the white photo's."""
    window = face_window(proxy)
    crop = white.capture.wanted(window), proxy.camera.cropped(window)
    colours, camera = shrink(*crop, 1000 * proxy.metres_per_pixel / PIXEL_MM)
    theirs = CoarseView.of_photo(colours, rasterise_proxy(proxy, camera))
    overlap = by_proxies(coarse, own, theirs, proxy)
    seen, ours = read(colours, overlap.places) + np.float32(1e-4), np.exp(coarse.colour)
    shown = overlap.shown * coarse.weight * smoothstep(0.995, 0.9, seen.max(2))
    maps = rasterise_proxy(own.widened(0), coarse.camera)
    plain, bare = shown * maps.face, shown * maps.calibration
    plain *= landmark_sigma(own, coarse.camera, PIXEL_MM) == 0
    if (plain > 0.5).sum() < LEAST_PIXELS:
        return _Comparison(np.ones(3), np.ones_like(seen), 1.0, False)

    normals = coarse.normals @ (own.rotation @ proxy.rotation.T).astype("f4")
    ratio = blur(seen @ LUMA, 2) / blur(ours @ LUMA, 2)
    shading, level = _shading(normals, ratio, plain > 0.5, -unit(proxy.centre))
    miss = ratio / shading - 1
    weight = shown * smoothstep(*HIGHLIGHT, miss) * smoothstep(*SHADOW, miss)
    weight *= smoothstep(0.15, 0.5, shading / level)
    hues = np.subtract(*(np.log(c / (c @ LUMA)[..., None]) for c in (seen, ours)))
    usual = np.average(hues, (0, 1), cv2.merge([weight * plain + np.float32(1e-9)] * 3))
    matched, local = (
        bare[overlap.sure > LEAST_SURE].sum() > MATCHED * bare.sum(),
        np.zeros_like(seen),
    )
    for mm in HUE_MM if matched else HUE_MM[:-1]:
        near = smoothstep(0.05, 0.5, blur(weight, mm / PIXEL_MM))[..., None]
        local += near * weighted_blur(hues - usual - local, weight, mm / PIXEL_MM)
    if (
        matched and occlusion
    ):  # the lamps' gloss leaves hair's darkness a guess, so there that is taken too
        hair = occlusion.patch.drawn(occlusion.hair, coarse.camera, own.camera)
        missing = np.log(seen / ours / shading[..., None]) - usual - local
        local += hair[..., None] * weighted_blur(
            missing, hair * (shown + np.float32(1e-3)), 1.5
        ).clip(-0.5, 3)
    return _Comparison(level * np.exp(usual), np.exp(local), level, bool(matched))


def _shading(normals: Array, ratio: Array, plain: Array, front: Array) -> tuple[Array, float]:
    """Any distant light, as a quadratic in the normal. Also returns its value at `front`."""

    def terms(ways: Array) -> Array:
        x, y, z = np.moveaxis(ways, -1, 0)
        return np.stack([np.ones_like(x), x, y, z, x * y, x * z, y * z, x * x, y * y], -1)

    known, wanted = terms(normals[plain][::7].astype("f8")), ratio[plain][::7]
    usual, weights = np.median(wanted), np.ones(len(wanted))
    for _ in range(6):
        weighted = known.T * weights
        light = np.linalg.solve(weighted @ known + 0.01 * np.eye(9), weighted @ wanted)
        weights = cauchy_weights((known @ light - wanted) ** 2, SHADING_MISS * usual)
    shading = np.maximum(terms(normals) @ light.astype("f4"), np.float32(0.05 * usual))
    return shading, float(max(terms(front) @ light, 0.05 * usual))


def _tint(surface: Surface, camera: Camera, factors: Array) -> None:
    """Eyes and mouth get their own hues back afterwards."""

    def multiply(rows: slice) -> None:
        view = surface.camera.cropped(
            Window(0, rows.start, surface.camera.width, rows.stop - rows.start)
        )
        albedo = surface.albedo[rows]
        np.minimum(albedo * resample(factors, camera, view), 1, out=albedo)

    parallel_map(multiply, bands(surface.mask))


def _iris(white: WhitePhoto, proxy: Proxy, skin: Array) -> Array | None:
    """Its linear albedo, if the white photo has an open eye."""
    image, marks = white.capture.image, white.landmarks
    cheeks = np.median(sample(image, *marks[topology.CHEEKS[0] + topology.CHEEKS[1]].T), axis=0)

    def sampler(pixels: Array, _mm: float) -> Delit:
        values = np.moveaxis(sample(image, *np.moveaxis(pixels - 0.5, -1, 0)), -1, 0)
        shares = np.maximum(values, 1e-4) / np.maximum(cheeks, 1e-3)[:, None, None]
        return Delit(shares.mean(0), np.log(shares / shares.mean(0)), values.max(0) > 0.99)

    found = []
    for eye in (find_eye(sampler, proxy, side) for side in (0, 1)):
        if isinstance(eye, Eye):
            ring = (eye.lids.distance < -0.5) & (np.abs(eye.from_iris - 0.7) < 0.15)
            found += list((eye.delit.brightness * np.exp(eye.delit.tint))[:, ring].T)
    return np.minimum(np.median(found, axis=0) * skin / IRIS_SHADE, 0.6) if found else None
