"""Rendered light to the file that a camera would save. The seed chooses the camera's make."""

import io
from typing import Any

import cv2
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from ...base.arrays import Array, blur, weighted_blur
from ...base.colour import LUMA, XYZ_TO_SRGB, linear_to_bytes, linear_to_srgb
from ...base.files import File
from ...photo.screen_note import ScreenNote
from .layout import FRAME_HEIGHT, crosstalk_matrix
from .screens import Screen
from .spec import SceneSpec
from .spectra import DAYLIGHT_RESPONSE, Colours, random_colours

MAKE = "CPS Face test camera"
HIGHLIGHTS = 0.6  # where each channel's are exposed to
DEVELOPED_HIGHLIGHTS = (0.3, 0.55)  # a tone curve lifts them, so such cameras expose lower
LENS_BLUR = 0.55  # pixels
FULL_WELL = 20_000  # electrons
BLACK, WHITE = 256, 4095  # RAW levels
# The tone curve is x^c / (x^c + k), scaled to end at white. The ranges of c and of mid grey's lift:
CONTRAST, LIFT = (1.2, 1.65), (1.4, 2.3)
TONE_MAPPING, FLATTENING_MM = (
    (0.2, 0.45),
    (10, 30),
)  # a phone's: the share evened out, and its width
SHARPENING = 0.5
JPEG = {"jpeg": (95, "4:2:2"), "phone": (90, "4:2:0"), "edited": (95, "4:4:4")}
JPEG |= {"webcam": (88, "4:2:0"), "page": (92, "4:2:0")}
WEBCAMS = ("webcam", "page")
WEBCAM_BLUR = 0.8  # pixels
PAGE_FRAMES = 8  # that the capture page averages


def exposure(image: Array, mask: Array, spec: SceneSpec) -> Array:
    """Each lamp's gain, such that the brightest channel is well exposed."""
    random = np.random.default_rng(spec.seed)
    colours, skin = random_colours(spec.lamp_spectrum, random), image[mask]
    gains = np.maximum(np.percentile(skin, 98, axis=0), 1e-12) ** -spec.balance
    mixing, level = colours.mixing, HIGHLIGHTS
    if spec.camera in JPEG:
        mixing, level = colours.to_srgb @ mixing, random.uniform(*DEVELOPED_HIGHLIGHTS)
    return gains * level / max(np.percentile(skin * gains @ mixing.T, 98, axis=0).max(), 1e-12)


def photograph(
    image: Array,
    gains: Array,
    spec: SceneSpec,
    frame: int = 0,
    white: bool = False,
    note: ScreenNote | None = None,
) -> File:
    """`image` (height, width, 3) has each lamp's light, as the head reflects it. Under a `white`
    light it is linear sRGB, and the capture page gives it that `note`.
    """
    make, grain = np.random.default_rng(spec.seed), np.random.default_rng([spec.seed, frame])
    colours = random_colours(spec.lamp_spectrum, make)
    leaks = crosstalk_matrix(spec.sensor_crosstalk) / (1 + 2 * spec.sensor_crosstalk)
    mixing = leaks @ colours.mixing
    if white:
        mixing = np.eye(3) if spec.camera == "ideal" else np.linalg.inv(colours.to_srgb)
    elif spec.screen != "none":
        note = Screen.of(spec).note
    light = (image * gains) @ mixing.T
    noise = grain.standard_normal(image.shape, "f4")
    if spec.camera == "ideal":
        tags = PngImagePlugin.PngInfo()
        tags.add(b"sRGB", b"\0")
        picture = linear_to_bytes(light + noise * spec.noise / 255)
        return _saved(picture, "png", pnginfo=tags, compress_level=1)

    is_webcam = spec.camera in WEBCAMS
    light = np.maximum(blur(light, WEBCAM_BLUR if is_webcam else LENS_BLUR), 0) * DAYLIGHT_RESPONSE
    variance = light / FULL_WELL + (spec.noise / 255) ** 2 / 4
    if is_webcam:  # its few electrons make most of the noise
        variance = (light + 0.02) * (spec.noise / 255) ** 2
        variance /= PAGE_FRAMES if spec.camera == "page" else 1
    mosaic = bayer(light + noise * np.sqrt(variance))
    if spec.camera == "raw":
        return File("capture.dng", dng(mosaic, colours))
    stored = np.round(mosaic.clip(0, 1) * 65535).astype("u2")
    light = cv2.cvtColor(stored, cv2.COLOR_BayerRGGB2RGB_EA) / 65535 / DAYLIGHT_RESPONSE
    light = light.clip(0, 1).astype("f4")
    if spec.camera == "industrial":
        return _saved(np.round(255 * light).astype("u1"), "png", compress_level=1)
    encoded = linear_to_srgb(_developed(light @ colours.to_srgb.T, spec, make))
    detail = (encoded - blur(encoded, 1.0)) @ LUMA
    picture = np.round(255 * (encoded + SHARPENING * detail[..., None]).clip(0, 1)).astype("u1")
    exif, (quality, subsampling) = Image.Exif(), JPEG[spec.camera]
    if not is_webcam:
        exif[ExifTags.Base.Make] = MAKE
    file = _saved(picture, "jpg", quality=quality, subsampling=subsampling, exif=exif)
    if spec.camera != "page":
        return file
    file = _saved(np.asarray(Image.open(io.BytesIO(file.data))), "png", compress_level=1)
    return File(file.name, note.in_png(file.data)) if note else file


def bayer(image: Array) -> Array:
    """The RGGB mosaic (height, width)."""
    rows, columns = np.mgrid[: image.shape[0], : image.shape[1]]
    return image[rows, columns, rows % 2 + columns % 2]


def dng(mosaic: Array, colours: Colours, orientation: int = 1) -> bytes:
    import tifffile

    def rationals(values: Array) -> list[int]:
        return [n for value in values.ravel().tolist() for n in (round(value * 10_000), 10_000)]

    from_xyz = DAYLIGHT_RESPONSE[:, None] * np.linalg.solve(colours.to_srgb, XYZ_TO_SRGB)
    tags: list[Any] = [
        (271, "s", 0, MAKE),
        (274, "H", 1, orientation),
        (33421, "H", 2, (2, 2)),  # the mosaic's size and pattern
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),  # DNG's version
        (50708, "s", 0, MAKE),
        (50714, "H", 1, BLACK),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, rationals(from_xyz)),
        (50728, "2I", 3, rationals(DAYLIGHT_RESPONSE)),
        (50778, "H", 1, 21),  # the matrix is for D65
    ]
    file, levels = io.BytesIO(), np.round(BLACK + mosaic * (WHITE - BLACK)).clip(0, WHITE)
    tifffile.imwrite(file, levels.astype("u2"), photometric=32803, extratags=tags)
    return file.getvalue()


def _developed(light: Array, spec: SceneSpec, make: np.random.Generator) -> Array:
    contrast, grey = make.uniform(*CONTRAST), 0.18 * make.uniform(*LIFT)
    knee = 0.18**contrast * (1 - grey) / (grey - 0.18**contrast)

    def curve(values: Array) -> Array:
        return (1 + knee) * values**contrast / (values**contrast + knee)

    light = light.clip(0, 1).astype("f4")
    if spec.camera == "phone":
        level = np.log(light @ LUMA + 0.01)
        sigma = make.uniform(*FLATTENING_MM) / 1000 / FRAME_HEIGHT * len(light)
        base = weighted_blur(level, np.exp(level / 2), sigma)  # bright parts count most: less halo
        gain = np.exp(make.uniform(*TONE_MAPPING) * (np.percentile(base, 90) - base))
        light = (light * gain[..., None]).clip(0, 1)
    if spec.camera != "edited":
        return curve(light)
    low, high = light.min(2, keepdims=True), light.max(2, keepdims=True)
    return curve(low) + (curve(high) - curve(low)) * (light - low) / (high - low + 1e-9)


def _saved(picture: Array, extension: str, **options: object) -> File:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG" if extension == "jpg" else "PNG", **options)
    return File(f"capture.{extension}", file.getvalue())
